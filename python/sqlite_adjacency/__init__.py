"""A graph index and graph algorithms for SQLite, as virtual tables."""

from ._loading import connect, load, loadable_path

__all__ = ["connect", "load", "loadable_path"]
