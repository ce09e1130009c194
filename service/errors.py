"""Failures that a person can act on. The command line prints these without a traceback."""

from pydantic import ValidationError


class SuikeiError(Exception):
    """The message names the place, the cause and the fix."""


class MissingInput(SuikeiError):
    """A model cannot run yet; the message says what to import."""


class NotWanted(SuikeiError):
    """A file is sound, but Suikei has no use for it."""


def describe_invalid(error: ValidationError) -> str:
    """One line per bad setting. Values are left out, as one might be a password."""
    lines = []
    for problem in error.errors():
        cause = "there is no such setting" if problem["type"] == "extra_forbidden" else problem["msg"]
        place = ".".join(map(str, problem["loc"]))
        lines.append(f"  {place}{': ' if place else ''}{cause.removeprefix('Value error, ')}")
    return "\n".join(lines)
