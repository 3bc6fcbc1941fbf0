"""graph_suggest: its statement runs as it stands, and gives the graph that plain joins do."""

import random
import shutil
from collections import Counter

import pytest

from hosts import fails


def quote(name):
    return '"' + name.replace('"', '""') + '"'


def run(db, name="g"):
    """Runs the suggestion, and returns its comments."""
    statement = db.value("SELECT graph_suggest(?)", name)
    db(statement)
    return [line.strip() for line in statement.split("\n") if line.strip().startswith("--")]


def edges(db, name="g"):
    return sorted(db("SELECT edge_type, src, dst FROM graph_edge_list(?)", name))


def nodes(db):
    return set(db.column("SELECT node FROM g"))


def test_chinook(connect, data, tmp_path):
    db = connect(shutil.copyfile(data / "chinook" / "chinook.db", tmp_path / "chinook.db"))
    statement = db.value("SELECT graph_suggest('g')")
    assert run(db) == []
    assert (db.stats()["node_count"], db.stats()["edge_count"]) == (6892, 24529)
    tracks = db.column("SELECT 'Track:' || TrackId FROM PlaylistTrack WHERE PlaylistId = 17")
    reached = db.column("SELECT node FROM graph_bfs('g', 'Playlist:17', 1)")
    assert (len(tracks), sorted(reached)) == (26, sorted(["Playlist:17", *tracks]))
    assert db.value("SELECT graph_suggest('g')") == statement


def test_links_nodes_and_each_foreign_key(db):
    db.script("""
        CREATE TABLE users(id INTEGER PRIMARY KEY, boss REFERENCES users);
        CREATE TABLE profiles(id INTEGER PRIMARY KEY REFERENCES users);
        CREATE TABLE follows(whom REFERENCES users, who REFERENCES USERS(ID),
                             PRIMARY KEY (who, whom)) WITHOUT ROWID;
        CREATE TABLE likes(a, b, FOREIGN KEY (b) REFERENCES profiles,
                           FOREIGN KEY (a) REFERENCES users, FOREIGN KEY (a) REFERENCES users(id));
        CREATE TABLE mail(id TEXT PRIMARY KEY, sender REFERENCES users, reader REFERENCES users);
        CREATE TABLE visits(who REFERENCES users);
        CREATE TABLE unrelated(id INTEGER PRIMARY KEY AUTOINCREMENT);
        INSERT INTO users VALUES (1, NULL), (2, 1);
        INSERT INTO profiles VALUES (2);
        INSERT INTO follows VALUES (1, 2);
        INSERT INTO likes VALUES (1, 2);
        INSERT INTO mail VALUES ('m', 1, 2);
        INSERT INTO visits VALUES (2);
        INSERT INTO unrelated VALUES (1)""")
    assert run(db) == []
    assert nodes(db) == {"users:1", "users:2", "profiles:2", "mail:m", "visits:1"}
    assert edges(db) == [
        ("follows", "users:2", "users:1"),
        ("likes", "users:1", "profiles:2"),
        ("mail_reader", "mail:m", "users:2"),
        ("mail_sender", "mail:m", "users:1"),
        ("profiles_id", "profiles:2", "users:2"),
        ("users_boss", "users:2", "users:1"),
        ("visits_who", "visits:1", "users:2"),
    ]


def test_composite_keys_and_a_link_that_is_referred_to(db):
    db.script("""
        CREATE TABLE a(id INTEGER PRIMARY KEY);
        CREATE TABLE pairs(x REFERENCES a, "order" REFERENCES a, PRIMARY KEY (x, "order"));
        CREATE TABLE notes(id INTEGER PRIMARY KEY, "p, q", r,
                           FOREIGN KEY ("p, q", r) REFERENCES pairs("order", x));
        INSERT INTO a VALUES (1), (2);
        INSERT INTO pairs VALUES (1, 2);
        INSERT INTO notes VALUES (5, 2, 1)""")
    assert run(db) == []
    assert edges(db) == [
        ("notes_p, q_r", "notes:5", "pairs:[1,2]"),
        ("pairs_order", "pairs:[1,2]", "a:2"),
        ("pairs_x", "pairs:[1,2]", "a:1"),
    ]


def test_labels_and_types_that_would_be_the_same_are_numbered(db):
    db.script("""
        CREATE TABLE "a:b"(id INTEGER PRIMARY KEY);
        CREATE TABLE a_b(id INTEGER PRIMARY KEY);
        CREATE TABLE t(id INTEGER PRIMARY KEY, x REFERENCES "a:b" REFERENCES a_b);
        INSERT INTO "a:b" VALUES (1);
        INSERT INTO a_b VALUES (1);
        INSERT INTO t VALUES (7, 1)""")
    run(db)
    assert edges(db) == [("t_x", "t:7", "a_b_2:1"), ("t_x_2", "t:7", "a_b:1")]


def test_a_node_is_keyed_by_what_most_foreign_keys_refer_to(db):
    db.script("""
        CREATE TABLE users(id INTEGER PRIMARY KEY, email TEXT COLLATE NOCASE UNIQUE,
                           boss REFERENCES users(email));
        CREATE TABLE posts(id INTEGER PRIMARY KEY, author REFERENCES users(EMAIL),
                           editor REFERENCES users);
        INSERT INTO users VALUES (1, 'Ann', NULL), (2, 'Bo', 'ANN');
        INSERT INTO posts VALUES (1, 'bo', 1)""")
    assert run(db) == [
        "-- Left out posts(editor) -> users: a node has one key, and that of users is email.",
        "-- Left out any row of users with NULL in its key, email.",
    ]
    assert edges(db) == [
        ("posts_author", "posts:1", "users:Bo"),
        ("users_boss", "users:Bo", "users:Ann"),
    ]


@pytest.mark.parametrize(
    ("parent", "reference", "cause"),
    [
        ("SELECT 1", '"go\nne); --"', "there is no table go ne"),
        ("CREATE VIEW p AS SELECT 1 AS k", "p(k)", "p is a view"),
        ("CREATE VIRTUAL TABLE p USING fts5(k)", "p(k)", "p is virtual"),
        ("CREATE VIRTUAL TABLE p USING fts5(k)", "p_content", "belongs to a virtual table"),
        ("CREATE TABLE p(k)", "p", "does not match a primary key"),
        ("CREATE TABLE p(k, l, PRIMARY KEY (k, l))", "p", "does not match a primary key"),
        ("CREATE TABLE p(k)", "p(other)", "p has no column other"),
        ("CREATE TABLE p(k)", "p(k)", "p(k) is no unique key"),
        ("CREATE TABLE p(k); CREATE UNIQUE INDEX i ON p(k) WHERE k", "p(k)", "no unique key"),
        ("CREATE TABLE p(k COLLATE NOCASE, UNIQUE (k COLLATE BINARY))", "p(k)", "no unique key"),
        ("CREATE TABLE p(k PRIMARY KEY COLLATE odd)", "p", "p.k has the collation odd"),
        ("CREATE TABLE p(k PRIMARY KEY COLLATE odd) WITHOUT ROWID", "p", "the collation odd"),
        ("CREATE TABLE p(k REAL PRIMARY KEY); INSERT INTO p VALUES (1.5)", "p", "holds 1.5"),
    ],
)
def test_what_cannot_be_an_edge_is_left_out_with_the_reason(db, parent, reference, cause):
    db.conn.create_collation("odd", lambda a, b: (a < b) - (a > b))
    db.script(parent)
    db(f"CREATE TABLE t(id INTEGER PRIMARY KEY, up REFERENCES t, x REFERENCES {reference})")
    db("INSERT INTO t VALUES (1, NULL, 1), (2, 1, 1)")
    assert any(it.startswith("-- Left out t(x) -> ") and cause in it for it in run(db))
    [(kind, src, dst)] = edges(db)
    assert (kind, str(src)[-1], str(dst)[-1]) == ("t_up", "2", "1")


def test_collations_and_modules_that_the_connection_lacks(connect):
    maker = connect()
    maker.conn.create_collation("odd", lambda a, b: (a < b) - (a > b))
    maker.script("""
        CREATE TABLE p(k TEXT PRIMARY KEY, name TEXT COLLATE odd);
        CREATE TABLE c(k TEXT COLLATE odd PRIMARY KEY, p COLLATE odd REFERENCES p);
        CREATE TABLE w(k TEXT COLLATE odd PRIMARY KEY, p REFERENCES p) WITHOUT ROWID;
        INSERT INTO p VALUES ('a', 'A');
        INSERT INTO c VALUES ('x', 'a');
        INSERT INTO w VALUES ('x', 'a');
        PRAGMA writable_schema = 1;
        INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0,
                                          'CREATE VIRTUAL TABLE v USING absent()')""")
    db = connect()
    assert any("Left out w" in it for it in run(db))
    assert edges(db) == [("c_p", "c:1", "p:a")]


def test_columns_that_hide_the_rowid(db):
    db.script("""
        CREATE TABLE p(id INTEGER PRIMARY KEY);
        CREATE TABLE some(rowid REFERENCES p);
        CREATE TABLE every(rowid REFERENCES p, _rowid_ REFERENCES p, oid);
        INSERT INTO p VALUES (5);
        INSERT INTO some VALUES (5)""")
    [comment] = run(db)
    assert "Left out every and its foreign keys" in comment
    assert edges(db) == [("some_rowid", "some:1", "p:5")]


@pytest.mark.parametrize(
    ("name", "schema"),
    [("aux.g", "aux"), ("A B.select", "a b"), ("temp.g", "temp"), ('no.su"ch', "main")],
)
def test_the_name_chooses_the_schema(db, name, schema):
    db.script("ATTACH ':memory:' AS aux; ATTACH ':memory:' AS \"a b\"")
    for at, each in enumerate(["main", "aux", "a b", "temp"]):
        db(f"CREATE TABLE {quote(each)}.t(id PRIMARY KEY, up REFERENCES t)")
        db(f"INSERT INTO {quote(each)}.t VALUES (?, NULL), (?, ?)", each, at, each)
    run(db, name)
    assert db.stats(name)["schema"] == schema
    assert [dst for _, _, dst in edges(db, name)] == [schema]


def test_errors_say_what_to_do(db):
    db("CREATE TABLE edges(src, dst)")
    with fails('"main" has no foreign keys; name the table and columns yourself, as in CREATE'):
        db("SELECT graph_suggest('g')")
    for name in [None, "", 7]:
        with fails("must be a name for the index"):
            db("SELECT graph_suggest(?)", name)


NAMES = ["a", "it's", 'q"q', "x:y", "x_y", "a, b", "select", "7", "é 🙂", "l\nm", "--", "[b]", ""]


@pytest.mark.parametrize("seed", range(25))
def test_random_schemas_give_what_joins_give(db, seed):
    rng = random.Random(seed)
    tables = rng.sample(NAMES, 4)
    columns = {table: [quote(it) for it in rng.sample(NAMES, 8)] for table in tables}
    key = {table: columns[table][: rng.randint(1, 2)] for table in tables}
    joins = []
    for table in tables:
        spare, terms = columns[table][2:], [f"PRIMARY KEY ({', '.join(key[table])})"]
        for parent in rng.choices(tables, k=rng.randint(1, 3)):
            theirs = rng.sample(key[parent], len(key[parent]))
            ours = [spare.pop() for _ in theirs]
            terms.append(
                f"FOREIGN KEY ({', '.join(ours)}) REFERENCES {quote(parent)}({', '.join(theirs)})"
            )
            on = " AND ".join(f"p.{a} = c.{b}" for a, b in zip(theirs, ours, strict=True))
            joins.append(f"SELECT count(*) FROM {quote(table)} c JOIN {quote(parent)} p ON {on}")
        kind = rng.choice(["INT", "TEXT", "TEXT COLLATE NOCASE"])
        declared = ", ".join([f"{it} {kind}" for it in columns[table]] + terms)
        db(f"CREATE TABLE {quote(table)}({declared}) {rng.choice(['', 'WITHOUT ROWID'])}")
        for _ in range(12):
            row = rng.choices([1, 2, "a", "A"], k=8)
            db(f"INSERT OR IGNORE INTO {quote(table)} VALUES (?, ?, ?, ?, ?, ?, ?, ?)", *row)
    assert run(db) == []
    assert len(nodes(db)) == sum(db.value(f"SELECT count(*) FROM {quote(it)}") for it in tables)
    by_type = Counter(db.column("SELECT edge_type FROM graph_edge_list('g')"))
    assert sorted(by_type.values()) == sorted(filter(None, map(db.value, joins)))
