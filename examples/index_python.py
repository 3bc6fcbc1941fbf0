"""Index a folder of Python source as a code graph, and report on it.

    python examples/index_python.py                      # the standard library
    python examples/index_python.py src --database code.db --dot calls.dot

The parser is Python's own `ast`. It follows a call where the names alone say what is called:
`f()`, `module.f()`, `Class()` and `self.f()`, but not a method of any other object.
"""

from __future__ import annotations

import argparse
import ast
import itertools
import json
import os
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from pathlib import Path

from sqlite_adjacency import CodeGraph

SKIPPED_FOLDERS = {"site-packages", "dist-packages", "test", "tests", "idle_test", "__pycache__"}

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


class Indexer:
    """Adds each file's definitions as it goes, and the references once every file is known."""

    def __init__(self, code: CodeGraph) -> None:
        self.code = code
        #: The ID and type of what each full name, such as `json.decoder.JSONDecoder`, defines.
        self.defined: dict[str, tuple[str, str]] = {}
        #: What each imported name stands for: `json.JSONDecoder` is the name above.
        self.aliases: dict[str, str] = {}
        #: An edge's type, source and line, and the names that it may mean, likeliest first.
        self.references: list[tuple[str, str, int, list[str]]] = []

    def add_file(self, path: str, tree: ast.Module) -> None:
        package = path.removesuffix(".py").replace("/", ".")
        module = package.removesuffix(".__init__")
        self.defined[module] = self.code.add_file(path, module=module), "file"
        self.add_scope(tree, path, package, [module], None)

    def add_scope(
        self, tree: ast.AST, file: str, package: str, scopes: list[str], own_class: str | None
    ) -> None:
        """Add the body of `scopes[0]`. The other scopes are those whose names it can see."""
        here = self.defined[scopes[0]][0]
        for node in own_nodes(tree):
            if isinstance(node, Definition):
                is_class = isinstance(node, ast.ClassDef)
                add = self.code.add_class if is_class else self.code.add_function
                name = f"{scopes[0]}.{node.name}"
                added = add(file, node.name, parent=here, line=node.lineno)
                self.defined[name] = added, "class" if is_class else "function"
                for base in getattr(node, "bases", []):
                    self.refer("extends", added, base, scopes, None)
                visible = scopes[1:] if isinstance(tree, ast.ClassDef) else scopes
                self.add_scope(
                    node, file, package, [name, *visible], name if is_class else own_class
                )
            elif isinstance(node, ast.Call):
                self.refer("calls", here, node.func, scopes, own_class)
            elif isinstance(node, ast.Import):
                for alias in node.names:
                    top = alias.name.partition(".")[0]
                    self.aliases[f"{scopes[0]}.{alias.asname or top}"] = (
                        alias.name if alias.asname else top
                    )
                    self.references.append(("imports", file, node.lineno, [alias.name]))
            elif isinstance(node, ast.ImportFrom):
                start = package.split(".")[: -node.level] if node.level else []
                origin = ".".join([*start, *filter(None, [node.module])])
                for alias in node.names:
                    name = f"{origin}.{alias.name}"
                    self.aliases[f"{scopes[0]}.{alias.asname or alias.name}"] = name
                    self.references.append(("imports", file, node.lineno, [name, origin]))

    def refer(
        self, type: str, source: str, target: ast.expr, scopes: list[str], own_class: str | None
    ) -> None:
        if name := dotted(target):
            first, _, rest = name.partition(".")
            is_own = own_class and first in ("self", "cls") and rest
            names = [f"{own_class}.{rest}"] if is_own else [f"{scope}.{name}" for scope in scopes]
            self.references.append((type, source, target.lineno, names))

    def add_references(self) -> None:
        for type, source, line, names in self.references:
            if type == "imports":
                known = (self.defined[name] for name in names if name in self.defined)
                found = (it for it in known if it[1] == "file" and it[0] != source)
            else:
                found = (it for it in filter(None, map(self.resolve, names)) if it[1] != "file")
            for target, kind in itertools.islice(found, 1):
                is_new = type == "calls" and kind == "class"
                self.code.add_edge("instantiates" if is_new else type, source, target, line=line)

    def resolve(self, name: str) -> tuple[str, str] | None:
        """What a full name defines, following a few imports. They can go round in a circle."""
        for _ in range(8):
            if name in self.defined:
                return self.defined[name]
            prefix = name
            while prefix and prefix not in self.aliases:
                prefix = prefix.rpartition(".")[0]
            if not prefix:
                break
            name = self.aliases[prefix] + name.removeprefix(prefix)
        return None


def own_nodes(scope: ast.AST) -> Iterator[ast.AST]:
    """The nodes in a scope, without those inside its functions and classes."""
    pending = list(ast.iter_child_nodes(scope))
    while pending:
        yield (node := pending.pop())
        if not isinstance(node, Definition):
            pending.extend(ast.iter_child_nodes(node))


def dotted(node: ast.expr) -> str | None:
    """The text of an expression like `a.b.c`."""
    if isinstance(node, ast.Attribute) and (start := dotted(node.value)):
        return f"{start}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else None


def parse_folder(root: Path) -> Iterator[tuple[str, ast.Module]]:
    """Each file, by the path that it is imported under."""
    base = root.parent if (root / "__init__.py").exists() else root
    for folder, folders, names in os.walk(root):
        folders[:] = sorted(it for it in folders if it not in SKIPPED_FOLDERS and it[0] != ".")
        for path in sorted(Path(folder, name) for name in names if name.endswith(".py")):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    tree = ast.parse(path.read_bytes())
            except (OSError, SyntaxError, ValueError) as error:
                print(f"skipping {path}: {error}", file=sys.stderr)
            else:
                yield path.relative_to(base).as_posix(), tree


def index(code: CodeGraph, root: Path) -> None:
    """Make `code` hold the source under `root`, and nothing else."""
    indexer = Indexer(code)
    with code.batch():
        for file in code.find(type="file"):
            code.remove(file.id)
        for path, tree in parse_folder(root):
            indexer.add_file(path, tree)
        indexer.add_references()


def report(code: CodeGraph) -> None:
    [(stats,)] = code.conn.execute("SELECT graph_stats('code_graph')")
    print("{node_count} nodes and {edge_count} edges".format_map(json.loads(stats)))
    print("\nThe most important functions:")
    for node, rank in code.importance(types="calls", limit=5).items():
        print(f"  {rank:.4f}  {node} ({len(code.callers(node))} callers)")
    print("\nSome files that import each other:")
    for cycle in itertools.islice(code.circular_dependencies(max_length=3), 5):
        print(" ", " -> ".join([*cycle, cycle[0]]))


def picture(code: CodeGraph, count: int = 30) -> str:
    """The best connected functions and classes: sized by PageRank, and coloured by community."""
    types = ["calls", "instantiates", "extends"]
    for view, function in [("importance", "graph_pagerank"), ("modules", "graph_leiden")]:
        code.conn.execute(
            f"CREATE TEMP VIEW IF NOT EXISTS {view} AS "
            f"SELECT * FROM {function}('code_graph') WHERE edge_types = '{json.dumps(types)}'"
        )
    busiest = code.conn.execute(
        """SELECT node FROM graph_pagerank('code_graph') JOIN code_nodes ON id = node
           WHERE edge_types = ? AND direction = 'both' AND type <> 'file'
           ORDER BY rank DESC, node LIMIT ?""",
        [json.dumps(types), count],
    )
    picked = {node for (node,) in busiest}
    links = code.conn.execute("SELECT node, dependency FROM code_dependencies")
    nodes = {node for u, v in links if u != v and {u, v} <= picked for node in (u, v)}
    looks = {"size": "importance.rank", "color": "modules.community_id"}
    return code.export("dot", nodes=nodes, edge_types=types, **looks)


def main() -> None:
    parser = argparse.ArgumentParser(description="Index Python source as a code graph.")
    parser.add_argument("folder", nargs="?", type=Path, default=sysconfig.get_path("stdlib"))
    parser.add_argument("--database", default=":memory:", help="keep the graph in this file")
    parser.add_argument("--dot", type=Path, help="write a picture here, for Graphviz")
    options = parser.parse_args()
    if not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")
    with CodeGraph(options.database) as code:
        index(code, options.folder.resolve())
        report(code)
        if options.dot:
            options.dot.write_text(picture(code), encoding="utf-8")


if __name__ == "__main__":
    main()
