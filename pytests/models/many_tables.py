"""`node(...)` and `edge(...)` clauses over a random schema, checked against plain joins."""

from dataclasses import dataclass

from models.answers import Answers, check_a_read
from models.connections import CONFLICTS
from models.tools import Tools
from other_programs import triggers_on


@dataclass
class Key:
    """A way for a table to identify its rows."""

    types: list
    values: list
    #: What follows the columns in the table's definition.
    ending: str = ", PRIMARY KEY ({}))"
    is_primary: bool = True

    def columns(self, name):
        return [f"{name}{part}" for part in range(len(self.types))]

    def declare(self, name):
        return [
            f"{column} {kind}" for column, kind in zip(self.columns(name), self.types, strict=True)
        ]


NUMBERS = [(n,) for n in range(1, 7)]
WORDS = [(word,) for word in ["a", "A", "b", "B", "b ", "c:d", "é", "x"]]
PAIRS = [(n, word) for n in (1, 2) for word in ["a", "A", '"', ""]]
KEYS = [
    Key(["INTEGER"], NUMBERS),
    Key(["INTEGER"], [*NUMBERS, (-4,), (2**40,)]),
    Key(["INT NOT NULL"], NUMBERS, ", UNIQUE ({}))", is_primary=False),
    Key(["TEXT NOT NULL"], WORDS),
    Key(["TEXT NOT NULL COLLATE NOCASE"], WORDS),
    Key(["TEXT COLLATE RTRIM"], WORDS, ", PRIMARY KEY ({})) WITHOUT ROWID"),
    Key(["INT NOT NULL", "TEXT NOT NULL"], PAIRS),
    Key(["INT", "TEXT COLLATE NOCASE"], PAIRS, ", PRIMARY KEY ({})) WITHOUT ROWID"),
]
#: A table with no key at all, whose rowids VACUUM, dumps and migrations may change.
ROWID = Key([], [()], ")")
FILTERS = [None, "{live}", "{live} IS NOT 0", "{live} + ifnull(price, 0) > 2", "kind IN ('x', 'y')"]
WEIGHTS = [None, "price", "price * {live}", "abs(price) + 0.5"]
ACTIONS = ["", "ON DELETE CASCADE ON UPDATE CASCADE", "ON DELETE SET NULL ON UPDATE CASCADE"]
OTHER_COLUMNS = {"price": [1, 2, 0.5, -3, None], "kind": ["x", "y", "z", None], "tag": range(12)}


def pack(expressions):
    """SQL for a key's value."""
    return expressions[0] if len(expressions) == 1 else f"json_array({', '.join(expressions)})"


class Table:
    """A table of nodes, of edges, or of both."""

    def __init__(self, rng, name, is_node):
        self.label, self.is_node, self.name, self.live = name, is_node, name, "live"
        self.key = rng.choice(KEYS if is_node else [*KEYS, ROWID, ROWID, ROWID])
        self.filter, self.tag = rng.choice(FILTERS), rng.choice(["", "", "UNIQUE"])
        #: For the columns that refer to a node: its table, and the foreign key's action.
        self.references = {}

    def choices(self):
        """The values that each group of columns may take."""
        groups = {tuple(self.key.columns("id")): self.key.values} if self.key.types else {}
        for name, (target, _) in self.references.items():
            nothing = (None,) * len(target.key.types)
            groups[tuple(target.key.columns(name))] = [*target.key.values, nothing]
        others = {self.live: [1, 1, 1, 2, 0, None], **OTHER_COLUMNS}
        return groups | {(name,): [(v,) for v in values] for name, values in others.items()}

    def definition(self):
        columns, constraints = self.key.declare("id"), []
        for name, (target, action) in self.references.items():
            key = target.key
            columns += [
                f"{c} {t.split()[0]}" for c, t in zip(key.columns(name), key.types, strict=True)
            ]
            if action is not None:
                here, there = (", ".join(key.columns(side)) for side in (name, "id"))
                constraints.append(
                    f"FOREIGN KEY ({here}) REFERENCES {target.name}({there}) {action}"
                )
        columns += [self.live, "price", "kind", f"tag {self.tag}", *constraints]
        return f"({', '.join(columns)}{self.key.ending.format(', '.join(self.key.columns('id')))}"

    def options(self):
        key = None if self.key.is_primary else ", ".join(self.key.columns("id"))
        return {"table": self.name, "key_col": key}

    def rows(self, where, *extra):
        """A subquery for the rows that pass a filter."""
        sql = f"(SELECT {', '.join(['*', *extra])} FROM {self.name} WHERE {where or 1})"
        return sql.format(live=self.live)


@dataclass
class Edge:
    """An edge clause. An end is a name of columns, and the table of nodes that they refer to."""

    table: Table
    ends: list
    filter: str
    weight: str
    type: str


def clause(word, options):
    given = {name: value.format(live="live") for name, value in options.items() if value}
    quoted = (name + "='" + value.replace("'", "''") + "'" for name, value in given.items())
    return f"{word}({', '.join(quoted)})"


class ManyTables(Tools):
    def create(self, db, _):
        rng, self.edges, self.has_new_names = self.rng, [], False
        self.nodes = [Table(rng, f"N{n}", is_node=True) for n in range(rng.randint(1, 3))]
        self.tables = self.nodes + [Table(rng, f"e{n}", False) for n in range(rng.randint(1, 2))]
        clauses = [clause("node", it.options() | {"where": it.filter}) for it in self.nodes]
        for table in self.tables:
            for _ in range(rng.randint(0, 1) if table.is_node else rng.randint(1, 2)):
                clauses.append(self.add_edge(table))
        for table in self.tables:
            db(f"CREATE TABLE {table.name}{table.definition()}")
        db("PRAGMA foreign_keys = OFF")
        for table in self.tables * rng.choice([0, 5]):
            db(*self.insertion(table, "OR IGNORE"))
        rng.shuffle(clauses)
        clauses += [f"{name}={value!r}" for name, value in self.options.items()]
        db(f"CREATE VIRTUAL TABLE g USING graph_adjacency({', '.join(clauses)})")

    def add_edge(self, table):
        """Adds columns for one more kind of edge, and returns its clause."""
        rng, number, ends, options = self.rng, len(self.edges), [], table.options()
        for side, option in [("src", "from"), ("dst", "to")]:
            if table.is_node and side == "src":
                name, target, is_implied = "id", table, True
            else:
                name, target = f"{side}{number}_", rng.choice(self.nodes)
                table.references[name] = target, (action := rng.choice([None, *ACTIONS]))
                is_implied = action is not None or len(self.nodes) == 1
            ends.append((name, target))
            options[f"{side}_col"] = ", ".join(target.key.columns(name))
            options[option] = None if is_implied and rng.random() < 0.7 else target.label
        edge = Edge(table, ends, rng.choice(FILTERS), rng.choice(WEIGHTS), f"T{number}")
        self.edges.append(edge)
        return clause(
            "edge", options | {"where": edge.filter, "weight_col": edge.weight, "type": edge.type}
        )

    def insertion(self, table, conflict, ending=""):
        row = {}
        for columns, values in table.choices().items():
            row |= zip(columns, self.rng.choice(values), strict=True)
        names, marks = ", ".join(row), ", ".join("?" * len(row))
        sql = f"INSERT {conflict} INTO {table.name}({names}) VALUES ({marks}) {ending}"
        return sql, *row.values()

    def write(self, db):
        rng, table, conflict = self.rng, self.rng.choice(self.tables), self.rng.choice(CONFLICTS)

        def comparison():
            columns, values = rng.choice(list(table.choices().items()))
            return f"({', '.join(columns)}) = ({', '.join('?' * len(columns))})", rng.choice(values)

        (change, new), (where, old) = comparison(), comparison()
        statements = [
            *[self.insertion(table, conflict)] * 8,
            self.insertion(table, "", "ON CONFLICT DO UPDATE SET price = excluded.price"),
            *[(f"UPDATE {conflict} {table.name} SET {change} WHERE {where}", *new, *old)] * 4,
            *[(f"DELETE FROM {table.name} WHERE {where}", *old)] * 2,
        ]
        everything = (f"DELETE FROM {table.name}",)
        self.do(self.writer(db), *(everything if rng.random() < 0.005 else rng.choice(statements)))

    def alter(self, db):
        rng, table = self.rng, self.rng.choice(self.tables)
        match rng.randrange(8):
            case 0:
                self.rename_index(db)
            case 1:
                name = table.label if table.name != table.label else f"{table.label}_renamed"
                self.rename(db, table, f"TO {name}")
                table.name = name
            case 2:
                name = "alive" if table.live == "live" else "live"
                self.rename(db, table, f"{table.live} TO {name}")
                table.live = name
            case 3:
                self.do(db, f"CREATE UNIQUE INDEX {table.label}_extra ON {table.name}(tag, kind)")
            case 4:
                self.do(db, f"DROP INDEX IF EXISTS {table.label}_extra")
            case _:
                self.do(self.writer(db), "VACUUM")

    def rename(self, db, table, words):
        """A new name reaches the index through its triggers, so they must be there to hear it."""
        self.settle()
        db = self.writer(db)
        if not triggers_on(db, table.name):
            self.do(self.dbs[0], f"INSERT INTO {self.name}(command) VALUES ('rebuild')")
        self.do(db, f"ALTER TABLE {table.name} RENAME {words}")
        self.has_new_names = True
        # One that first met the name beside a lock would say that there is no such table.
        for other in self.dbs:
            other("SELECT 1 FROM sqlite_master")

    def migration(self):
        if self.has_new_names:
            self.do(self.dbs[0], f"INSERT INTO {self.name}(command) VALUES ('rebuild')")
            self.has_new_names = False
        table = self.rng.choice(self.tables)
        table.tag = self.rng.choice(["", "", "UNIQUE"])
        return table.name, table.definition(), "*"

    def node_id(self, table, alias):
        key = pack(table.key.columns(f"{alias}.id"))
        return key if len(self.nodes) == 1 else f"'{table.label}:' || {key}"

    def truth(self, db):
        """The nodes, the edges, and how many rows are skipped."""
        nodes, edges, rows = [], [], 0
        for table in self.nodes:
            nodes += db.column(
                f"SELECT {self.node_id(table, 'n')} FROM {table.rows(table.filter)} n"
            )
        for edge in self.edges:
            key = pack(edge.table.key.columns("id") or ["rowid"])
            source = edge.table.rows(
                edge.filter, f"ifnull({edge.weight or 1}, 1) + 0.0 AS w", f"{key} AS k"
            )
            ids, joins = [], []
            for alias, (name, target) in zip("ab", edge.ends, strict=True):
                pairs = zip(target.key.columns("id"), target.key.columns(name), strict=True)
                on = " AND ".join(f"{alias}.{there} = e.{here}" for there, here in pairs)
                joins.append(f"JOIN {target.rows(target.filter)} {alias} ON {on}")
                ids.append(self.node_id(target, alias))
            edges += db(
                f"SELECT {', '.join(ids)}, w, '{edge.type}', k FROM {source} e {' '.join(joins)}"
            )
            rows += db.value(f"SELECT count(*) FROM {source}")
        return nodes, edges, rows - len(edges)

    def read(self, db):
        self.reads += 1
        nodes, edges, skipped = self.truth(db)
        match self.rng.randrange(8):
            case 0 | 1:
                sql = "SELECT src, dst, weight, edge_type, edge_key FROM graph_edge_list(?)"
                self.check(db, sql, edges, self.name)
            case 2:
                self.check(db, "SELECT graph_stats(?) ->> 'skipped_rows'", [(skipped,)], self.name)
            case _:
                start = self.rng.choice([*nodes, "N0:99"])
                check_a_read(self, db, self.name, Answers(nodes, edges), start, start)
