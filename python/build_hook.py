"""Compiles the library with cargo, and puts it in the wheel."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SUFFIX = {"darwin": ".dylib", "win32": ".dll"}.get(sys.platform, ".so")
CARGO = "rustc --release --locked --lib --crate-type cdylib --features extension"


class LibraryHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root, name = Path(self.root), f"adjacency{SUFFIX}"
        library = Path(os.environ.get("SQLITE_ADJACENCY_LIBRARY") or compile_library(root))
        if version == "editable":
            # Where `make` puts it, so that a later `make` reaches this install.
            (root / "dist").mkdir(exist_ok=True)
            Path(shutil.copy(library, root / "dist" / f"{name}.new")).replace(root / "dist" / name)
            return
        build_data["force_include"] |= {
            str(library): f"sqlite_adjacency/{name}",
            str(root / "sql" / "codegraph.sql"): "sqlite_adjacency/codegraph.sql",
        }
        # SQLite loads the library, and Python does not, so one wheel serves every Python.
        build_data["tag"] = f"py3-none-{platform_tag()}"
        build_data["pure_python"] = False


def platform_tag() -> str:
    """What the library runs on. A Python may be universal, but cargo builds for one CPU."""
    platform = sysconfig.get_platform()
    if sys.platform == "darwin":
        platform = f"macosx-11.0-{os.uname().machine}"
    return platform.replace("-", "_").replace(".", "_")


def compile_library(root: Path) -> str:
    """Build the library, and return its path."""
    if not (cargo := shutil.which("cargo")):
        raise SystemExit(
            "building sqlite-adjacency needs cargo on PATH; install Rust, or install from a wheel"
        )
    command = [cargo, *CARGO.split(), "--message-format=json-render-diagnostics"]
    output = subprocess.run(command, cwd=root, stdout=subprocess.PIPE, check=True).stdout
    artifacts = (json.loads(line).get("filenames", []) for line in output.splitlines())
    names: list[str] = [name for files in artifacts for name in files]
    return next(name for name in names if name.endswith(f"sqlite_adjacency{SUFFIX}"))
