"""What reads should give, worked out from a list of edges."""

from collections import defaultdict


class Answers:
    """`edges` are tuples that start with the two ends and the weight."""

    def __init__(self, nodes, edges):
        self.nodes, self.edges = list(nodes), edges
        self.out, self.into = defaultdict(list), defaultdict(list)
        for src, dst, weight, *_ in edges:
            self.out[src].append((dst, weight))
            self.into[dst].append((src, weight))

    def degrees(self):
        return [(node, len(self.into[node]), len(self.out[node])) for node in self.nodes]

    def strengths(self):
        sides = self.into, self.out
        return [(node, *(sum(w for _, w in side[node]) for side in sides)) for node in self.nodes]

    def depths(self, start):
        depths = {start: 0} if start in self.nodes else {}
        for here in (queue := list(depths)):
            fresh = dict.fromkeys(n for n, _ in self.out[here] if n not in depths)
            depths |= dict.fromkeys(fresh, depths[here] + 1)
            queue += fresh
        return depths.items()


def check_a_read(model, db, name, answers, start, node):
    """Checks one of the reads that any index has. `start` is a way to write the ID `node`."""

    def check(sql, expected, *parameters):
        model.check(db, sql.format(name), expected, *parameters)

    match model.rng.randrange(6):
        case 0:
            check("SELECT node, in_degree, out_degree FROM {}", answers.degrees())
            check(
                "SELECT node, weighted_in_degree, weighted_out_degree FROM {}", answers.strengths()
            )
        case 1:
            table = model.rng.choice([name, "degrees"])
            sql = f"SELECT node, out_degree FROM {table} WHERE "
            check(sql + "node = ?", model.do(db, sql + "(node = ?) IS TRUE", start), start)
        case 2:
            for direction, lists in [("forward", answers.out), ("reverse", answers.into)]:
                sql = "SELECT node, weight FROM graph_neighbors('{}', ?, ?)"
                check(sql, lists[node], start, direction)
        case 3:
            check("SELECT node, depth FROM graph_bfs('{}', ?)", answers.depths(node), start)
        case 4 if name == model.name:
            check("SELECT node, in_degree, out_degree FROM degrees", answers.strengths())
        case _:
            check(
                "SELECT stats ->> 'node_count', stats ->> 'edge_count'"
                " FROM (SELECT graph_stats('{}') stats)",
                [(len(answers.nodes), len(answers.edges))],
            )
