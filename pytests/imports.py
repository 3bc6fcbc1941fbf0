"""Importing a file's contents, and reading back the graph."""

import warnings

from sqlite_adjacency import from_file


class Importer:
    def __init__(self, db, folder):
        self.db, self.folder = db, folder

    def write(self, content, name="edges.csv"):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def __call__(self, content, **options):
        """The edges' ends. `content` is a path, or what a file holds."""
        path = self.write(content) if isinstance(content, str | bytes) else content
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.done = from_file(self.db.conn, path, **options)
        assert [
            str(it.message) for it in caught if it.category is UserWarning
        ] == self.done.warnings
        self.warnings = "\n".join(self.done.warnings)
        return self.edges("src, dst")

    def edges(self, columns):
        sql = f"SELECT {columns} FROM graph_edge_list(?) ORDER BY src, dst, valid_from"
        return self.db(sql, self.done.graph)

    def each(self, column):
        return [value for (value,) in self.edges(column)]

    def nodes(self):
        return set(self.db.column("SELECT node FROM g"))
