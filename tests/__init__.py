import service  # noqa: F401  (its thread limit must be set before NumPy loads)
