"""Three connections to one file, and the random steps that do not depend on its schema."""

import random
import re
from collections import Counter
from contextlib import nullcontext, suppress
from pathlib import Path

from hosts import ERRORS, HOSTS, Database
from other_programs import interrupting

CONFLICTS = ["", "", "OR REPLACE", "OR REPLACE", "OR IGNORE", "OR FAIL", "OR ROLLBACK"]
JOURNAL_MODES = ["WAL", "WAL", "WAL", "MEMORY", "DELETE", "TRUNCATE", "PERSIST"]
#: What SQLite may rightly say to a random statement.
REFUSALS = re.compile(
    "constraint failed|datatype mismatch|is locked|no such savepoint|no transaction is active"
    "|within a transaction|statements in progress|already exists|abort due to ROLLBACK"
    "|cannot store|is suspended|rolled back or rewritten"
)


class Connections:
    """The first two have the extension. The schema has an index that is called `self.name`, and a
    cached table of its weighted degrees. A subclass gives `create`, `write`, `read` and `alter`."""

    def __init__(self, seed, folder):
        self.rng = rng = random.Random(seed)
        self.path, self.host = Path(folder) / f"{seed}.db", rng.choice(HOSTS)
        self.options = {"block_size": rng.choice([1, 2, 5]), "auto_merge": rng.choice([1, 1, 0])}
        self.options["compression"] = rng.choice(["none", "delta"])
        self.journal_mode, self.interrupt_after = rng.choice(JOURNAL_MODES), None
        self.name, self.other_indexes, self.cursors, self.log, self.reads = "g", [], [], [], 0
        with self.open("setup") as db:
            self.create(db, seed)
            db("CREATE VIRTUAL TABLE degrees USING graph_degree(graph='g')")
            self.schema = db.column(
                "SELECT sql FROM sqlite_master WHERE sql NOT LIKE '%g\\_%' ESCAPE '\\'"
            )
        self.open_all()

    def steps(self):
        """Each step, with its weight."""
        steps = {self.write: 40, self.read: 30, self.transact: 12, self.command: 5}
        return steps | {self.hold_cursor: 3, self.interrupt: 3, self.alter: 1.5, self.reopen: 1}

    def run(self, operations):
        steps = self.steps()
        try:
            for step in self.rng.choices(list(steps), list(steps.values()), k=operations):
                self.attempt(step, self.rng.choice(self.dbs[:2]))
            self.settle()
            self.check_file(self.dbs[0])
        except Exception as error:
            error.add_note("\n".join(map(str, [self.host, *self.schema, *self.log[-40:]])))
            raise
        finally:
            self.close_all()

    def attempt(self, step, db):
        try:
            step(db)
        except ERRORS as error:
            if not REFUSALS.search(str(error)):
                raise
            self.log.append(str(error))

    def open(self, label, path=None, *, extension=True):
        db = Database(self.host, path or self.path, extension=extension)
        db.label, db.has_extension = label, extension
        db("PRAGMA busy_timeout = 0")
        for pragma in ("recursive_triggers", "foreign_keys", "trusted_schema"):
            db(f"PRAGMA {pragma} = {self.rng.randrange(2)}")
        with suppress(*ERRORS):
            db("PRAGMA synchronous = OFF")
            db(f"PRAGMA journal_mode = {self.journal_mode}")
        return db

    def open_all(self):
        self.dbs = [self.open(which, extension=which < 2) for which in range(3)]

    def close_all(self):
        self.close_cursors()
        while self.dbs:
            self.dbs.pop().close()

    def close_cursors(self):
        while self.cursors:
            with suppress(*ERRORS):
                self.cursors.pop()[0].close()

    def settle(self):
        """Ends every cursor and transaction."""
        self.close_cursors()
        for db in self.dbs:
            if db.conn.in_transaction:
                self.do(db, "ROLLBACK")

    def do(self, db, sql, *parameters):
        self.log.append((db.label, sql, *parameters))
        steps = self.interrupt_after
        with interrupting(db, steps) if steps else nullcontext():
            return db(sql, *parameters)

    def check(self, db, sql, expected, *parameters):
        found, expected = self.do(db, sql, *parameters), list(expected)
        assert Counter(found) == Counter(expected), (found, expected)

    def check_file(self, db):
        assert self.do(db, "PRAGMA integrity_check") == [("ok",)]

    def writer(self, db):
        """Usually `db`, and sometimes the connection that lacks the extension."""
        return self.dbs[2] if db in self.dbs and self.rng.random() < 0.15 else db

    def transact(self, db):
        point = self.rng.choice("ab")
        statements = ["BEGIN", "COMMIT", "COMMIT", "ROLLBACK", f"SAVEPOINT {point}"]
        self.do(db, self.rng.choice([*statements, f"ROLLBACK TO {point}", f"RELEASE {point}"]))

    def command(self, db):
        commands = {
            "incremental_rebuild": 10,
            "integrity_check": 6,
            "rebuild": 3,
            "stats": 1,
            "suspend": 0.3,
        }
        [command] = self.rng.choices(list(commands), list(commands.values()))
        table = self.rng.choice([self.name, self.name, *self.other_indexes])
        if command in ("rebuild", "integrity_check") and self.rng.random() < 0.3:
            table = "degrees"
        self.do(db, f"INSERT INTO {table}(command) VALUES (?)", command)

    def rename_index(self, db):
        self.settle()
        renamed = "h" if self.name == "g" else "g"
        self.do(db, f"ALTER TABLE {self.name} RENAME TO {renamed}")
        self.name = renamed

    def reopen(self, _):
        self.close_cursors()
        which = self.rng.randrange(3)
        self.log.append((which, "reopen"))
        self.dbs[which].close()
        self.dbs[which] = self.open(which, extension=which < 2)

    def interrupt(self, db, steps=None):
        """Interrupts a statement at some point, unless it ends sooner."""
        self.close_cursors()
        self.interrupt_after = int(2 ** self.rng.uniform(0, 10))
        self.log.append(f"interrupt after {self.interrupt_after}")
        try:
            self.rng.choice(steps or [self.read, self.read, self.read, self.write, self.command])(
                db
            )
        except ERRORS as error:
            if "interrupted" not in str(error).lower():
                raise
        finally:
            self.interrupt_after = None

    def hold_cursor(self, db):
        """A cursor gives the rows as they were when it started, whatever is written meanwhile."""
        if self.cursors:
            cursor, first, expected = self.cursors.pop()
            self.log.append("finish a cursor")
            assert Counter(first + cursor.fetchall()) == expected
        else:
            table = self.rng.choice([self.name, "degrees"])
            sql = f"SELECT node, in_degree, out_degree FROM {table}"
            self.log.append((db.label, "hold", sql))
            cursor = db.conn.execute(sql)
            if (first := cursor.fetchone()) is not None:
                self.cursors.append((cursor, [first], Counter(db(sql))))
