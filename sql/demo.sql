-- Indexes the table edges(src, dst, weight), in which each row says that src depends on dst, and asks
-- a few questions. `make demo` fills that table and nodes(id), loads the extension and runs this.

.mode box

CREATE VIRTUAL TABLE g USING graph_adjacency(
  edge_table='edges', src_col='src', dst_col='dst', weight_col='weight',
  node_table='nodes', node_col='id', directed=1);
CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g');

.print "The graph:"
SELECT count(*) AS nodes, sum(out_degree) AS edges FROM g;

.print "Its most important nodes, by PageRank:"
SELECT node, round(rank, 4) AS pagerank FROM pr ORDER BY rank DESC LIMIT 5;

CREATE TEMP TABLE chosen AS SELECT node FROM pr ORDER BY rank DESC LIMIT 1;
CREATE TEMP VIEW dependents AS
SELECT chosen.node, depth, count(*) AS dependents, min(bfs.node) AS such_as
FROM chosen JOIN graph_bfs('g', chosen.node) AS bfs
WHERE direction = 'reverse' AND depth > 0
GROUP BY depth;

.print "What depends on the first of them, at each distance:"
SELECT * FROM dependents LIMIT 8;

.print "Now one plain INSERT makes it depend on a node called newcomer. The ranks follow:"
INSERT INTO edges(src, dst) SELECT node, 'newcomer' FROM chosen;
SELECT node, round(rank, 4) AS pagerank FROM pr ORDER BY rank DESC LIMIT 5;

.print "And all that depended on it now depends on the newcomer:"
UPDATE chosen SET node = 'newcomer';
SELECT * FROM dependents LIMIT 8;
