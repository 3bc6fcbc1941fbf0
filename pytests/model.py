"""Random mixes of writes, transactions, commands and schema changes, checked against plain SQL.

Run a long one with `python pytests/model.py OPERATIONS [FIRST_SEED]`.
"""

import random
import re
import sys
import tempfile
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

from hosts import ERRORS, HOSTS, Database

COLUMNS = "id, src, dst, weight, type, time, until, note"
REST = "weight, type, time, until, note"
TABLES = [
    f"(id, src, dst, {REST})",
    f"(id INTEGER PRIMARY KEY, src INTEGER, dst TEXT, {REST})",
    f"(id, src, dst, {REST}, UNIQUE (src, dst))",
    f"(id, src TEXT COLLATE NOCASE, dst, {REST}, PRIMARY KEY (src, dst)) WITHOUT ROWID",
    f"(id INTEGER PRIMARY KEY, src, dst, {REST} UNIQUE ON CONFLICT REPLACE, UNIQUE (dst, type))",
    f"(id TEXT PRIMARY KEY, src NUMERIC, dst REAL, {REST} NOT NULL DEFAULT 0 UNIQUE)",
    "(id INT PRIMARY KEY, src ANY, dst ANY, weight REAL, type TEXT, time INT, until INT, note ANY)"
    " STRICT, WITHOUT ROWID",
    f"(id INTEGER PRIMARY KEY, src, dst, {REST} REFERENCES edges ON DELETE CASCADE"
    " ON UPDATE SET NULL)",
    f"(id, src REFERENCES nodes ON DELETE CASCADE ON UPDATE CASCADE, dst, {REST})",
    f"(id, src, dst, {REST}, pair AS (src || '>' || dst) UNIQUE)",
]
EXTRAS = [
    "UNIQUE INDEX extra0 ON edges(note)",
    "UNIQUE INDEX extra1 ON edges(min(src, dst), max(src, dst) DESC)",
    "UNIQUE INDEX extra2 ON edges(src) WHERE type = 'x'",
    "UNIQUE INDEX extra3 ON edges(lower(dst) COLLATE RTRIM, abs(note))",
    """TRIGGER extra4 AFTER INSERT ON edges WHEN NEW.note = 1 BEGIN
       DELETE FROM edges WHERE src = NEW.src AND note = 1; END""",
    """TRIGGER extra5 AFTER INSERT ON edges WHEN NEW.note = 2 BEGIN
       UPDATE edges SET weight = 9 WHERE src = NEW.src; END""",
    """TRIGGER extra6 BEFORE INSERT ON edges WHEN NEW.note = 3 BEGIN
       INSERT OR IGNORE INTO edges(id, src, dst, time, note)
       VALUES (NEW.id, NEW.dst, NEW.src, 1, 0);
       END""",
    "TRIGGER extra7 BEFORE INSERT ON edges WHEN NEW.note = 4 BEGIN SELECT RAISE(IGNORE); END",
]
IDS = [*range(7), "3", "5", "007", "a", "A", "b", "c", b"\x01", 2**40, None, ""]
CONFLICTS = ["", "", "OR REPLACE", "OR REPLACE", "OR IGNORE", "OR FAIL", "OR ROLLBACK"]
#: What SQLite may rightly say to a random statement.
REFUSALS = re.compile(
    "constraint failed|datatype mismatch|is locked|no such savepoint|no transaction is active"
    "|within a transaction|statements in progress|already exists|abort due to ROLLBACK"
    "|cannot store|is suspended|rolled back or rewritten"
)


def key(node):
    """7, 7.0 and '7' are one node."""
    if isinstance(node, float) or (isinstance(node, str) and re.fullmatch("0|[1-9][0-9]*", node)):
        return int(node)
    return node


class Model:
    def __init__(self, seed, folder):
        self.rng = rng = random.Random(seed)
        self.path, self.host = Path(folder) / f"{seed}.db", rng.choice(HOSTS)
        self.table = TABLES[seed % len(TABLES)]
        self.options = {"block_size": rng.choice([1, 2, 5]), "auto_merge": rng.choice([1, 1, 0])}
        self.options["compression"] = rng.choice(["none", "delta"])
        for options in [
            {"weight_col": "weight"},
            {"type_col": "type"},
            rng.choice(
                [{"timestamp_col": "time"}, {"timestamp_col": "time", "valid_to_col": "until"}]
            ),
            {"node_table": "nodes", "node_col": "id"},
        ]:
            self.options |= options if rng.random() < 0.6 else {}
        self.name, self.cursors, self.log, self.reads = "g", [], [], 0
        db = self.open(extension=True)
        db(f"PRAGMA journal_mode = {rng.choice(['WAL', 'WAL', 'MEMORY'])}")
        db.script(f"CREATE TABLE nodes(id UNIQUE PRIMARY KEY); CREATE TABLE edges{self.table}")
        for extra in rng.sample(EXTRAS, rng.choice([0, 0, 1, 2])):
            db(f"CREATE {extra}")
        db.index(**self.options)
        db.index("plain", block_size=3)
        db("CREATE VIRTUAL TABLE degrees USING graph_degree(graph='g')")
        self.dbs = [db, self.open(extension=True), self.open(extension=False)]

    def open(self, extension):
        db = Database(self.host, self.path, extension=extension)
        db.has_extension = extension
        db("PRAGMA busy_timeout = 0")
        for pragma in ("recursive_triggers", "foreign_keys", "trusted_schema"):
            db(f"PRAGMA {pragma} = {self.rng.randrange(2)}")
        with suppress(*ERRORS):
            db("PRAGMA synchronous = OFF")
        return db

    def run(self, operations):
        steps = {self.write: 40, self.read: 30, self.transact: 12, self.command: 5}
        steps |= {self.hold_cursor: 3, self.alter: 1.5, self.reopen: 1}
        try:
            for step in self.rng.choices(list(steps), list(steps.values()), k=operations):
                try:
                    step(self.rng.choice(self.dbs[:2]))
                except ERRORS as error:
                    if not REFUSALS.search(str(error)):
                        raise
        except Exception as error:
            error.add_note(
                "\n".join(map(str, [self.host, self.table, self.options, *self.log[-25:]]))
            )
            raise
        finally:
            self.close_cursors()
            for db in self.dbs:
                db.close()

    def do(self, db, sql, *parameters):
        self.log.append((self.dbs.index(db), sql, *parameters))
        return db(sql, *parameters)

    def row(self):
        choice, time = (
            self.rng.choice,
            self.rng.choice([*range(5), 2.5][: 5 + (self.reads % 9 == 0)]),
        )
        ends = choice(IDS), choice(IDS)
        weight, until = choice([1, 2.5, "4", None, -3]), choice([None, 5, 6])
        identity, note = choice([None, None, *range(-1, 12)]), choice([None, *range(14)])
        return identity, *ends, weight, choice(["x", "y", 7, None]), time, until, note

    def write(self, db):
        rng = self.rng
        db = self.dbs[2] if rng.random() < 0.15 else db
        conflict, row = rng.choice(CONFLICTS), self.row()
        insert = f"INTO edges({COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
        column = rng.randrange(8)
        change = f"{COLUMNS.split(', ')[column]} = ?"
        statements = [
            *[(f"INSERT {conflict} {insert}", *row)] * 8,
            (f"INSERT {conflict} {insert}, (?, ?, ?, ?, ?, ?, ?, ?)", *row, *self.row()),
            (f"INSERT {insert} ON CONFLICT DO UPDATE SET {change}", *row, row[column]),
            (f"INSERT {insert} ON CONFLICT DO NOTHING", *row),
            *[(f"UPDATE {conflict} edges SET {change} WHERE src = ?", row[column], rng.choice(IDS))]
            * 3,
            *[("DELETE FROM edges WHERE src = ? OR id = ?", row[1], row[0])] * 2,
            (f"INSERT {conflict} INTO nodes VALUES (?)", row[1]),
            (f"UPDATE {conflict} nodes SET id = ? WHERE id = ?", *row[1:3]),
            ("DELETE FROM nodes WHERE id = ?", row[1]),
        ]
        if "WITHOUT ROWID" not in self.table:
            by_rowid = f"INSERT {conflict} INTO edges(rowid, src, dst, time) VALUES (?, ?, ?, 1)"
            statements.append((by_rowid, rng.randrange(-1, 9), *row[1:3]))
            statements.append(
                (
                    f"UPDATE {conflict} edges SET rowid = ? WHERE src = ?",
                    rng.randrange(-1, 9),
                    row[1],
                )
            )
        if db.has_extension:
            select = f"SELECT node, ?, 1 FROM graph_bfs('{self.name}', ?) LIMIT 3"
            statements.append((f"INSERT {conflict} INTO edges(src, dst, time) {select}", *row[1:3]))
        self.do(db, *(("DELETE FROM edges",) if rng.random() < 0.005 else rng.choice(statements)))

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
        table = self.rng.choice([self.name, self.name, "plain"])
        if command in ("rebuild", "integrity_check") and self.rng.random() < 0.3:
            table = "degrees"
        self.do(db, f"INSERT INTO {table}(command) VALUES (?)", command)

    def alter(self, db):
        rng, extra = self.rng, self.rng.choice(EXTRAS)
        kind, name = re.search(r"(INDEX|TRIGGER) (\w+)", extra).groups()
        drop = f"DROP {kind} IF EXISTS {name}"
        if rng.random() < 0.15 and not any(other.conn.in_transaction for other in self.dbs):
            renamed = "h" if self.name == "g" else "g"
            self.close_cursors()
            self.do(db, f"ALTER TABLE {self.name} RENAME TO {renamed}")
            self.name = renamed
        else:
            self.do(db, rng.choice([f"CREATE {extra}", drop, drop, drop, "VACUUM", "ANALYZE"]))

    def reopen(self, _):
        self.close_cursors()
        which = self.rng.randrange(3)
        self.log.append((which, "reopen"))
        self.dbs[which].close()
        self.dbs[which] = self.open(extension=which < 2)

    def close_cursors(self):
        while self.cursors:
            with suppress(*ERRORS):
                self.cursors.pop()[0].close()

    def hold_cursor(self, db):
        """A cursor gives the rows as they were when it started, whatever is written meanwhile."""
        if self.cursors:
            cursor, first, expected = self.cursors.pop()
            self.log.append("finish a cursor")
            assert Counter(first + cursor.fetchall()) == expected
        else:
            table = self.rng.choice([self.name, "degrees"])
            sql = f"SELECT node, in_degree, out_degree FROM {table}"
            self.log.append((self.dbs.index(db), "hold", sql))
            cursor = db.conn.execute(sql)
            if (first := cursor.fetchone()) is not None:
                self.cursors.append((cursor, [first], Counter(db(sql))))

    def truth(self, db, options):
        """The edges by key, and each node's ID as it should come back."""
        until = "until" if "valid_to_col" in options else "time"
        columns = [
            "ifnull(weight + 0.0, 1.0)" if "weight_col" in options else "1.0",
            "type" if "type_col" in options else "NULL",
            f"time, {until}" if "timestamp_col" in options else "NULL, NULL",
        ]
        rows = db(f"SELECT src, dst, {', '.join(columns)} FROM edges")
        rows = [row for row in rows if not {None, ""} & set(row[:2])]
        named = [node for row in rows for node in row[:2]]
        named += db.column("SELECT id FROM nodes WHERE id != ''") if "node_table" in options else []
        ids = {key(node): node for node in named}
        ids |= {key(node): key(node) for node in named if not isinstance(node, str)}
        return [(ids[key(src)], ids[key(dst)], *rest) for src, dst, *rest in rows], ids

    def read(self, db):
        self.reads += 1
        name, options = self.rng.choice([(self.name, self.options)] * 3 + [("plain", {})])
        edges, ids = self.truth(db, options)
        out, into = defaultdict(list), defaultdict(list)
        for src, dst, weight, *_ in edges:
            out[src].append((dst, weight))
            into[dst].append((src, weight))
        weights = {
            node: (sum(w for _, w in into[node]), sum(w for _, w in out[node]))
            for node in ids.values()
        }
        start = self.rng.choice(IDS)
        node = ids.get(key(start))

        def check(sql, expected, *parameters):
            found = self.do(db, sql.format(name), *parameters)
            assert Counter(found) == Counter(expected), (found, list(expected))

        match self.rng.randrange(7):
            case 0:
                sql = (
                    "SELECT node, in_degree, out_degree, weighted_in_degree, weighted_out_degree"
                    " FROM {}"
                )
                check(sql, [(n, len(into[n]), len(out[n]), *weights[n]) for n in weights])
            case 1:
                table = self.rng.choice([name, "degrees"])
                sql = f"SELECT node, out_degree FROM {table} WHERE "
                expected = self.do(db, sql + "(node = ?) IS TRUE", start)
                check(sql + "node = ?", expected, start)
            case 2:
                check("SELECT * FROM graph_edge_list('{}')", edges)
            case 3:
                check("SELECT node, weight FROM graph_neighbors('{}', ?)", out.get(node, []), start)
                check(
                    "SELECT node, weight FROM graph_neighbors('{}', ?, 'reverse')",
                    into.get(node, []),
                    start,
                )
            case 4:
                depths = {} if node is None else {node: 0}
                for here in (queue := list(depths)):
                    fresh = dict.fromkeys(
                        (n for n, _ in out[here] if n not in depths), depths[here] + 1
                    )
                    depths |= fresh
                    queue += fresh
                check("SELECT node, depth FROM graph_bfs('{}', ?)", depths.items(), start)
            case 5 if options:
                check(
                    "SELECT node, in_degree, out_degree FROM degrees",
                    [(n, *w) for n, w in weights.items()],
                )
            case _:
                sql = (
                    "SELECT stats ->> 'node_count', stats ->> 'edge_count'"
                    " FROM (SELECT graph_stats('{}') stats)"
                )
                check(sql, [(len(ids), len(edges))])


def run(seed, operations):
    with tempfile.TemporaryDirectory() as folder:
        model = Model(seed, folder)
        model.run(operations)
        return model.reads


if __name__ == "__main__":
    total, first = int(sys.argv[1]), int([*sys.argv, "0"][2])
    reads = 0
    for seed in range(first, first + total // 1000):
        try:
            reads += run(seed, 1000)
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    print(f"{total:,} operations, {reads:,} of them reads, and no mismatch")
