"""Running one scenario on ordinary tables, and judging what it gives.

Two things of SQL's are allowed for. Every node has its table's label, which is left out of the
results. And NaN leaves SQLite as null.
"""

import json
import math
import re
from collections import Counter

from hosts import ERRORS
from sqlite_adjacency import cypher

from . import notation
from .notation import Node, Path, Relationship
from .setup import Graph

TABLE = "tck_nodes"
SCHEMA = f"""
    CREATE TABLE {TABLE}(tck_labels, tck_properties);
    CREATE TABLE tck_edges(tck_src, tck_dst, tck_type, tck_properties);
    CREATE VIRTUAL TABLE g USING graph_adjacency(
      node(table='{TABLE}', label_col='tck_labels', properties_col='tck_properties'),
      edge(table='tck_edges', src_col='tck_src', dst_col='tck_dst', type_col='tck_type',
           properties_col='tck_properties'))"""

MISMATCH = "needs .*, but was given"
#: What our message says, for each of the TCK's causes of an error.
CAUSES = {
    "*": MISMATCH,
    "AmbiguousAggregationExpression": "mixes an aggregate",
    "ColumnNameConflict": "two columns are called",
    "DifferentColumnsInUnion": "different columns",
    "FloatingPointOverflow": "too large for a float",
    "IntegerOverflow": "too large for an integer",
    "InvalidAggregation": "cannot aggregate",
    "InvalidArgumentType": MISMATCH,
    "InvalidArgumentValue": MISMATCH,
    "InvalidClauseComposition": "cannot be mixed",
    "InvalidNumberLiteral": "syntax error",
    "InvalidParameterUse": "a parameter cannot be",
    "InvalidRelationshipPattern": "syntax error",
    "InvalidUnicodeCharacter": "syntax error",
    "InvalidUnicodeLiteral": "syntax error",
    "MapElementAccessByNonString": MISMATCH,
    "NegativeIntegerArgument": "is negative",
    "NestedAggregation": "inside another aggregate",
    "NoExpressionAlias": "needs a name",
    "NoVariablesInScope": "no variables",
    "NonConstantExpression": "constant",
    "NumberOutOfRange": "out of range",
    "ProcedureNotFound": "no procedure",
    "RelationshipUniquenessViolation": "cannot use a relationship twice",
    "UndefinedVariable": "is not defined",
    "UnexpectedSyntax": "syntax error",
    "UnknownFunction": "no function",
    "VariableAlreadyBound": "already defined",
    "VariableTypeConflict": "already defined",
}


class Runner:
    def __init__(self, db):
        self.db, self.setup = db, []
        db.script(SCHEMA)

    def failure(self, scenario):
        """What is wrong with our answer, if anything. It starts with "error" or "wrong"."""
        self.load(scenario.setup)
        parameters = {name: notation.value(it) for name, it in scenario.parameters.items()}
        is_early = scenario.error and scenario.error[0] == "compile time"
        try:
            result = cypher(self.db.conn, "EXPLAIN " * bool(is_early) + scenario.query, parameters)
        except ERRORS as error:
            cause = scenario.error and CAUSES[scenario.error[1]]
            is_right = cause and re.search(rf"line \d+, column \d+: .*{cause}", str(error))
            return None if is_right else f"error: {error}"
        if scenario.error:
            return f"wrong: it gave {result}, and not {scenario.error}"
        header, *rows = scenario.table or [result.columns]
        if header != result.columns:
            return f"wrong: its columns are {result.columns}, and not {header}"

        def comparable(rows):
            rows = [tuple(frozen(it, scenario.ignores_list_order) for it in row) for row in rows]
            return rows if scenario.is_ordered else Counter(rows)

        found = comparable(map(from_result, row) for row in result)
        expected = comparable(map(notation.value, row) for row in rows)
        return None if found == expected else f"wrong: it gave {found}, and not {expected}"

    def load(self, setup):
        if setup == self.setup:
            return
        self.setup, graph = setup, Graph(setup)
        numbers = {node: number for number, node in enumerate(graph.nodes, 1)}
        self.db.script(f"DELETE FROM {TABLE}; DELETE FROM tck_edges")
        self.db.insert(TABLE, [map(json.dumps, (it.labels, it.properties)) for it in graph.nodes])
        edges = graph.relationships
        self.db.insert(
            "tck_edges",
            [(*map(numbers.get, it.ends), it.type, json.dumps(it.properties)) for it in edges],
        )


def from_result(value):
    if isinstance(value, list):
        return [from_result(it) for it in value if it != TABLE]
    if not isinstance(value, dict):
        return value
    if list(value) == ["id", "labels", "properties"]:
        return Node(from_result(value["labels"]), value["properties"])
    if list(value) == ["type", "key", "src", "dst", "properties"]:
        return Relationship(value["type"], value["properties"])
    if list(value) == ["nodes", "relationships"]:
        nodes, parts = value["nodes"], [from_result(value["nodes"][0])]
        for before, step, after in zip(nodes[:-1], value["relationships"], nodes[1:], strict=True):
            assert {step["src"], step["dst"]} == {before["id"], after["id"]}
            parts += [(from_result(step), step["src"] == before["id"]), from_result(after)]
        return Path(parts)
    return {key: from_result(it) for key, it in value.items()}


def frozen(value, ignores_list_order):
    """A form of `value` that is equal only to that of the same value, of the same type."""

    def inner(part):
        return frozen(part, ignores_list_order)

    match value:
        case list() if ignores_list_order:
            return "list", frozenset(Counter(map(inner, value)).items())
        case list() | tuple():
            return "list", tuple(map(inner, value))
        case dict():
            return "map", frozenset((key, inner(it)) for key, it in value.items())
        case Node():
            return "node", frozenset(value.labels), inner(value.properties)
        case Relationship():
            return "relationship", value.type, inner(value.properties)
        case Path():
            return "path", inner(tuple(value.parts))
        case float() if math.isnan(value):
            return inner(None)
    return type(value).__name__, value
