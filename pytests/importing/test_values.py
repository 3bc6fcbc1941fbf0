"""Importing IDs, weights, times and text, as people write them."""

import unicodedata

import pytest

LATE = 30_000


def column(name, values, separator="\t"):
    """A path from node 0, with one of the values on each edge."""
    rows = [["src", "dst", name], *([n, n + 1, it] for n, it in enumerate(values))]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("content", "nodes"),
    [
        ("src,dst\n1,2.0\n2,3.0\n3,\n", {1, 2, 3}),
        ("src,dst\na,2.0\n2,b\n", {"a", "2", "b"}),
        ("src,dst\n1.0,1.1\n1,1.10\n", {"1.0", "1.1", "1", "1.10"}),
        ("src,dst\n007,7\n", {"007", "7"}),
        ('src,dst\n"1,004",5\n1004,NULL\n0,-1\n', {1004, 5, 0, -1}),
        ("src;dst\n1.004;5\n1004;6\n", {1004, 5, 6}),
        ("src,dst\nNA,ZA\n", {"NA", "ZA"}),
        (f"src,dst\n{2**53},{2**53 + 1}\n", {2**53, 2**53 + 1}),
        (f"src,dst\n{2**64},{2**64 + 1}\n", {str(2**64), str(2**64 + 1)}),
        ("src,dst\nZoë,a\n" + unicodedata.normalize("NFD", "Zoë,b\n"), {"Zoë", "a", "b"}),
    ],
)
def test_ids(load, content, nodes):
    load(content)
    assert load.nodes() == nodes


def test_an_id_of_another_kind_far_down_is_kept_as_it_is(load):
    load("src,dst\n" + "1,2\n" * 2 * LATE + f"007,2.0\nx,{2**63}\n")
    assert load.nodes() == {1, 2, "007", "x", str(2**63)}


def test_ids_that_look_alike_stay_apart_and_are_named(load):
    load("src,dst\nAlice,Bob\nalice,Nan\nAlice.,NULL\n")
    assert len(load.nodes()) == 6
    alike, blank = load.done.warnings
    assert alike.endswith('"Alice" / "Alice." / "alice"')
    assert blank.endswith(': "NULL"')


@pytest.mark.parametrize(
    ("values", "weights"),
    [
        (["1,200.75", "n/a", "", "3"], [1200.75, 1, 1, 3]),
        (["1.200,75", "1.234"], [1200.75, 1234]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["1\u00a0200,5", "1'000", "1e3"], [1200.5, 1000, 1000]),
        (["$5", "-€2.5", "(3)", "4-", "\u22126", "12%", "\uff17", ".5", "+1"], None),
        (["12,34,567.5"], [1234567.5]),
    ],
)
def test_weights(load, values, weights):
    load(column("weight", values))
    assert load.each("weight") == (weights or [5, -2.5, -3, -4, -6, 0.12, 7, 0.5, 1])
    assert ("2 lines with no weight" in load.warnings) == ("n/a" in values)


@pytest.mark.parametrize(
    ("values", "times"),
    [
        (["2024/03/01", "2024-3-2", "2024-03"], ["2024-03-01", "2024-03-02", "2024-03-01"]),
        (["01.03.2024"], ["2024-03-01"]),
        (["01/03/2024", "25/03/24"], ["2024-03-01", "2024-03-25"]),
        (["01/03/2024", "3/25/99"], ["2024-01-03", "1999-03-25"]),
        (["05/05/2024"], ["2024-05-05"]),
        (
            ["1 Mar 2024", "March 2nd, 2024", "03-Mar-24"],
            ["2024-03-01", "2024-03-02", "2024-03-03"],
        ),
        (["45352", "45352.75", "2024-03-02"], ["2024-03-01", "2024-03-01T18:00:00", "2024-03-02"]),
        (["20240301"], ["2024-03-01"]),
        (["2024-03-01 10:00:00"], ["2024-03-01T10:00:00"]),
        (
            ["3/25/2024 12:05 AM", "3/25/2024 1:05:09 pm"],
            ["2024-03-25T00:05:00", "2024-03-25T13:05:09"],
        ),
        (["Fri, 01 Mar 2024 10:00:00 +0200"], ["2024-03-01T10:00:00+02:00"]),
        (["2024-03-01 10:00:00.123456789 UTC"], ["2024-03-01T10:00:00.123456789Z"]),
        (["45352", "7", "1.5"], [45352, 7, 1.5]),
        (["1700000000000000001"], [1700000000000000001]),
    ],
)
def test_times(load, values, times):
    load(column("time", values))
    assert load.db.column("SELECT time FROM edges") == times


@pytest.mark.parametrize(
    ("name", "usual", "last", "first"),
    [
        ("date", "01/03/2024", "03/25/2024", "2024-01-03"),
        ("time", "45352", "90000", 45352),
        ("weight", "1.234", "0,5", 1234),
        ("weight", "7", "0,5", 7),
    ],
)
def test_a_value_far_down_settles_how_the_first_is_read(load, name, usual, last, first):
    load(column(name, [usual] * LATE + [last], ";"))
    assert load.db(f"SELECT {name}, count(*) FROM edges WHERE src < {LATE} GROUP BY 1") == [
        (first, LATE)
    ]


@pytest.mark.parametrize(
    ("content", "message", "options", "value"),
    [
        (
            column("date", ["01/03/2024"]),
            "2024-03-01 or 2024-01-03",
            {"dates": "mdy"},
            "2024-01-03",
        ),
        (column("weight", ["1,200"]), "1200 or 1.2; pass decimal='.' or", {"decimal": ","}, 1.2),
        (column("weight", ["1.200"], ";"), "could be 1.2 or 1200", {"decimal": "."}, 1.2),
        (
            column("weight", ["12 kg"]),
            'line 2, column "weight": "12 kg"',
            {"weight_col": None},
            "12 kg",
        ),
        (column("weight", ["1", "1e999"]), "line 3.* not a finite", {"weight_col": None}, "1"),
        (column("time", ["1", ""]), "line 3.* every edge needs", {"timestamp_col": None}, 1),
        (
            column("date", ["13/1/2024", "1/13/2024"]),
            "line 3",
            {"timestamp_col": None},
            "13/1/2024",
        ),
    ],
)
def test_an_unclear_value_is_named_with_the_option_that_settles_it(
    load, content, message, options, value
):
    with pytest.raises(ValueError, match=message):
        load(content)
    load(content, **options)
    assert load.db("SELECT * FROM edges")[0] == (0, 1, value)


def test_ids_that_a_spreadsheet_has_rounded_are_refused(load):
    with pytest.raises(ValueError, match=r"line 3.* rounded; format the column as text"):
        load("src,dst\n1,2\n1.23457E+17,2\n")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["José", "Zoë Müller", "O\u2019Neil", "Françoise"]),
        ("cp1250", ["Łódź", "Kraków", "Gdańsk", "Częstochowa", "Białystok", "Świnoujście"]),
        ("cp1251", ["Москва", "Санкт-Петербург", "Новосибирск", "Екатеринбург", "Казань"]),
        ("cp932", ["東京タワー", "大阪のおばちゃん", "さっぽろ雪まつり", "名古屋", "ふくおか"]),
        ("gbk", ["北京大学", "上海交通大学", "中国人民大学", "南京大学", "广州市", "我们的学校"]),
        ("mac_roman", ["José", "Zoë Müller", "Françoise", "Renée"]),
        ("cp850", ["José", "Zoë Müller", "Françoise", "Renée"]),
    ],
)
def test_a_legacy_encoding_is_read_with_a_warning(load, encoding, names):
    content = "source,target\n" + "".join(f"hub,{name}\n" for name in names)
    assert {dst for _, dst in load(content.encode(encoding))} == set(names)
    assert "is misspelled, pass encoding=" in load.warnings
    assert {dst for _, dst in load(content.encode(encoding), graph="h", encoding=encoding)} == set(
        names
    )
    assert load.warnings == ""


def test_the_encoding_is_judged_by_the_whole_file(load):
    assert ("a", "José") in load(("src,dst\n" + "a,b\n" * 2 * LATE + "a,José\n").encode("cp1252"))
    with pytest.raises(ValueError, match="line 3: it is not UTF-8, though other lines are"):
        load("src,dst\na,Zoë\n".encode() + "a,José\n".encode("cp1252"), graph="h")
    with pytest.raises(ValueError, match='no encoding "latin-99"'):
        load("a,b\n", graph="h", encoding="latin-99")


def test_encodings_that_fit_equally_well_are_offered_and_not_guessed(load):
    with pytest.raises(ValueError, match=r'encoding=.gb18030. for "称较脖驾"'):
        load("src,dst\na,称较脖驾\n".encode("gbk"))
