"""Suikei installed elsewhere. Its dependencies are borrowed from this environment, so no
network is needed.
"""

import json
import os
import shutil
import site as python_site
import subprocess
import sys
import venv
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest

from tests.conftest import SMALL
from tests.needs import ROOT, require
from tests.site import Process, Site, free_port, without_settings

_SOURCES = (
    "db",
    "migrations",
    "models",
    "service",
    "ui",
    "pyproject.toml",
    "constraints.txt",
    "README.md",
    "run.py",
)


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "人口 推計" / "source"
    copy.mkdir(parents=True)
    for name in _SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, copy / name)
    return copy


def borrowing_environment(folder):
    """A path in a .pth file is not searched for further .pth files, so our own checkout stays out."""
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/python*/site-packages"))
    (packages / "borrowed.pth").write_text(python_site.getsitepackages()[0])
    return folder / "bin" / "python"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def whole_job(command, home, open_folder, **environment):
    """Start the demo, look at it, and press Ctrl-C."""
    port = free_port()
    environment = (
        Site(home, None, data_folder=open_folder, **SMALL | {"bulletins": True}).environment | environment
    )
    options = {"env": environment, "cwd": home.parent}
    with Process([*command, "up", "--demo", "--port", str(port)], home.parent / "log", **options) as up:
        up.wait_for("Suikei is at")
        assert "DEMO: published release 1." in up.output
        assert build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}").status == 200
        query = "SELECT max(year) FROM latest_quantiles WHERE indicator = 'population'"
        assert run(*command, "--demo", "sql", query, "--format", "csv", **options) == "max\n2050\n"
        assert (
            run(*command, "sql", "SELECT count(*) FROM snapshots", "--format", "csv", **options)
            == "count\n0\n"
        )
        started = psutil.Process(up.popen.pid).children(recursive=True)
        assert up.interrupt() == 0
    assert "Traceback" not in up.output
    assert psutil.wait_procs(started, 10)[1] == []
    folder = Path(json.loads((home / "server.json").read_text())["folder"])
    assert not (folder / "data" / "postmaster.pid").exists()


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_installed_copy_runs_the_whole_job(kind, source, open_folder):
    python = borrowing_environment(source.parent / "環境")
    pip = [python, "-m", "pip", "--disable-pip-version-check"]
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    if kind == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", source.parent, source)
        target = next(source.parent.glob("*.whl"))
    else:
        git = [
            require(shutil.which("git"), "git"),
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.com",
        ]
        for arguments in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            run(*git, *arguments, cwd=source)
        target = f"git+{source.as_uri()}"
    run(*pip, "install", *offline, "--ignore-installed", target)
    installed = next(python.parent.parent.glob("lib/python*/site-packages"))
    files = [
        path.relative_to(source)
        for name in _SOURCES[:5]
        for path in (source / name).rglob("*.*")
        if "__pycache__" not in path.parts
    ]
    assert [path for path in files if (installed / path).read_bytes() != (source / path).read_bytes()] == []
    shutil.rmtree(source)
    assert "環境" in run(python, "-P", "-c", "import service; print(service.__file__)", cwd=source.parent)
    if kind == "wheel":  # From git, the very same files were installed.
        whole_job([python.with_name("suikei")], source.parent / "ホーム", open_folder)
    assert "nowcast" in run(python.with_name("suikei"), "models", cwd=source.parent)


def test_once_installed_the_launcher_needs_no_network(source, open_folder):
    python = borrowing_environment(source / ".venv")
    (next(python.parent.parent.glob("lib/python*/site-packages")) / "own.pth").write_bytes(
        os.fsencode(source)
    )
    stamp = run(sys.executable, "-c", "import run; print(run.wanted())", cwd=source, env=without_settings())
    (source / ".venv" / "installed").write_text(stamp.strip())
    whole_job([sys.executable, source / "run.py"], source.parent / "ホーム", open_folder, PIP_NO_INDEX="1")
