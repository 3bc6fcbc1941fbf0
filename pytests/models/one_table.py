"""The one-table form, over edge tables with awkward keys, triggers and IDs."""

import re

from models.answers import Answers, check_a_read
from models.connections import CONFLICTS
from models.tools import Tools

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


def key(node):
    """7, 7.0 and '7' are one node."""
    if isinstance(node, float) or (isinstance(node, str) and re.fullmatch("0|[1-9][0-9]*", node)):
        return int(node)
    return node


class OneTable(Tools):
    def create(self, db, seed):
        rng, self.table, self.other_indexes = self.rng, TABLES[seed % len(TABLES)], ["plain"]
        for options in [
            {"weight_col": "weight"},
            {"type_col": "type"},
            rng.choice(
                [{"timestamp_col": "time"}, {"timestamp_col": "time", "valid_to_col": "until"}]
            ),
            {"node_table": "nodes", "node_col": "id"},
        ]:
            self.options |= options if rng.random() < 0.6 else {}
        db.script(f"CREATE TABLE nodes(id UNIQUE PRIMARY KEY); CREATE TABLE edges{self.table}")
        for extra in rng.sample(EXTRAS, rng.choice([0, 0, 1, 2])):
            db(f"CREATE {extra}")
        db.index(**self.options)
        db.index("plain", block_size=3)

    def migration(self):
        if self.rng.random() < 0.2:
            return "nodes", "(id UNIQUE PRIMARY KEY)", "id"
        return "edges", self.table, COLUMNS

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
        db = self.writer(db)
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

    def alter(self, db):
        rng, extra = self.rng, self.rng.choice(EXTRAS)
        kind, name = re.search(r"(INDEX|TRIGGER) (\w+)", extra).groups()
        drop = f"DROP {kind} IF EXISTS {name}"
        if rng.random() < 0.1:
            self.rename_index(db)
        else:
            self.do(db, rng.choice([f"CREATE {extra}", drop, drop, drop, "VACUUM", "ANALYZE"]))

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
        start = self.rng.choice(IDS)
        if self.rng.random() < 0.15:
            self.check(db, f"SELECT * FROM graph_edge_list('{name}')", edges)
        else:
            check_a_read(self, db, name, Answers(ids.values(), edges), start, ids.get(key(start)))
