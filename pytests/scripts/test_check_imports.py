"""The check on imports finds circles and layers out of order, however they are spelled."""

import runpy
from pathlib import Path

import pytest

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts/check_imports.py"))


@pytest.fixture
def faults(tmp_path):
    """What the check says of a project that has these files."""

    def faults(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return list(SCRIPT["faults"](tmp_path))

    return faults


def files_in(circle):
    return set(circle.removeprefix("a circle of imports: ").split(" -> "))


GRAPH = {
    "src/graph/mod.rs": "mod a;\nmod b;\npub use a::{A, f as renamed};\npub use self::b::B;\n",
    "src/graph/a.rs": "use super::b::B;\n",
}


@pytest.mark.parametrize(
    "code",
    [
        "use super::a::A;",
        "use super::A;",
        "use super::renamed;",
        "use super::a::*;",
        "use crate::{graph::{a::{self as other}}};",
        "fn g() { crate::graph::a::f() }",
        "use crate::graph;\nfn g<'x>(_: &'x str) { let _ = '\"'; graph::A::new(\"\") }",
    ],
)
def test_a_circle_of_rust_files_is_found(faults, code):
    [circle] = faults(GRAPH | {"src/graph/b.rs": code})
    assert files_in(circle) == {"src/graph/a.rs", "src/graph/b.rs"}


@pytest.mark.parametrize(
    "code",
    [
        "use super::DefinedInModRs;",
        "use std::a::A;",
        "/// See [`A`](super::a::A).",
        'const S: [&str; 2] = ["\\" super::a::A", r#"" super::a::A"#];',
        "#[cfg(test)]\nmod tests {\n    use crate::graph::a::A;\n}\n",
    ],
)
def test_what_is_no_circle_passes(faults, code):
    assert faults(GRAPH | {"src/graph/b.rs": code}) == []


def test_a_mod_rs_does_not_excuse_a_circle_that_leaves_its_folder(faults):
    files = {
        "src/algo/outer.rs": "use super::inner::leaf::Leaf;",
        "src/algo/inner/leaf.rs": "use super::Head;",
        "src/algo/inner/mod.rs": "use super::outer::Outer;",
    }
    [circle] = faults(files)
    assert files_in(circle) == set(files)


@pytest.mark.parametrize(
    "code", ["from . import a", "from . import f", "import p.a", "def g():\n    from p.a import f"]
)
def test_a_circle_of_python_files_is_found(faults, code):
    package = {"python/p/__init__.py": "from .a import f", "python/p/a.py": "from .b import g"}
    [circle] = faults(package | {"python/p/b.py": code})
    assert files_in(circle) == {"python/p/a.py", "python/p/b.py"}


def test_a_folder_may_use_only_those_before_it(faults):
    files = {"src/graph/a.rs": "", "src/tables/b.rs": "", "src/algo/c.rs": "use crate::graph::a;"}
    assert faults(files) == []
    assert faults({"src/algo/c.rs": "use crate::tables::b::B;"}) == [
        "src/algo/c.rs uses src/tables/b.rs, but algo comes before tables"
    ]


def test_a_new_folder_must_be_given_a_layer(faults):
    [fault] = faults({"src/misc/a.rs": ""})
    assert fault.startswith("src/misc has no layer")
