"""GEXF, which Gephi writes."""

from __future__ import annotations

from typing import Any

from ..table import Graph
from .file import File
from .markup import Attributes, Element, elements, typed
from .records import Collector

#: The properties that are XML attributes, and their types.
_BUILT_IN = {"label": "string", "kind": "string", "weight": "double", "pid": "string"}
_TIMES, _LONGEST_TIME = ["start", "end", "timestamp"], 100
_MOST_SPELLS = 100_000


def read(file: File) -> Graph:
    graph, declared = Collector(file, "GEXF"), Attributes(file)
    directed, has_changing_values = None, False
    with file.text() as text:
        for element in elements(file, text.chunks()):
            tag, get, parent = element.tag, element.attributes.get, element.parent
            if tag == "attvalue" and (owner := element.within("node", "edge")):
                declared.assign(owner, get("for") or get("id", ""), get("value", ""))
                has_changing_values |= bool(_times(element))
            elif tag in ("spell", "slice") and (owner := element.within("edge")):
                owner.found.setdefault("spells", []).append(_times(element))
                if len(owner.found["spells"]) > _MOST_SPELLS:
                    raise file.error("an edge has too many spells; split it", element.line)
            elif tag == "node":
                graph.add_node(get("id"), declared.defaults[tag] | _properties(element))
            elif tag == "edge":
                kind = get("type") or parent.parent.attributes.get("defaultedgetype")
                properties = declared.defaults[tag] | _properties(element)
                # An edge that holds during several spells is an edge for each.
                for spell in properties.pop("spells", [{}]):
                    graph.add_edge(
                        get("source"), get("target"), properties | spell, kind == "directed"
                    )
            elif tag == "default":
                parent.found["default"] = element.text
            elif tag == "attribute":
                key, default = get("id", ""), element.found.get("default")
                domain = parent.attributes.get("class", "node")
                declared.declare(domain, key, get("title", key), get("type", "string"), default)
            elif tag == "graph":
                directed = get("defaultedgetype") == "directed"
    if has_changing_values:
        file.job.warnings.append(f"{file.name}: of values that change over time, the last is kept")
    return graph.finish(directed=directed)


def _times(element: Element) -> dict[str, Any]:
    given = element.attributes
    return {it: typed(given[it][:_LONGEST_TIME], "double") for it in _TIMES if it in given}


def _properties(element: Element) -> dict[str, Any]:
    given = element.attributes
    own = {name: typed(given[name], kind) for name, kind in _BUILT_IN.items() if name in given}
    return own | _times(element) | element.found
