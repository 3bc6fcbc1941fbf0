"""Results as pandas and Arrow columns, checked against fetching their rows."""

import pandas as pd
import pyarrow as pa
import pytest

from hosts import Database, fails
from sqlite_adjacency import to_arrow, to_pandas

COLUMNS = {
    "integers": ([1, -(2**63), 2**63 - 1], "int64", pa.int64()),
    "gaps": ([None, 2**60 + 1, 3], "Int64", pa.int64()),
    "reals": ([0.1, None, float("inf")], "float64", pa.float64()),
    "numbers": ([1, 2.5, None], "float64", pa.float64()),
    "text": ([None, "é\0", ""], None, pa.large_string()),
    "blobs": ([b"\xff", None, b""], "object", pa.large_binary()),
    "nulls": ([None] * 3, "object", pa.null()),
    "mixed": ([7, "a", b"b"], "object", None),
    "too large for a float": ([2**53 + 1, 0.5, None], "object", None),
}


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16le"])
@pytest.mark.parametrize("name", COLUMNS)
def test_each_value_comes_back_as_it_is(db, name, encoding):
    values, dtype, arrow_type = COLUMNS[name]
    db.script(f"PRAGMA encoding = '{encoding}'; CREATE TABLE t(x)")
    db.insert("t", [(value,) for value in values])
    column = to_pandas(db.conn, "SELECT x FROM t")["x"]
    assert [None if pd.isna(value) else value for value in column] == values
    assert dtype in (None, column.dtype)
    if arrow_type is None:
        with pytest.raises(ValueError, match=r'"x" has values of several types.*CAST'):
            to_arrow(db.conn, "SELECT x FROM t")
    else:
        column = to_arrow(db.conn, "SELECT x FROM t")["x"]
        assert (column.to_pylist(), column.type) == (values, arrow_type)


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT * FROM graph_pagerank('g') WHERE damping = ? ORDER BY rank DESC, node;",
        "WITH r AS (SELECT * FROM graph_bfs('g', 'n1')) SELECT *, ? AS c0 FROM r -- last",
        "SELECT src, count(*) FROM edges WHERE 1 > ? GROUP BY 1 ORDER BY 2, 1 DESC LIMIT 7",
        "SELECT src, dst FROM edges WHERE 0 > ?",
    ],
)
def test_a_query_gives_the_rows_that_fetching_does(db, sql):
    db.graph([(f"n{n}", f"n{n * n % 50}") for n in range(200)])
    frame, table = to_pandas(db.conn, sql, [0.5]), to_arrow(db.conn, sql, [0.5])
    assert list(frame.itertuples(index=False)) == db(sql, 0.5)
    assert [tuple(row.values()) for row in table.to_pylist()] == db(sql, 0.5)
    assert list(frame) == table.column_names


def test_a_frame_has_the_names_of_the_query_and_can_be_changed(db):
    frame = to_pandas(db.conn, """SELECT 1 AS "a b", :x AS '"'""", {"x": 2.5})
    frame.iloc[0] = [3, 4.5]
    assert frame.to_dict("records") == [{"a b": 3, '"': 4.5}]


@pytest.mark.parametrize("read", [to_pandas, to_arrow])
def test_text_that_is_not_utf8_is_refused_by_name(db, read):
    with pytest.raises(ValueError, match=r'"x" has text that is not UTF-8'):
        read(db.conn, "SELECT CAST(x'ff' AS TEXT) AS x")


def test_a_column_past_the_length_limit_is_refused_as_it_grows():
    with Database("apsw", ":memory:") as db:
        db.conn.limit(0, 10_000)
        endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n"
        with fails("over 10000 bytes.*in parts"):
            to_pandas(db.conn, endless)
