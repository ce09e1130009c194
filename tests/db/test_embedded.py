import stat

import pytest

from db.connection import connect, scalar, with_parts
from db.embedded import EmbeddedServer
from db.errors import StoreError


def test_it_wants_a_password_and_listens_on_loopback_only(server):
    with pytest.raises(StoreError, match="password authentication failed"):
        connect(with_parts(server.url, password="wrong"))
    with connect(server.url) as connection:
        assert scalar(connection, "SHOW listen_addresses") == "127.0.0.1"


def test_the_last_user_to_leave_stops_it_and_only_the_same_major_version_starts_it(tmp_path, open_folder):
    first, second = (EmbeddedServer(tmp_path, open_folder) for _ in range(2))
    with first.in_use():
        with second.in_use(), connect(second.url) as connection:
            connection.execute("CREATE TABLE kept AS SELECT 7")
        connect(first.url).close()
    with pytest.raises(StoreError):
        connect(first.url)
    with second.in_use(), connect(second.url) as connection:
        assert scalar(connection, "TABLE kept") == 7
    assert stat.S_IMODE((tmp_path / "server.json").stat().st_mode) == 0o600
    (first.data / "PG_VERSION").write_text("17\n")
    before = {path: path.stat().st_mtime_ns for path in first.data.rglob("*")}
    with pytest.raises(StoreError, match=r"PostgreSQL 17's.*suikei backup.*restore"), first.in_use():
        pass
    assert {path: path.stat().st_mtime_ns for path in first.data.rglob("*")} == before
