"""A plugin for NetworkX's own tests, which counts the calls that our backend answers."""

import functools
import json
import os
from collections import Counter
from pathlib import Path

answered = Counter()


def counted(name, function):
    @functools.wraps(function)
    def call(*arguments, **options):
        result = function(*arguments, **options)
        answered[name] += 1
        return result

    return call


def pytest_collection_finish():
    from sqlite_adjacency import _backend as backend

    for name in (*backend.centrality.__all__, *backend.paths.__all__, *backend.structure.__all__):
        setattr(backend, name, counted(name, getattr(backend, name)))


def pytest_sessionfinish():
    Path(os.environ["DISPATCH_COUNTS"]).write_text(json.dumps(answered))
