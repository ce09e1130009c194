"""What some tests need and a checkout may lack. Without it they skip, or fail when CI is set."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def require(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"This test needs {what}.")
    return present


def shared(relative):
    path = ROOT.parent / "shared" / relative
    require(path.exists(), f"../shared/{relative}")
    return path
