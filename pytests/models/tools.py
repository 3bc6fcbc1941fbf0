"""Random steps by the tools that people run on a file: sync, backups and migrations."""

import shutil

import other_programs as other
from hosts import Database
from models.connections import JOURNAL_MODES, Connections


class Tools(Connections):
    """A subclass also gives `migration`: a table, and the definition to make it again with."""

    def steps(self):
        steps = {self.sync: 0.4, self.restore: 0.15, self.deserialize: 0.4, self.migrate: 0.6}
        steps |= {self.change_journal: 0.3, self.without_journal: 0.3, self.check_file: 0.3}
        return super().steps() | steps

    def use(self, db, count):
        for step in self.rng.choices([self.write, self.read, self.command], [5, 3, 1], k=count):
            self.attempt(step, db)

    def sync(self, db):
        """Works on a copy under a session, and applies the changes here, where work has gone on."""
        if not other.has_sessions(db):
            return
        self.settle()
        copy = self.path.with_suffix(".copy")
        copy.write_bytes(other.image(db))
        with self.open("copy", copy) as replica:
            kind = self.rng.choice(["changeset", "patchset"])
            changes = other.record(replica, lambda: self.use(replica, 12), kind)
        self.use(db, self.rng.randrange(3))
        db, on_conflict = self.writer(db), self.rng.choice([other.OMIT, other.REPLACE, other.ABORT])
        self.log.append((db.label, "apply", kind, on_conflict))
        other.apply(db, changes, on_conflict)

    def restore(self, _):
        """Goes on with a file that is loaded from a dump."""
        if shutil.which("sqlite3"):
            self.log.append("dump and restore")
            self.settle()
            self.dbs[2]("DROP TABLE IF EXISTS sqlite_stat4")  # Which the shell may not know.
            restored = other.restore(self.path, self.path.with_suffix(".restored"))
            self.replace_file(restored.read_bytes())
            restored.unlink()

    def deserialize(self, db):
        """Works on an image in memory, goes back to how it was, and sometimes keeps the result."""
        self.settle()
        first = other.image(db)
        with self.open("memory", ":memory:") as memory:
            for _ in range(2):
                self.log.append("deserialize")
                other.deserialize(memory, first)
                self.use(memory, 6)
            last = other.image(memory)
        if self.rng.random() < 0.5:
            self.log.append("keep the image")
            self.replace_file(last)

    def replace_file(self, data):
        self.close_all()
        # A connection that was interrupted last leaves its WAL, which must not meet the new file.
        for leftover in self.path.parent.glob(f"{self.path.name}-*"):
            leftover.unlink()
        self.path.write_bytes(data)
        self.open_all()

    def migrate(self, db):
        """Copies a table, as ORMs do to change it, with or without putting its triggers back."""
        self.settle()
        rng, db = self.rng, self.dbs[2] if self.rng.random() < 0.6 else db
        table, definition, columns = self.migration()
        replay = other.triggers_on(db, table)[:: rng.choice([1, -1])] if rng.random() < 0.4 else []
        way, end = rng.choice(other.WAYS), rng.choice(["COMMIT"] * 4 + ["ROLLBACK"])
        self.log.append((db.label, "migrate", table, definition, way, len(replay), end))
        had_foreign_keys = db.value("PRAGMA foreign_keys")
        db.script("PRAGMA foreign_keys = OFF; BEGIN")
        other.copy_table(db, table, definition, columns, way=way, replay=replay)
        self.use(db, 2) if db.has_extension else self.attempt(self.write, db)
        if db.conn.in_transaction:
            db(end)
        db(f"PRAGMA foreign_keys = {had_foreign_keys}")

    def change_journal(self, _):
        self.close_all()
        self.journal_mode = self.rng.choice(JOURNAL_MODES)
        self.log.append(self.journal_mode)
        self.open_all()

    def without_journal(self, _):
        """With no journal nothing can be rolled back, so only a read may be interrupted."""
        self.close_all()
        with Database(self.host, self.path) as db:
            db.label = "no journal"
            assert db.value("PRAGMA journal_mode = OFF") == "off"
            for _ in range(3):
                self.attempt(lambda db: self.interrupt(db, [self.read]), db)
            self.check_file(db)
        self.open_all()
