"""PecanPy's node2vec, at our defaults and on one thread: run_pecanpy.py EDGES RESULT.

PecanPy needs an older NumPy than the other peers, so this is a program of its own.
"""

import sys
import time

import numpy as np
from pecanpy import pecanpy

edges, result = sys.argv[1:]
# This is its fastest mode for p = q = 1 without weights.
graph = pecanpy.FirstOrderUnweighted(p=1, q=1, workers=1, random_state=1)
graph.read_edg(edges, weighted=False, directed=False)
# The first walks compile its code.
graph.simulate_walks(1, 2)
started = time.process_time()
vectors = graph.embed(dim=64, num_walks=10, walk_length=80, window_size=10)
milliseconds = 1e3 * (time.process_time() - started)
np.savez(result, time=milliseconds, answer=vectors[np.argsort(np.array(graph.nodes, dtype=int))])
