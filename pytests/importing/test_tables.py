"""Importing CSV and its kin: finding the table, and the part of each column."""

import csv
import gzip
import io
import random

import pytest

ROUTES = [("Le Mans", "Oslo"), ("New York", "Le Mans")]
#: Enough rows that what follows them is in a later batch.
MANY = "".join(f"{n},{n + 1}\n" for n in range(30_000))


@pytest.mark.parametrize(
    "content",
    [
        "New York,Le Mans\nLe Mans,Oslo\n",
        "My routes\nNew York,Le Mans\nLe Mans,Oslo\n",
        "origin,destination\nNew York,Le Mans\nLe Mans,Oslo\n",
        "New York;Le Mans;1,5\nLe Mans;Oslo;2,5\n",
        "sep=|\nNew York|Le Mans\nLe Mans|Oslo\n",
        "km,Target,Source\n1,Le Mans,New York\n2,Oslo,Le Mans\n",
        "Routes,,Costs\nsrc,dst,km\nNew York,Le Mans,1\nLe Mans,Oslo,2\nTotal,,3\n",
        '# Routes, by air\n% sym unweighted\n"New York" "Le Mans"\n"Le Mans"  Oslo\n',
        "# FromNodeId\tToNodeId\nNew York\tLe Mans\nLe Mans\tOslo",
        "# target,source\nLe Mans,New York\n# a remark, with a comma\nOslo,Le Mans\n",
        ",from,to\r0,New York,Le Mans\r1,Le Mans,Oslo\r",
        'from , to,\r\n "New York", Le\u00a0Mans ,\r\n,,\r\n  \r\nLe Mans,Oslo\u200b,\r\n',
        "\ufefffrom,to\nNew York,Le Mans\n\ufefffrom,to\nLe Mans,Oslo\n\x1a",
        '```csv\ncity_1,city_2,note\nNew York,Le Mans,"a,\n# b"\nLe Mans,Oslo,\n```\n',
        "from,to\nNew York,Le Mans\nLe Mans,Oslo\n".encode("utf-16"),
        "from\tto\nNew York\tLe Mans\nLe Mans\tOslo\n".encode("utf-16-be"),
        gzip.compress(b"from,to\nNew York,Le Mans\nLe Mans,Oslo\n", mtime=0),
    ],
)
def test_files_as_people_save_them_give_the_same_edges(load, content):
    assert load(content) == ROUTES


@pytest.mark.parametrize("seed", range(6))
def test_what_a_csv_writer_wrote_is_read_back_across_batches(load, seed):
    rng, text = random.Random(seed), io.StringIO()
    odd = ["a,b", 'say "x"', "two\nlines", "x\n# y", "semi;colon", "é", "t\tab"]
    rows = [[f"n{rng.randrange(99)}", f"n{n}", "plain"] for n in range(25_000)]
    for row in rng.sample(rows, [2, 3000][seed % 2]):
        row[rng.choice([0, 2])] = rng.choice(odd)
    quoting = csv.QUOTE_ALL if seed > 3 else csv.QUOTE_MINIMAL
    writer = csv.writer(text, delimiter=",;\t"[seed % 3], quoting=quoting)
    writer.writerows([["source", "target", "note"], *rows])
    load(text.getvalue())
    assert load.db("SELECT * FROM edges") == list(map(tuple, rows))


def test_a_row_number_is_not_taken_for_a_node(load):
    assert load("id,from_account,to_account,amount\n1,70,80,2.5\n2,80,90,4\n") == [
        (70, 80),
        (80, 90),
    ]
    assert load.each("weight") == [2.5, 4]
    assert load.db("SELECT id, from_account FROM edges") == [(1, 70), (2, 80)]
    assert 'source     column "from_account"' in str(load.done)
    assert load.warnings == ""


@pytest.mark.parametrize(
    ("header", "row", "roles"),
    [
        ("FromNodeId,ToNodeId,Edge Weight", "a,b,2", "FromNodeId ToNodeId Edge Weight"),
        ("source_name,target_name,source_id,target_id", "a,b,1,2", "source_id target_id"),
        ("t,i,j", "5,1,2", "i j t"),
        ("id,actor,film,rating,kind", "1,a,b,3,x", "actor film rating kind"),
        ("valid_from,valid_to,from,to", "1,2,a,b", "from to valid_from valid_to"),
        ("start,end,who,whom", "2024-01-01,2024-01-02,a,b", "who whom start end"),
        ("src,dst,weight,cost,time,date", "a,b,1,2,10:30,2024-01-01", "src dst weight date"),
    ],
)
def test_columns_are_found_by_name(load, header, row, roles):
    load(f"{header}\n{row}\n")
    stats = load.db.stats()
    options = ["src_col", "dst_col", "weight_col", "timestamp_col", "valid_to_col", "type_col"]
    assert " ".join(filter(None, map(stats.get, options))) == roles


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ("1 2 0.5\n2  3\t4\n", [(1, 2, 0.5, None), (2, 3, 4, None)]),
        ("1,2,1700000000\n2,3,1700000001\n", [(1, 2, 1, 1700000000), (2, 3, 1, 1700000001)]),
        ("20 1 2\n20 2 3\n60 3 1\n", [(1, 2, 1, 20), (2, 3, 1, 20), (3, 1, 1, 60)]),
        ("1,a,b\n2,b,a\n", [("a", "b", 1, None), ("b", "a", 1, None)]),
        ("2024-01-02,a,b,3\n", [("a", "b", 3, "2024-01-02T00:00:00Z")]),
        ("#py,#rust\n#rust,c\n", [("#py", "#rust", 1, None), ("#rust", "c", 1, None)]),
        ("parent,child\nchild,x\n", [("child", "x", 1, None), ("parent", "child", 1, None)]),
        ("a b {'weight': 3, 'c': 'x, y'}\nb c {}\n", [("a", "b", 3, None), ("b", "c", 1, None)]),
        ("% bip posweighted\n1 1 2 30\n", [("left:1", "right:1", 2, 30)]),
    ],
)
def test_columns_without_names_are_found_by_their_values(load, content, edges):
    load(content)
    assert load.edges("src, dst, weight, valid_from") == edges


def test_the_user_has_the_last_word(load):
    content = "from,to,weight,c,d\na,b,9,x,2\n"
    options = {"src_col": "C", "dst_col": 1, "timestamp_col": "d", "weight_col": None}
    assert load(content, **options, type_col="to", directed=False, block_size=64) == [("x", "a")]
    assert load.edges("weight, valid_from, edge_type") == [(1, 2, "b")]
    assert not load.db.stats()["directed"]
    assert load("from,to\na,b\n", graph="h", header=False) == [("a", "b"), ("from", "to")]
    assert load("1,2\n2,3\n", graph="i", header=True) == [(2, 3)]
    assert load(",name\n2,3\n", graph="j", header=True) == [(2, 3)]
    assert load("a,1:b\n", graph="k", delimiter=":") == [("a,1", "b")]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("actor,film\na,x\nb,x\n", 'took "actor", "film" for a header; pass header=False'),
        ("ann,bob\ncy,dee\n", 'took "ann", "bob" for an edge; pass header=True'),
        ("src,dst,cost,km\na,b,1,2\n", 'no weight, though it may be in column "cost", column "km"'),
        (
            "src,dst\na,b\nc,\n,d\n",
            "2 lines skipped for lack of a source or a target (from line 3)",
        ),
        ("src,dst,note\na,b,c\nb,c\n", "1 line with too few fields, taken as blank (line 3)"),
        pytest.param(f"src,dst\n{MANY}src,dst\n", "repeating the header (line 30002)", id="late"),
    ],
)
def test_what_may_not_be_as_meant_is_told(load, content, warning):
    load(content)
    assert warning in load.warnings


def test_gephis_type_column_gives_the_direction(load):
    load("Source,Target,Type,Id\na,b,Undirected,0\n")
    assert (load.db.stats()["directed"], load.db.stats()["type_col"]) == (False, None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no edges"),
        ("source,target\n", "has no edges"),
        ("source,target\na,\n", "no row has both"),
        ("a,b\0\n", "not UTF-8"),
        ("x,y,z,n\na,b,c,1\n", r"which columns .* \(it has: x, y, z, n\); pass src_col="),
        ("Id,Label\na,A\nb,B\n", "which columns"),
        ("9,1,2\n7,2,3\n8,3,1\n", r'which columns .* 1 such as "9"'),
        ("from_city,to_city,from_port,to_port\na,b,c,d\n", "which columns"),
        ("src,dst\na,b\nSmith, J,c\n", "line 3: there are 3 fields, but the table has 2"),
        ('src,dst\na,"b\nc,d\ne,"f\ng,h\n', "line 2: .* a quote that is never closed"),
        ('src,dst\na,b\nc,"d\n', "line 3: .* a quote that is never closed"),
        ("digraph { a -> b }", "DOT, which cannot be imported"),
        ("<!DOCTYPE html><p>Not found, sorry", "neither GraphML nor GEXF"),
        pytest.param('"a,b\n' + "c,d\n" * 40_000, "a quote that is never closed", id="quote"),
        pytest.param(f"{MANY}1,2,3\n4\n", "line 30001: there are 3 fields", id="late"),
        pytest.param(gzip.compress(MANY.encode())[:-99], "cut short", id="gzip"),
    ],
)
@pytest.mark.parametrize("in_transaction", [False, True])
def test_a_file_that_cannot_be_read_names_the_cause_and_changes_nothing(
    load, db, content, message, in_transaction
):
    db.script("BEGIN; " * in_transaction + "CREATE TABLE mine(x)")
    with pytest.raises(ValueError, match=message):
        load(content)
    assert db.column("SELECT name FROM sqlite_master") == ["mine"]
    assert db.conn.in_transaction == in_transaction


def test_names_and_values_are_never_run_as_sql(load, db):
    load('src,dst,"x""); DROP TABLE edges; --",SRC,rowid\n\'); --,b,1,2,3\n', src_col=1, dst_col=2)
    assert db("SELECT * FROM edges") == [("'); --", "b", 1, 2, 3)]


def test_nodes_come_with_their_properties(load, db):
    nodes = load.write(
        "Our staff\nName,Id,Zip,Age\nAnn,1,007,30\nBo,2.0,12,n/a\nCy,9,,4\n", "n.csv"
    )
    load("src,dst\n1,2\n2,3\n", nodes=nodes)
    assert db("SELECT * FROM nodes") == [
        ("Ann", 1, "007", 30),
        ("Bo", 2, "12", None),
        ("Cy", 9, None, 4),
    ]
    assert load.nodes() == {1, 2, 3, 9}


def test_an_append_matches_columns_by_their_roles(load, db):
    load("from,to,amount\na,b,1\n", nodes=load.write("id,age\na,1\nb,2\n", "n.csv"))
    with pytest.raises(ValueError, match='"g" already exists; pass append=True'):
        load("from,to\nb,c\n")
    nodes = load.write("name,age,town\nb,,Oslo\nc,3,\n", "n.csv")
    load("weight,target,source,note\n5,c,b,x\n", append=True, nodes=nodes)
    assert db("SELECT * FROM edges") == [("a", "b", 1, None), ("b", "c", 5, "x")]
    assert db("SELECT * FROM nodes") == [("a", 1, None), ("b", 2, "Oslo"), ("c", 3, None)]
    assert "2 directed edges (1 new)" in str(load.done)
    db.command("integrity_check")


def test_a_failed_append_leaves_the_graph_as_it_was(load, db):
    load("src,dst,time\na,b,1\n")
    for content, options, message in [
        ("src,dst\nb,c\n", {}, "needs a time"),
        ("src,dst,time\nb,c,2\n", {"directed": False}, "is directed"),
        ("src,dst,time,note\nb,c,2024-01-01,x\n", {}, "2024-01-01"),
    ]:
        with pytest.raises(Exception, match=message):
            load(content, append=True, **options)
    assert db("SELECT * FROM edges") == [("a", "b", 1)]
