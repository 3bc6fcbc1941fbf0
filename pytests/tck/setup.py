"""Running the TCK's set-up queries, without the engine that is under test.

This is just as much Cypher as they use. An expression is a function of a row and of all the rows.
"""

from .notation import WORDS, Node, Reader, Relationship

FUNCTIONS = {"range": lambda first, last, step=1: list(range(first, last + 1, step)), "size": len}


class Graph:
    def __init__(self, queries):
        self.nodes, self.relationships = [], []
        for query in queries:
            Query(query, self).run()


class Query(Reader):
    def __init__(self, text, graph):
        super().__init__(text)
        self.graph, self.rows = graph, [{}]

    def run(self):
        clauses = {
            "CREATE": self.create,
            "DELETE": self.delete,
            "MATCH": self.match,
            "UNWIND": self.unwind,
            "WITH": self.project,
        }
        while self.tokens and not self.take(";"):
            clauses[self.name().upper()]()

    def create(self):
        for nodes, links in self.separated(self.pattern):
            for row in self.rows:
                made = [self.node(row, *node) for node in nodes]
                for at, ((_, [kind], properties), points_back) in enumerate(links):
                    ends = made[at : at + 2][:: -1 if points_back else 1]
                    self.graph.relationships.append(
                        Relationship(kind, given(properties, row), ends)
                    )

    def node(self, row, name, labels, properties):
        if name is None or name not in row:
            row[name] = Node(labels, given(properties, row))
            self.graph.nodes.append(row[name])
        return row[name]

    def match(self):
        nodes, links = self.pattern()
        parts = nodes + [link for link, _ in links]
        found = [[*it.ends, it] for it in self.graph.relationships]
        found = found if links else [[it] for it in self.graph.nodes]
        self.rows = [
            {name: it for (name, _, _), it in zip(parts, each, strict=True)}
            for each in found
            if set(nodes[0][1]) <= set(each[0].labels)
        ]
        if self.take("WHERE"):
            self.expect("NOT")
            name, [label] = self.name(), self.labels()
            self.rows = [row for row in self.rows if label not in row[name].labels]

    def delete(self):
        name = self.name()
        for row in self.rows:
            self.graph.relationships.remove(row[name])

    def unwind(self):
        name, items = self.item()
        self.rows = [row | {name: it} for row in self.rows for it in items(row, [])]

    def project(self):
        if self.take("*"):
            return
        left = list(self.tokens)
        items = self.separated(self.item)
        aggregates = "collect" in left[len(self.tokens) :]
        rows = self.rows[:1] if aggregates else self.rows
        self.rows = [{name: it(row, self.rows) for name, it in items} for row in rows]

    def item(self):
        first, expression = self.tokens[-1], self.expression()
        return self.name() if self.take("AS") else first, expression

    def pattern(self):
        nodes, links = [self.element("(", ")")], []
        while self.peek() in ("<", "-"):
            points_back = self.take("<")
            self.expect("-")
            links.append((self.element("[", "]"), points_back))
            self.expect(*("-" if points_back else "->"))
            nodes.append(self.element("(", ")"))
        return nodes, links

    def element(self, opening, closing):
        self.expect(opening)
        name = None if self.peek() in (":", "{", closing) else self.name()
        element = name, self.labels(), self.entries(self.expression)
        self.expect(closing)
        return element

    def expression(self):
        left = self.term()
        if self.take("+"):
            right = self.expression()
            return lambda *rows: left(*rows) + right(*rows)
        if self.take("-"):
            right = self.term()
            return lambda *rows: left(*rows) - right(*rows)
        return left

    def term(self):
        if self.take("["):
            items = self.separated(self.expression, "]")
            return lambda *rows: [it(*rows) for it in items]
        if not self.peek().isidentifier() or self.peek().lower() in WORDS:
            literal = self.literal()
            return lambda *_: literal
        name = self.name()
        if self.take("."):
            key = self.name()
            return lambda row, _: row[name].properties[key]
        if self.take("["):
            [index] = self.separated(self.expression, "]")
            return lambda row, rows: row[name][index(row, rows)]
        if not self.take("("):
            return lambda row, _: row[name]
        arguments = self.separated(self.expression, ")")
        if name == "collect":
            return lambda _, rows: [arguments[0](row, rows) for row in rows]
        return lambda *rows: FUNCTIONS[name](*(it(*rows) for it in arguments))


def given(properties, row):
    return {key: value for key, it in properties.items() if (value := it(row, [])) is not None}
