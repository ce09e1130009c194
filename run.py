"""Install Suikei into an environment of its own, then run it.

python run.py up --demo    start everything, on a synthetic country
python run.py test         run the tests; further arguments go to pytest
python run.py ...          anything else goes to `suikei`
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def wanted() -> str:
    requirements = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    return hashlib.sha256(requirements + os.fsencode(ROOT)).hexdigest()


def install(with_tests: bool) -> None:
    """Touch the network only when the requirements have changed since the last install."""
    stamps = [ENVIRONMENT / "installed-dev"] + ([] if with_tests else [ENVIRONMENT / "installed"])
    if PYTHON.exists() and any(stamp.exists() and stamp.read_text() == wanted() for stamp in stamps):
        return
    print(f"Installing Suikei into {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    try:
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        target = ".[dev]" if with_tests else "."
        subprocess.run([*pip, "-c", "constraints.txt", "-e", target], cwd=ROOT, stdout=sys.stderr, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(
            f"The installation failed: {error}\nIt needs a network connection, write access to {ROOT} "
            "and Python's venv module (on Debian and Ubuntu, the package python3-venv). Then run this again."
        )
    stamps[-1].write_text(wanted())


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036  (this file runs before anything checks the version)
        sys.exit("Suikei needs Python 3.11 or later.")
    testing = arguments[:1] == ["test"]
    install(with_tests=testing)
    if testing:
        os.chdir(ROOT)
        command = [
            str(PYTHON),
            "-m",
            "pytest",
            "-n",
            "auto",
            "--maxprocesses",
            "4",
            "--dist",
            "loadfile",
            *arguments[1:],
        ]
    else:
        # -P keeps a folder named `models` or `db` in the working directory from shadowing ours.
        command = [str(PYTHON), "-P", "-m", "service", *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # The child gets Ctrl-C too; wait while it stops.
    return subprocess.call(command)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
