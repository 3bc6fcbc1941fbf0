"""Cached tables that follow writes, each checked against a fresh run after every step."""

import os
import subprocess
import sys
import time

import live
from models.connections import CONFLICTS, Connections

#: Eight dense groups make the graph large enough to be updated. The rest is sparse, and so comes
#: apart at many a delete.
GROUPS, GROUP_SIZE, DENSE_EDGES, NODES, SPARSE_EDGES = 8, 8, 4300, 130, 90
TABLES = """CREATE TABLE nodes(id {0} UNIQUE, gone DEFAULT 0);
            CREATE TABLE edges(id INTEGER PRIMARY KEY, src, dst, weight, type, time)"""
ENDS = "src_col='src', dst_col='dst'"
ONE_TABLE = f"edge_table='edges', {ENDS}"
CLAUSES = f"node(table='nodes', key_col='id', where='NOT gone'), edge(table='edges', {ENDS}"
#: Each index's options, its nodes' collation, and a filter for its tables.
FORMS = [
    (ONE_TABLE, "", {}),
    (f"{ONE_TABLE}, weight_col='weight', node_table='nodes', node_col='id'", "", {}),
    (f"{ONE_TABLE}, type_col='type', directed=0", "", {"edge_types": '["x", "new"]'}),
    (f"{ONE_TABLE}, weight_col='weight', timestamp_col='time'", "", {"time_end": 3}),
    (f"{ONE_TABLE}, collate='nocase'", "", {"exclude_nodes": '[70, "n75", 3]'}),
    (f"{CLAUSES}, weight_col='weight')", "", {}),
    (f"{CLAUSES}, type_col='type')", "COLLATE NOCASE", {}),
]
#: It writes and reads until it is killed.
VICTIM = """
import random, sys, sqlite_adjacency
db, rng = sqlite_adjacency.connect(sys.argv[1], isolation_level=None), random.Random(sys.argv[2])
db.execute("PRAGMA synchronous = OFF")
print(flush=True)
for _ in range(40):
    ends = rng.randrange(64, 100), rng.randrange(64, 100)
    db.execute("INSERT INTO edges VALUES (NULL, ?, ?, 1, 'x', 1)", ends)
    db.execute("DELETE FROM edges WHERE src = ? AND dst >= 64", ends[1:])
    db.execute(f"SELECT count(*) FROM {rng.choice(sys.argv[3:])}").fetchall()
    if rng.random() < 0.2:
        db.execute("INSERT INTO g(command) VALUES ('incremental_rebuild')")
"""


class LiveTables(Connections):
    """The index `scanned` is suspended, so each run on it starts from the source tables."""

    def create(self, db, seed):
        rng, (form, collation, filters) = self.rng, FORMS[seed % len(FORMS)]
        self.ignores_case = "nocase" in (form + collation).lower()
        db.script(TABLES.format(collation))
        db.insert("nodes", [(self.node_id(n), 0) for n in range(NODES - 10)])
        firsts = [GROUP_SIZE * rng.randrange(GROUPS) for _ in range(DENSE_EDGES)]
        pairs = [[first + rng.randrange(GROUP_SIZE) for _ in "ab"] for first in firsts]
        db.insert("edges", [(None, *pair, 1, "x", 1) for pair in pairs])
        db.insert("edges", [self.row() for _ in range(SPARSE_EDGES)])
        options = f"block_size={rng.choice([7, 64])}, auto_merge={self.options['auto_merge']}"
        for name in ("g", "scanned"):
            db(f"CREATE VIRTUAL TABLE {name} USING graph_adjacency({form}, {options})")
        db.command("suspend", "scanned")

        direction = {"direction": rng.choice(["forward", "reverse", "both"])}
        own = {
            "degree": direction | {"normalized": 1},
            "triangles": direction,
            "pagerank": direction,
        }
        if rng.random() < 0.3:
            own["pagerank"] = direction | {"personalization": '{"1": 2, "9": 3, "71": 1, "125": 1}'}
        self.tables = {name: filters | own.get(name, {}) for name in live.FUNCTIONS}
        for name, options in self.tables.items():
            live.create(db, name, **options)
        self.communities, self.updates = {}, 0

    def steps(self):
        steps = {self.write: 50, self.transact: 14, self.command: 5, self.read: 8, self.kill: 0.7}
        return steps | {self.hold_cursor: 3, self.interrupt: 3, self.reopen: 2}

    def attempt(self, step, db):
        super().attempt(step, db)
        super().attempt(self.check_tables, self.dbs[self.rng.choice([db.label, db.label, 0, 1])])

    def node_id(self, number):
        return f"n{number}" if number >= GROUPS * GROUP_SIZE and number % 5 == 0 else number

    def key(self, node):
        """A node is the same member however its rows come to spell it."""
        return str(node).lower() if self.ignores_case else str(node)

    def node(self):
        """Mostly one of the sparse part, and now and then spelled in another way."""
        rng = self.rng
        node = self.node_id(rng.randrange(0 if rng.random() < 0.1 else GROUPS * GROUP_SIZE, NODES))
        return str(node).upper() if rng.random() < 0.05 else node

    def row(self):
        weight, kind = (
            self.rng.choice([0, 0.1, 1, 1, 2.7]),
            self.rng.choice(["x", "x", "x", "y", "new"]),
        )
        return None, self.node(), self.node(), weight, kind, self.rng.randrange(5)

    def write(self, db):
        rng, db, row = self.rng, self.writer(db), self.row()
        edge = DENSE_EDGES + rng.randrange(3 * SPARSE_EDGES)
        one_edge = "id = (SELECT min(id) FROM edges WHERE id > ?)"
        insert = f"INSERT {rng.choice(CONFLICTS)} INTO edges VALUES (?, ?, ?, ?, ?, ?)"
        statements = [
            *[(insert, *row)] * 6,
            (insert, edge, *row[1:]),
            (
                insert + ", (?, ?, ?, ?, ?, ?)" * 2,
                *row,
                *self.row(),
                None,
                row[2],
                row[1],
                *row[3:],
            ),
            *[(f"DELETE FROM edges WHERE {one_edge}", edge)] * 3,
            (f"DELETE FROM edges WHERE id > {DENSE_EDGES} AND ? IN (src, dst)", row[1]),
            (f"UPDATE edges SET dst = ?, weight = ? WHERE {one_edge}", *row[2:4], edge),
            (f"UPDATE edges SET type = ?, time = ? WHERE {one_edge}", *row[4:], edge),
            ("INSERT OR REPLACE INTO nodes(id) VALUES (?)", row[1]),
            ("UPDATE nodes SET gone = NOT gone WHERE id = ?", row[1]),
            ("DELETE FROM nodes WHERE id = ?1 AND ?1 >= 64", row[1]),
        ]
        self.do(db, *rng.choice(statements))

    def command(self, db):
        table, command = self.rng.choice([("g", "incremental_rebuild")] * 6 + [("g", "rebuild")])
        if self.rng.random() < 0.1:
            table, command = self.rng.choice(live.FUNCTIONS), "rebuild"
        self.do(db, f"INSERT INTO {table}(command) VALUES (?)", command)

    def read(self, db):
        """A call on the graph in memory, which has followed the writes too."""
        start = {"start_node": self.node(), "direction": "both"}
        function, options = self.rng.choice(
            [(name, {}) for name in ("edge_list", "pagerank", "kcore", "scc")] + [("bfs", start)]
        )
        self.log.append((db.label, function, options))
        found, expected = (live.fresh(db, function, it, **options) for it in ("g", "scanned"))
        assert sorted(map(repr, found)) == sorted(map(repr, expected))

    def kill(self, _):
        if self.journal_mode == "MEMORY":
            return
        self.settle()
        self.log.append("kill a writer")
        command = [sys.executable, "-c", VICTIM, self.path, str(self.rng.random()), *self.tables]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as victim:
            assert victim.stdout.readline()
            time.sleep(self.rng.uniform(0, 0.03))
            victim.kill()

    def check_tables(self, db):
        self.reads += 1
        for name, options in self.tables.items():
            self.log.append((db.label, "check", name))
            rows = live.check(db, name, "scanned", **options)
            row = self.rng.choice(rows)
            assert db(f"SELECT * FROM {name} WHERE node = ?", row[0]) == [row]
            self.log.pop()
        self.updates = max(self.updates, db.stats("components")["updates"])
        dated, before = live.dated_members(db, "leiden").items(), self.communities.get(db, {})
        now = {label: (date, set(map(self.key, nodes))) for label, (date, nodes) in dated}
        for label in now.keys() & before.keys():
            assert now[label][0] != before[label][0] or now[label] == before[label]
        self.communities[db] = now
