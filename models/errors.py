"""What a model raises."""


class ModelError(ValueError):
    """The model cannot give a trustworthy answer; the message says why and what to change."""


class TooLittleData(ModelError):
    """More data would cure it; the message says which."""
