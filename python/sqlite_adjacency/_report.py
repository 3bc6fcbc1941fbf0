"""The figures that describe a graph at a glance."""

from __future__ import annotations

from collections import Counter
from typing import Any

from ._index import Index, ids_as_json, stats
from ._lookalikes import check_ids
from ._sql import atomic, query, quote
from ._words import counted

#: How many nodes, components, communities and types are named.
TOP = 5
#: With more edges than these, what needs a sort of them or a search among them is left out.
MOST_EDGES_TO_SORT = 500_000
MOST_EDGES_FOR_TRIANGLES = 1_500_000
#: With more edges than this, communities are found among just this many of the leading nodes.
MOST_EDGES_FOR_COMMUNITIES, LEADING_NODES = 1_500_000, 10_000
#: Betweenness starts from as many nodes as let it follow this many edges, unless that is too few.
BETWEENNESS_STEPS, FEWEST_SAMPLES = 48_000_000, 32


def report(conn: Any, graph: str) -> dict[str, Any]:
    """Plain values, with None for what was left out. `notes` says what, and why."""
    with atomic(conn):
        try:
            return _Report(conn, graph).figures()
        finally:
            conn.execute("DROP TABLE IF EXISTS temp.adjacency_ranks")


class _Report:
    def __init__(self, conn: Any, graph: str) -> None:
        self.conn, self.graph = conn, graph
        self.index, self.stats = Index.read(conn, graph), stats(conn, graph)
        self.nodes, self.edges = self.stats["node_count"], self.stats["edge_count"]
        self.notes: list[str] = []
        self.warnings: list[str] = list(self.stats.get("warnings") or [])
        self.weighted = "weight_col" in self.index.columns

    def rows(self, sql: str, **parameters: Any) -> list[Any]:
        """The rows of a query in which `:g` is the index."""
        given = {"g": self.graph, "top": TOP, "weighted": self.weighted, **parameters}
        return query(self.conn, sql, given)

    def within(self, most_edges: int, what: str) -> bool:
        if self.edges > most_edges:
            self.notes.append(f"Left out {what}, as there are over {most_edges:,} edges.")
        return bool(self.edges <= most_edges)

    def figures(self) -> dict[str, Any]:
        size = self.size()
        self.conn.execute("CREATE TEMP TABLE adjacency_ranks(node PRIMARY KEY, rank) WITHOUT ROWID")
        self.rows(
            "INSERT INTO adjacency_ranks SELECT node, rank FROM graph_pagerank(:g) "
            "WHERE weighted = :weighted ORDER BY rank DESC, node LIMIT :leading",
            leading=LEADING_NODES,
        )
        figures = {
            "graph": self.index.name,
            "size": size,
            "shape": self.shape(),
            "degrees": self.degrees(),
            "components": self.components(),
            "leading": self.leading(),
            "communities": self.communities(),
        }
        if skipped := self.stats["skipped_rows"]:
            self.warnings.append(f"{counted(skipped, 'row')} with no source or no target")
        check_ids(self.conn, self.graph, warnings=self.warnings, notes=self.notes)
        return figures | {"notes": self.notes, "warnings": self.warnings}

    def size(self) -> dict[str, Any]:
        size = {"nodes": self.nodes, "edges": self.edges, "directed": bool(self.index.directed)}
        size |= {"weights": None, "times": None, "types": None}
        ranges = {"weights": ("weight_col", "weight"), "times": ("timestamp_col", "valid_from")}
        for name, (role, column) in ranges.items():
            if role in self.index.columns and self.edges:
                [ends] = self.rows(f"SELECT min({column}), max({column}) FROM graph_edge_list(:g)")
                size[name] = dict(zip(["min", "max"], ends, strict=True))
        if size["weights"] and size["weights"]["min"] < 0:
            self.weighted = False
            self.warnings.append(
                "some weights are negative, so ranks and communities ignore them all"
            )
        has_types = "type_col" in self.index.columns or not self.index.is_one_table
        if has_types and self.within(MOST_EDGES_TO_SORT, "the types' counts"):
            sql = (
                "SELECT edge_type, count(*) FROM graph_edge_list(:g) GROUP BY 1 ORDER BY 2 DESC, 1"
            )
            types = [{"type": kind, "edges": count} for kind, count in self.rows(sql)]
            size["types"] = {"count": len(types), "largest": types[:TOP]}
        return size

    def shape(self) -> dict[str, Any]:
        pairs = self.nodes * (self.nodes - 1) / (1 if self.index.directed else 2)
        shape: dict[str, Any] = dict.fromkeys(
            ["self_loops", "parallel_edges", "triangles", "clustering"]
        )
        linked = self.edges
        if self.within(
            MOST_EDGES_TO_SORT, "self-loops and parallel edges (the density counts them)"
        ):
            ends = "src, dst" if self.index.directed else "min(src, dst), max(src, dst)"
            [(loops, distinct, linked)] = self.rows(
                "SELECT total(n * is_loop), count(*), total(NOT is_loop) FROM ("
                "SELECT src = dst AS is_loop, count(*) AS n "
                f"FROM graph_edge_list(:g) GROUP BY {ends})"
            )
            shape |= {"self_loops": int(loops), "parallel_edges": self.edges - distinct}
        if self.within(MOST_EDGES_FOR_TRIANGLES, "triangles"):
            sql = "SELECT coalesce(sum(triangles) / 3, 0), avg(clustering) FROM graph_triangles(:g)"
            [(shape["triangles"], shape["clustering"])] = self.rows(sql)
        return {"density": linked / pairs if pairs else 0.0} | shape

    def degrees(self) -> dict[str, Any]:
        """Edges in and out together. The bins are 0, 1, 2 to 3, 4 to 7, and so on."""
        sql = "SELECT in_degree + out_degree, count(*) FROM {} GROUP BY 1 ORDER BY 1"
        counts = self.rows(sql.format(quote(self.index.schema, self.index.name)))
        bins: Counter[int] = Counter()
        for degree, count in counts:
            bins[degree.bit_length()] += count

        def nth(position: int) -> int:
            for degree, count in counts:
                if (position := position - count) < 0:
                    return int(degree)
            return 0

        return {
            "min": nth(0),
            "median": (nth((self.nodes - 1) // 2) + nth(self.nodes // 2)) / 2,
            "mean": 2 * self.edges / max(1, self.nodes),
            "max": nth(self.nodes - 1),
            "histogram": [
                {"from": 2**at // 2, "to": 2**at - 1, "nodes": bins[at]}
                for at in range(min(bins, default=0), max(bins, default=-1) + 1)
            ],
        }

    def components(self) -> dict[str, Any]:
        def of(function: str) -> dict[str, Any]:
            [(count, largest)] = self.rows(
                f"SELECT max(component_id) + 1, max(component_size) FROM {function}(:g)"
            )
            return {"count": count or 0, "largest": largest or 0}

        return {
            "weak": of("graph_components"),
            "strong": of("graph_scc") if self.index.directed else None,
        }

    def leading(self) -> dict[str, Any]:
        def top(score: str, rows: str, **parameters: Any) -> list[dict[str, Any]]:
            sql = f"SELECT node, {score} FROM {rows} ORDER BY 2 DESC, node LIMIT :top"
            return [
                self.node(node) | {"score": it} for node, it in self.rows(sql, **parameters) if it
            ]

        leading = {
            "pagerank": top("rank", "adjacency_ranks"),
            "degree": top("CAST(degree AS INT)", "graph_degree(:g) WHERE weighted = 0"),
        }
        if not self.within(BETWEENNESS_STEPS // FEWEST_SAMPLES, "betweenness"):
            return leading | {"betweenness": None}
        samples = BETWEENNESS_STEPS // max(1, self.edges)
        if samples < self.nodes:
            self.notes.append(
                f"Estimated betweenness from {counted(samples, 'node')}, drawn at random."
            )
        rows = "graph_betweenness(:g) WHERE weighted = 0 AND normalized = 1 AND samples = :samples"
        return leading | {"betweenness": top("centrality", rows, samples=samples)}

    def communities(self) -> dict[str, Any] | None:
        if not self.nodes:
            return None
        among = None
        if self.edges > MOST_EDGES_FOR_COMMUNITIES and self.nodes > LEADING_NODES:
            among = ids_as_json(node for (node,) in self.rows("SELECT node FROM adjacency_ranks"))
            self.notes.append(
                f"Found communities among only the {LEADING_NODES:,} nodes of highest PageRank, "
                f"as there are over {MOST_EDGES_FOR_COMMUNITIES:,} edges."
            )
        # One run gives the sizes, and the best-ranked members of each.
        rows = self.rows(
            """WITH found AS (
                 SELECT c.node, community_id AS id, modularity, rank
                 FROM graph_leiden(:g) AS c LEFT JOIN adjacency_ranks AS r ON r.node = +c.node
                 WHERE weighted = :weighted AND include_nodes = :among)
               SELECT id, count(*), modularity, NULL, NULL FROM found GROUP BY id
               UNION ALL
               SELECT id, NULL, NULL, node, rank FROM found WHERE id < :top AND rank IS NOT NULL
               ORDER BY 5 DESC, 4, 1""",
            among=among,
        )
        if not (sizes := [row for row in rows if row[1]]):
            return None
        largest = []
        for community, size, *_ in sizes[:TOP]:
            members = [node for it, _, _, node, _ in rows if it == community and node is not None]
            largest.append({"size": size, "leading": list(map(self.node, members[:3]))})
        return {"count": len(sizes), "modularity": sizes[0][2], "largest": largest}

    def node(self, node: Any) -> dict[str, Any]:
        """Its ID, and its name if the node table has one."""
        clause, key = self.index.split(node)
        if not clause or not clause.name_columns:
            return {"node": node}
        rows = clause.find(self.conn, clause.name_columns, key)
        label = " ".join(str(it) for row in rows for it in row if it is not None).strip()
        return {"node": node} | ({"label": label} if label not in ("", str(node)) else {})
