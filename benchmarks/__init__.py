"""Speed, memory and accuracy, measured. Run one with `.venv/bin/python -m benchmarks.NAME`."""

import service  # noqa: F401  (its thread limit must be set before NumPy loads)
