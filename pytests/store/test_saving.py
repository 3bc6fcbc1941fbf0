"""A read does no harm: in any journal mode, and whatever goes wrong with its save."""

import shutil
import subprocess
import sys
import textwrap

import apsw
import pytest

import other_programs as other
from hosts import ERRORS, Database, fails

EDGES = 6000
JOINED = "SELECT count(*) FROM d CROSS JOIN edges ON edges.rowid = node"


def make_stale(db, *, is_migrated=False):
    """Leaves a rebuild and a cached table for the next read to save."""
    db("PRAGMA synchronous = OFF")
    db.graph([(n, n + 1) for n in range(EDGES // 2)], block_size=256)
    db("CREATE VIRTUAL TABLE d USING graph_degree(graph='g')")
    db.insert("edges", [(n, n + 1) for n in range(EDGES // 2, EDGES)])
    if is_migrated:
        other.copy_table(db, "edges", "(src, dst)")


@pytest.mark.parametrize(
    ("mode", "saves"),
    [("OFF", False), ("MEMORY", False), ("TRUNCATE", True), ("PERSIST", True), ("WAL", True)],
)
def test_a_read_saves_only_with_a_journal_that_can_undo_it(connect, tmp_path, mode, saves):
    db = connect()
    make_stale(db)
    db(f"PRAGMA journal_mode = {mode}")
    before = (tmp_path / "test.db").read_bytes()
    for _ in range(2):
        assert db.value(JOINED) == EDGES
    assert (db.stats()["generation"], db.stats("d")["computations"]) == (
        (2, 1) if saves else (1, 0)
    )
    assert saves or (tmp_path / "test.db").read_bytes() == before


def test_a_database_in_memory_saves_with_its_own_journal(db):
    make_stale(db)
    db(JOINED)
    assert (db.stats()["generation"], db.stats("d")["computations"]) == (2, 1)


@pytest.mark.parametrize("mode", ["OFF", "MEMORY", "DELETE", "WAL"])
@pytest.mark.parametrize("is_migrated", [False, True])
def test_an_interrupt_at_any_point_of_a_read_leaves_the_file_whole(
    host, tmp_path, mode, is_migrated
):
    with Database(host, tmp_path / "stale.db") as db:
        make_stale(db, is_migrated=is_migrated)

    def attempt(steps):
        with Database(host, shutil.copy(tmp_path / "stale.db", tmp_path / f"{steps}.db")) as db:
            db.script(
                f"PRAGMA journal_mode = {mode}; PRAGMA synchronous = OFF; PRAGMA cache_size = 1"
            )
            with other.interrupting(db, steps, every=200) as calls:
                try:
                    answer = db.value("SELECT count(*) FROM graph_bfs('g', 0)")
                except ERRORS as error:
                    answer = str(error)
            assert answer == EDGES + 1 or "interrupt" in answer
            assert db.value("PRAGMA integrity_check") == "ok"
            assert db.value(JOINED) == EDGES
        return calls[0]

    whole = attempt(-1)
    for share in (0.3, 0.6, 0.8, 0.9, 0.99):
        attempt(int(share * whole))


class FailingDisk(apsw.VFS):
    """Refuses every write after the first few."""

    def __init__(self):
        self.writes_left, self.error = None, apsw.FullError
        super().__init__("failing", "")

    def xOpen(self, name, flags):
        return FailingFile(self, name, flags)


class FailingFile(apsw.VFSFile):
    def __init__(self, disk, name, flags):
        self.disk = disk
        super().__init__("", name, flags)

    def xWrite(self, data, offset):
        if self.disk.writes_left is not None:
            self.disk.writes_left -= 1
            if self.disk.writes_left < 0:
                raise self.disk.error
        super().xWrite(data, offset)

    def excepthook(self, *_):
        pass


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
@pytest.mark.parametrize("is_migrated", [False, True])
@pytest.mark.parametrize("error", [apsw.FullError, apsw.IOError])
def test_a_save_that_the_disk_refuses_does_not_fail_the_read(tmp_path, mode, is_migrated, error):
    disk = FailingDisk()
    try:
        with Database("apsw", tmp_path / "test.db", query="vfs=failing") as db:
            db(f"PRAGMA journal_mode = {mode}")
            make_stale(db, is_migrated=is_migrated)
        disk.error, disk.writes_left = error, None
        for writes in (0, 3):
            with Database("apsw", tmp_path / "test.db", query="vfs=failing") as db:
                db("PRAGMA cache_size = 1")
                rows, disk.writes_left = [], writes
                # apsw raises the file's own exception afresh once SQLite returns.
                try:
                    rows.extend(
                        db.conn.execute("SELECT src FROM d CROSS JOIN edges ON edges.rowid = node")
                    )
                except error:
                    assert disk.writes_left < 0
                assert (len(rows), disk.writes_left < 0) == (EDGES, True)
                disk.writes_left = None
                assert db.value("PRAGMA integrity_check") == "ok"
    finally:
        disk.unregister()


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode != 0:
        pytest.skip("needs the right to mount a tmpfs")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
@pytest.mark.parametrize("spare", [0, 20_000])
def test_a_read_on_a_disk_that_is_really_full(host, small_disk, mode, spare):
    with Database(host, small_disk / "test.db") as db:
        db(f"PRAGMA journal_mode = {mode}")
        make_stale(db)
        db("PRAGMA wal_checkpoint(TRUNCATE)")
        (small_disk / "filler").write_bytes(bytes(shutil.disk_usage(small_disk).free - spare))
        free = shutil.disk_usage(small_disk).free
        outer = db.conn.execute("SELECT src FROM edges WHERE src % 2000 = 0")
        assert [db.value(JOINED) for _ in outer] == [EDGES] * 3
        assert shutil.disk_usage(small_disk).free == free
        (small_disk / "filler").unlink()
        assert db.value(JOINED) == EDGES
        assert db.stats()["pending_changes"] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs setrlimit")
def test_a_read_stays_under_the_processs_limit_for_a_file(tmp_path):
    with Database("sqlite3", tmp_path / "test.db") as db:
        make_stale(db)
    script = f"""
        import os, resource, signal, sys
        sys.path = {sys.path!r}
        import sqlite_adjacency
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize("test.db"),) * 2)
        print(sqlite_adjacency.connect("test.db").execute({JOINED!r}).fetchall())"""
    done = subprocess.run(
        [sys.executable, "-B", "-c", textwrap.dedent(script)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout.strip()) == (0, f"[({EDGES},)]")


@pytest.mark.parametrize(
    ("begin", "options", "reader_first", "is_refused"),
    [
        ("BEGIN", {}, "SELECT 1", True),
        ("BEGIN IMMEDIATE", {}, "SELECT 1", False),
        ("BEGIN", {"auto_merge": 0}, "SELECT 1", False),
        ("BEGIN", {}, "PRAGMA query_only = 1", False),
    ],
)
def test_a_save_outdates_a_transaction_that_has_only_read_and_the_cures(
    connect, begin, options, reader_first, is_refused
):
    writer, reader = connect(), connect()
    writer("PRAGMA journal_mode = WAL")
    writer.graph([(1, 2)], **options)
    writer("CREATE VIRTUAL TABLE d USING graph_degree(graph='g')")
    writer.script(f"{begin}; SELECT * FROM edges")
    reader.script(f"{reader_first}; SELECT * FROM d")
    if is_refused:
        with fails("locked"):
            writer("INSERT INTO edges VALUES (2, 3)")
        writer.script("ROLLBACK; BEGIN")
    writer.script("INSERT INTO edges VALUES (2, 3); COMMIT")


def test_reads_between_a_thousand_writes_save_nothing(connect):
    writer, reader = connect(), connect()
    writer.script("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF")
    writer.graph([(0, 1)])
    version = writer.value("PRAGMA data_version")
    for node in range(1, 1000, 10):
        writer.insert("edges", [(n, n + 1) for n in range(node, node + 10)])
        assert reader.value("SELECT out_degree FROM g WHERE node = ?", node) == 1
    assert writer.value("PRAGMA data_version") == version


@pytest.mark.parametrize("untrusted", ["INSERT INTO g(g) VALUES ('suspend')", "DROP TRIGGER g_ai"])
def test_a_scan_of_uncommitted_rows_in_a_shared_cache_is_not_kept(tmp_path, untrusted):
    shared = {"host": "sqlite3", "path": tmp_path / "test.db", "query": "cache=shared"}
    with Database(**shared) as writer, Database(**shared) as reader:
        writer.graph([(1, 2)])
        writer(untrusted)
        reader("PRAGMA read_uncommitted = 1")
        writer.script("BEGIN; INSERT INTO edges VALUES (2, 3)")
        assert reader.column("SELECT node FROM g") == [1, 2, 3]
        writer("ROLLBACK")
        assert reader.column("SELECT node FROM g") == [1, 2]
        assert writer.column("SELECT node FROM g") == [1, 2]
