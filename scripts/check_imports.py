"""Checks that no files import one another in a circle, and that the layers keep their order.

A file that names something depends on the file that defines it, whatever re-exports lie between.
A folder's own `mod.rs` or `__init__.py` and the files under it may use one another. Rust's unit
tests are left out, as a test may compare its file with any other.
"""

import ast
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

# In each of these folders, a part may use only the parts that are listed before it.
LAYERS = {
    "src": "error runtime graph algo query gpu export sqlite store engine catalogue tables api lib",
    "src/store": "source format capture read build index results fuzzing",
}
# The folders that Python's imports start from.
PYTHON_ROOTS = ["python", "pytests", "benches", "scripts", "examples"]

Name = tuple[str, ...]
Imports = dict[Path, set[Path]]


@dataclass
class Module:
    """One file. `aliases` has the full path behind each name that it imports."""

    file: Path
    aliases: dict[str, Name] = field(default_factory=dict)
    mentions: list[Name] = field(default_factory=list)


def definer(name: Name, modules: dict[Name, Module], seen: tuple[Name, ...] = ()) -> Path | None:
    """The file that defines `name`, unless it belongs to another project."""
    length = next((n for n in range(len(name), 0, -1) if name[:n] in modules), 0)
    if not length:
        return None
    module, rest = modules[name[:length]], name[length:]
    if rest and rest[0] in module.aliases and name[: length + 1] not in seen:
        original = definer(module.aliases[rest[0]] + rest[1:], modules, (*seen, name[: length + 1]))
        return original or module.file
    return module.file


def resolve(modules: dict[Name, Module]) -> Imports:
    """The files that each file uses."""
    return {
        module.file: {
            file
            for name in module.mentions
            if (file := definer(name, modules)) and file != module.file
        }
        for module in modules.values()
    }


RUST_PROSE = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | \b[bc]?r(\#*)".*?"\1 | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])'""",
    re.DOTALL | re.VERBOSE,
)
RUST_TESTS = re.compile(r"^#\[cfg\(test\)\]\n[^\n]*mod \w+ \{\n.*?^\}", re.DOTALL | re.MULTILINE)
RUST_USE = re.compile(r"\buse\s+([^;]+);")
RUST_PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")


def rust_uses(tree: str) -> Iterator[tuple[str, Name]]:
    """Each name that a `use` brings in, and its path: `a::{b, c as d}` gives b and d."""
    prefixes: list[list[str]] = [[]]
    words: list[str] = []
    for token in [*re.findall(r"\w+|[{},*]", tree), ","]:
        if token == "{":
            prefixes.append(prefixes[-1] + words)
        elif token not in ",}":
            words.append(token)
            continue
        elif words:
            path = prefixes[-1] + (words[:-2] if "as" in words else words)
            path = path[:-1] if path[-1] == "self" else path
            yield words[-1] if "as" in words else path[-1], tuple(path)
        if token == "}":
            prefixes.pop()
        words = []


def rust_absolute(path: Name, here: Name) -> Name:
    """A path as written in the module `here`, from the crate's root."""
    if path[0] == "crate":
        return path
    while path[:1] == ("super",):
        here, path = here[:-1], path[1:]
    return here + (path[1:] if path[:1] == ("self",) else path)


def rust_imports(root: Path) -> Imports:
    modules = {}
    for file in sorted((root / "src").rglob("*.rs")):
        if file.stem == "tests":
            continue
        name = ("crate", *file.relative_to(root / "src").with_suffix("").parts)
        name = name[:-1] if file.stem in ("mod", "lib") else name
        code = RUST_TESTS.sub("", RUST_PROSE.sub("", file.read_text(encoding="utf-8")))
        module = modules[name] = Module(file.relative_to(root))
        for tree in RUST_USE.findall(code):
            for alias, path in rust_uses(tree):
                module.aliases[alias] = rust_absolute(path, name)
                module.mentions.append(module.aliases[alias])
        for text in RUST_PATH.findall(RUST_USE.sub("", code)):
            module.mentions.append(rust_absolute(tuple(text.split("::")), name))
    return resolve(modules)


def python_imports(root: Path) -> Imports:
    modules = {}
    for file in sorted(file for top in PYTHON_ROOTS for file in (root / top).rglob("*.py")):
        folder = file.parent
        while (folder / "__init__.py").exists():
            folder = folder.parent
        parts = file.relative_to(folder).with_suffix("").parts
        name = parts[:-1] if file.stem == "__init__" else parts
        module = modules[name] = Module(file.relative_to(root))
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                module.mentions += [tuple(alias.name.split(".")) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = parts[: -node.level] if node.level else ()
                base += tuple(node.module.split(".")) if node.module else ()
                for alias in node.names:
                    module.aliases[alias.asname or alias.name] = (*base, alias.name)
                    module.mentions.append((*base, alias.name))
    return resolve(modules)


def heads(head: Path, file: Path) -> bool:
    """Whether `head` is the `mod.rs` or `__init__.py` of a folder that `file` is in."""
    return head.name in ("mod.rs", "__init__.py") and head.parent in file.parents


def circles(imports: Imports) -> Iterator[str]:
    """Circles of files, but for those that go both up to a folder's head and down from it."""
    never_up = {a: {b for b in used if not heads(b, a)} for a, used in imports.items()}
    never_down = {a: {b for b in used if not heads(a, b)} for a, used in imports.items()}
    for graph in never_up, never_down:
        while True:
            try:
                TopologicalSorter({file: sorted(used) for file, used in graph.items()}).prepare()
                break
            except CycleError as error:
                circle = error.args[1][::-1]
            yield "a circle of imports: " + " -> ".join(file.as_posix() for file in circle)
            for either in never_up, never_down:
                either[circle[0]].discard(circle[1])


def breaches(imports: Imports) -> Iterator[str]:
    """Parts that use a later layer, and parts that have no layer."""
    for folder, order in LAYERS.items():
        layers = order.split()
        parts = {}
        for file in imports:
            if Path(folder) in file.parents and file != Path(folder, "mod.rs"):
                parts[file] = Path(file.relative_to(folder).parts[0]).stem
        for part in sorted(set(parts.values()) - set(layers)):
            yield f"{folder}/{part} has no layer; add it to LAYERS in scripts/check_imports.py"
        places = {file: layers.index(part) for file, part in parts.items() if part in layers}
        for file, place in places.items():
            for used in sorted(imports[file]):
                if places.get(used, place) > place:
                    yield (
                        f"{file.as_posix()} uses {used.as_posix()}, "
                        f"but {parts[file]} comes before {parts[used]}"
                    )


def faults(root: Path) -> Iterator[str]:
    """Everything that is wrong with the imports of the project at `root`."""
    imports = rust_imports(root) | python_imports(root)
    yield from circles(imports)
    yield from breaches(imports)


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(__file__).parents[1])) or None)
