"""GraphML. A graph inside a node is part of the whole."""

from __future__ import annotations

from ..table import Graph
from .file import File
from .markup import Attributes, elements
from .records import Collector


def read(file: File) -> Graph:
    graph, declared = Collector(file, "GraphML"), Attributes(file)
    directed, graphs = None, 0
    with file.text() as text:
        for element in elements(file, text.chunks()):
            tag, get, parent = element.tag, element.attributes.get, element.parent
            if tag == "data" and parent.tag in ("node", "edge") and element.text.strip():
                declared.assign(parent, get("key", ""), element.text)
            elif tag == "node":
                graph.add_node(get("id"), declared.defaults[tag] | element.found)
            elif tag == "edge":
                usual = parent.attributes.get("edgedefault") != "undirected"
                own = get("directed") in ("true", "1") if get("directed") else usual
                properties = declared.defaults[tag] | element.found
                graph.add_edge(get("source"), get("target"), properties, own)
            elif tag == "default":
                parent.found["default"] = element.text
            elif tag == "key":
                key, default = get("id", ""), element.found.get("default")
                name, kind = get("attr.name", key), get("attr.type", "string")
                declared.declare(get("for", "all"), key, name, kind, default)
            elif tag in ("NodeLabel", "EdgeLabel") and element.text.strip():
                # yEd has the labels among its drawing instructions.
                (element.within("node", "edge") or element).found["label"] = element.text.strip()
            elif tag == "hyperedge":
                raise file.error("a hyperedge is no edge; make it a node with edges", element.line)
            elif tag == "graph" and parent.tag == "graphml":
                directed, graphs = get("edgedefault") != "undirected", graphs + 1
                if graphs > 1:
                    raise file.error("this is a second graph; give each a file", element.line)
    return graph.finish(directed=directed)
