"""Putting the files in `web` together as one page, which loads nothing else."""

from __future__ import annotations

import base64
import hashlib
import json
import re
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

_WEB = Path(__file__).with_name("web")
#: ESLint allows the modules no other form of either.
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./([\w/]+\.js)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async function|function\*?|class|const) (\w+))", re.MULTILINE)


def html(data: dict[str, Any] | None) -> str:
    """The page. Without `data`, it asks the server that it came from."""
    script, style = _script(), (_WEB / "style.css").read_text("utf-8")
    policy = [
        "default-src 'none'",
        f"script-src {_hash(script)}",
        f"style-src {_hash(style)}",
        "img-src data:",
        "connect-src 'self'" if data is None else "connect-src 'none'",
        "base-uri 'none'",
        "form-action 'none'",
        "require-trusted-types-for 'script'",
    ]
    parts = {
        "policy": f'<meta http-equiv="Content-Security-Policy" content="{"; ".join(policy)}">',
        "style": f"<style>{style}</style>",
        "data": f'<script id="data" type="application/json">{as_json(data)}</script>',
        "script": f'<script type="module">{script}</script>',
    }
    template = (_WEB / "index.html").read_text("utf-8")
    return re.sub(r"<!-- (\w+) -->", lambda found: parts[found[1]], template)


def as_json(value: Any) -> str:
    """With no `<`, users' text cannot end the element that holds it."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _script() -> str:
    """The modules as one, each in a function of its own and after those that it imports."""
    texts = {it.name: it.read_text("utf-8") for it in sorted(_WEB.glob("*.js"))}
    imports = {name: [used for _, used in _IMPORT.findall(it)] for name, it in texts.items()}
    script = "const modules = {};\n"
    for name in TopologicalSorter(imports).static_order():
        body = _EXPORT.sub(r"\1", _IMPORT.sub(_as_look_up, texts[name]))
        exported = ", ".join(it for _, it in _EXPORT.findall(texts[name]))
        script += f'modules["{name}"] = (() => {{\n{body}return {{ {exported} }};\n}})();\n'
    return script


def _as_look_up(statement: re.Match[str]) -> str:
    return f'const {statement[1].replace(" as ", ": ")} = modules["{statement[2]}"];'


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
