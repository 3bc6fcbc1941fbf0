"""The manual's examples run, and its reference leaves nothing out.

A page's `sql` blocks run in order on one empty database in the sqlite3 shell, from the root of the
repository. Its `python` blocks run in order in one namespace, in an empty folder. A `text` block
straight after either is its output, compared word by word.
"""

import inspect
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import pytest

import sqlite_adjacency
from hosts import Database

ROOT = Path(__file__).parents[2]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
FENCE = re.compile(r"^[ \t]*```(\w*)[^\n]*\n(.*?)^[ \t]*```[ \t]*$", re.MULTILINE | re.DOTALL)
HEADING = re.compile(r"^(#+) (.*)$", re.MULTILINE)


class Example(NamedTuple):
    line: int
    code: str
    output: str | None


def examples(text, language):
    found = []
    for block in FENCE.finditer(text):
        if block[1] == language:
            after = FENCE.search(text, block.end())
            shown = after and after[1] == "text" and not text[block.end() : after.start()].strip()
            line = text.count("\n", 0, block.start()) + 1
            found.append(
                Example(line, inspect.cleandoc("\n" + block[2]), after[2] if shown else None)
            )
    return found


def pages_with(language):
    return [page for page, text in PAGES.items() if examples(text, language)]


def check_output(page, example, printed):
    if example.output is not None:
        assert printed.split() == example.output.split(), f"{page}:{example.line} prints\n{printed}"


@pytest.mark.skipif(not shutil.which("sqlite3"), reason="needs the sqlite3 shell")
@pytest.mark.parametrize("page", pages_with("sql"))
def test_sql_examples(page):
    blocks, mark = examples(PAGES[page], "sql"), "--end-of-example--"
    script = f".load '{sqlite_adjacency.loadable_path()}'\n"
    script += "".join(f"{block.code}\n.print {mark}\n" for block in blocks)
    shell = ["sqlite3", "-init", "/dev/null", "-batch", "-bail", "-column", "-header", ":memory:"]
    done = subprocess.run(shell, input=script, cwd=ROOT, capture_output=True, encoding="utf-8")
    *outputs, _ = done.stdout.split(mark)
    assert len(outputs) == len(blocks), f"{page}:{blocks[len(outputs)].line}: {done.stderr}"
    assert (done.returncode, done.stderr) == (0, "")
    for block, printed in zip(blocks, outputs, strict=True):
        check_output(page, block, printed)


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in examples(PAGES[page], "python"):
        exec(compile("\n" * block.line + block.code, ROOT / page, "exec"), namespace)
        check_output(page, block, capsys.readouterr().out)


def named(text):
    """The words that are in backticks, outside examples."""
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", FENCE.sub("", text)))))


def sections(text, name):
    """Each heading that holds `name`, with all that is under it."""
    text = FENCE.sub("", text)
    headings = list(HEADING.finditer(text))
    for nth, heading in enumerate(headings):
        if name in re.findall(r"\w+", heading[2]):
            ends = (it.start() for it in headings[nth + 1 :] if len(it[1]) <= len(heading[1]))
            yield text[heading.start() : next(ends, None)]


def check_section(name, words):
    found = [section for text in PAGES.values() for section in sections(text, name)]
    assert found, f"no heading holds {name}"
    missing = min((sorted(set(words) - named(section)) for section in found), key=len)
    assert not missing, f"the section on {name} does not name {missing}"


def registered(pragma):
    """What loading the extension adds to a list."""
    sql = f"SELECT name FROM pragma_{pragma}"
    with Database("sqlite3", ":memory:") as db, closing(sqlite3.connect(":memory:")) as plain:
        return sorted(set(db(sql)) - set(plain.execute(sql)))


def listed_by_error(db, sql):
    """The names that an error offers in place of an unknown one."""
    with pytest.raises(sqlite3.Error) as caught:
        db(sql)
    return re.search(r"\(there are: (.*)\)", str(caught.value))[1].split(", ")


#: They come with every `node` column, and are documented once.
NODE_PARTS = {"node_label", "node_key"}
#: They are documented as the range from c1 to c32.
CYPHER_RESULTS = {f"c{number}" for number in range(2, 32)}
MODULES = [name for (name,) in registered("module_list")]
SCALARS = [name for (name,) in registered("function_list")]


@pytest.fixture(scope="module")
def indexed():
    with Database("sqlite3", ":memory:") as db:
        db.graph([])
        yield db


@pytest.fixture(scope="module")
def columns(indexed):
    """Each module's columns and parameters. The index's options stand for its parameters."""
    sql = "SELECT name FROM pragma_table_xinfo(?)"
    found = {name: set(indexed.column(sql, name)) for name in MODULES if name != "graph_adjacency"}
    options = listed_by_error(indexed, "CREATE VIRTUAL TABLE t USING graph_adjacency(unknown=1)")
    return found | {"graph_adjacency": {*indexed.column(sql, "g"), *options} - {"g"}}


@pytest.fixture(scope="module")
def common(columns):
    """The parameters that every algorithm takes."""
    return set.intersection(*(names for names in columns.values() if "exclude_nodes" in names))


@pytest.mark.parametrize("name", MODULES)
def test_each_table_function_has_a_section_that_names_its_columns_and_parameters(
    name, columns, common
):
    assert columns[name]
    is_algorithm = common <= columns[name]
    names = columns[name] - CYPHER_RESULTS
    check_section(name, names - common - NODE_PARTS if is_algorithm else names)


def test_the_common_parameters_are_documented(common):
    assert {"edge_table", "direction"} <= common
    assert (common | NODE_PARTS) - named(PAGES.get("docs/functions.md", "")) == set()


@pytest.mark.parametrize("name", SCALARS)
def test_each_scalar_function_is_documented(name):
    assert any(name in named(text) or any(sections(text, name)) for text in PAGES.values())


def test_each_setting_is_documented(indexed):
    keys = listed_by_error(indexed, "SELECT graph_config('unknown')")
    assert any({"graph_config", *keys} <= named(text) for text in PAGES.values())


def test_each_export_option_is_documented(indexed):
    sql = "SELECT graph_export('g', 'dot', json_object('unknown', 1))"
    check_section("graph_export", listed_by_error(indexed, sql))


def python_api():
    public = {name: getattr(sqlite_adjacency, name) for name in sqlite_adjacency.__all__}
    methods = inspect.getmembers(sqlite_adjacency.CodeGraph, inspect.isfunction)
    return public | {name: method for name, method in methods if not name.startswith("_")}


@pytest.mark.parametrize("name", python_api())
def test_each_python_function_is_documented_with_its_parameters(name):
    parameters = set(inspect.signature(python_api()[name]).parameters) - {"self"}
    calls = [it for text in PAGES.values() for it in re.findall(rf"`{name}\([^`]*\)`", text)]
    assert any(parameters <= named(call) for call in calls), f"no page shows `{name}(...)` in full"


def test_pages_are_read_as_described():
    page = "# a\n`x, y`\n```sql\n# b `no`\n```\n\n```text\n1\n```\n## c\n`z`\n# d\n```sql\nq\n```\n"
    page += "Then:\n```text\n2\n```\n"
    assert examples(page, "sql") == [(3, "# b `no`", "1\n"), (13, "q", None)]
    assert [named(section) for section in sections(page, "a")] == [{"x", "y", "z"}]
    assert not list(sections(page, "b"))
