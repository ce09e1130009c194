"""There may be no Docker engine, so the compose file's own commands run against the system's PostgreSQL."""

import subprocess
import sys

import yaml

from service.demo.files import demo_files
from tests.conftest import DEMO_DAY, PASSWORD, SMALL
from tests.needs import ROOT
from tests.site import SUIKEI, Site, free_port

SERVICES = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]


class Container(Site):
    @property
    def environment(self):
        return super().environment | {"PGPASSWORD": PASSWORD}


def test_the_entry_commands_and_health_checks_work(system_postgresql, tmp_path):
    url = SERVICES["service"]["environment"]["SUIKEI_DATABASE_URL"]
    port = free_port()
    url = url.replace("database:5432", f"127.0.0.1:{system_postgresql}")
    site = Container(tmp_path, url, port=port, inbox_settle_seconds=0.3, **SMALL)
    (tmp_path / "inbox").mkdir()
    for name, content in demo_files(DEMO_DAY).items():
        (tmp_path / "inbox" / name).write_bytes(content)
    with site.start(*SERVICES["service"]["command"]) as service, site.start(*SERVICES["ui"]["command"]) as ui:
        service.wait_for("published release 1.")
        ui.wait_for("Suikei is at")
        for name in ("service", "ui"):
            _, program, *arguments = SERVICES[name]["healthcheck"]["test"]
            command = SUIKEI if program == "suikei" else [sys.executable]
            arguments = [argument.replace("8501", str(port)) for argument in arguments]
            subprocess.run([*command, *arguments], env=site.environment | {"no_proxy": "*"}, check=True)
        assert site.value("SELECT max(year) FROM latest_quantiles WHERE indicator = 'population'") == 2050
        assert site.value("SELECT current_user") == "suikei_analyst"
        for process in (service, ui):
            process.popen.terminate()
            assert process.popen.wait(30) == 0


def test_nothing_runs_as_root_or_has_a_default_password():
    assert "\nUSER suikei\n" in (ROOT / "docker" / "Dockerfile").read_text()
    assert SERVICES["database"]["user"] == "postgres"
    for service in SERVICES.values():
        passwords = [value for name, value in service["environment"].items() if "PASSWORD" in name]
        assert [value.startswith("${POSTGRES_PASSWORD:?") for value in passwords] == [True]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
