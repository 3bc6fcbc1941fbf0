-- A graph of source code: what is defined where, and what depends on what.
-- Load the extension first. Running this again changes nothing.

CREATE TABLE IF NOT EXISTS code_nodes (
  -- Any text that stays the same when a file is parsed again. A file's ID is its path.
  id         TEXT NOT NULL PRIMARY KEY CHECK (id <> ''),
  -- file, module, class, interface, function, variable, or a type of your own.
  type       TEXT NOT NULL,
  name       TEXT NOT NULL,
  -- The file that defines it. NULL for what is defined elsewhere, such as a library.
  file       TEXT REFERENCES code_nodes ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED,
  -- What directly contains it: its class, say, or else its file.
  parent     TEXT REFERENCES code_nodes ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED,
  properties JSON TEXT NOT NULL DEFAULT '{}' CHECK (json_type(properties) = 'object')
) WITHOUT ROWID;

CREATE INDEX IF NOT EXISTS code_nodes_by_name   ON code_nodes (name);
CREATE INDEX IF NOT EXISTS code_nodes_by_file   ON code_nodes (file);
CREATE INDEX IF NOT EXISTS code_nodes_by_parent ON code_nodes (parent);

-- An edge points from what depends to what it depends on, or from a container to its member.
CREATE TABLE IF NOT EXISTS code_edges (
  src        TEXT NOT NULL REFERENCES code_nodes ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED,
  dst        TEXT NOT NULL REFERENCES code_nodes ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED,
  type       TEXT NOT NULL,
  properties JSON TEXT NOT NULL DEFAULT '{}' CHECK (json_type(properties) = 'object'),
  PRIMARY KEY (src, dst, type)
) WITHOUT ROWID;

CREATE INDEX IF NOT EXISTS code_edges_by_dst ON code_edges (dst);

-- A type of your own is added here when it is first used, as a kind of dependency.
CREATE TABLE IF NOT EXISTS code_edge_types (
  type          TEXT NOT NULL PRIMARY KEY,
  is_dependency INTEGER NOT NULL DEFAULT 1
) WITHOUT ROWID;

INSERT OR IGNORE INTO code_edge_types VALUES
  ('contains', 0), ('calls', 1), ('imports', 1), ('extends', 1), ('implements', 1),
  ('instantiates', 1), ('uses', 1), ('references', 1);

CREATE TRIGGER IF NOT EXISTS code_edges_note_type AFTER INSERT ON code_edges
WHEN NOT EXISTS (SELECT 1 FROM code_edge_types WHERE type = NEW.type)
BEGIN
  INSERT INTO code_edge_types (type) VALUES (NEW.type);
END;

-- The `contains` edges follow the `parent` column.

CREATE TRIGGER IF NOT EXISTS code_nodes_contain AFTER INSERT ON code_nodes
WHEN NEW.parent IS NOT NULL AND NOT EXISTS
  (SELECT 1 FROM code_edges WHERE (src, dst, type) = (NEW.parent, NEW.id, 'contains'))
BEGIN
  INSERT INTO code_edges (src, dst, type) VALUES (NEW.parent, NEW.id, 'contains');
END;

CREATE TRIGGER IF NOT EXISTS code_nodes_move AFTER UPDATE OF parent ON code_nodes
WHEN NEW.parent IS NOT OLD.parent
BEGIN
  DELETE FROM code_edges WHERE src IN (OLD.parent, NEW.parent) AND dst = NEW.id AND type = 'contains';
  INSERT INTO code_edges (src, dst, type)
  SELECT NEW.parent, NEW.id, 'contains' WHERE NEW.parent IS NOT NULL;
END;

-- SQLite ignores foreign keys unless each connection asks for them, so triggers cascade too.
-- A trigger does not fire itself: the first must reach every depth at once.

CREATE TRIGGER IF NOT EXISTS code_nodes_delete_members AFTER DELETE ON code_nodes
WHEN EXISTS (SELECT 1 FROM code_nodes WHERE parent = OLD.id OR file = OLD.id)
BEGIN
  DELETE FROM code_nodes WHERE id IN (
    WITH RECURSIVE inside (id) AS (
      SELECT OLD.id
      UNION
      SELECT member.id FROM inside
      JOIN code_nodes AS member ON member.parent = inside.id OR member.file = inside.id
    )
    SELECT id FROM inside
  );
END;

CREATE TRIGGER IF NOT EXISTS code_nodes_delete_edges AFTER DELETE ON code_nodes
BEGIN
  DELETE FROM code_edges WHERE src = OLD.id OR dst = OLD.id;
END;

-- One hop each. For more, use graph_bfs, graph_all_paths or graph_cycles on code_graph.

CREATE VIEW IF NOT EXISTS code_callers AS
SELECT edge.dst AS node, caller.id AS caller, caller.name, caller.file, edge.properties
FROM code_edges AS edge JOIN code_nodes AS caller ON caller.id = edge.src
WHERE edge.type = 'calls';

CREATE VIEW IF NOT EXISTS code_callees AS
SELECT edge.src AS node, callee.id AS callee, callee.name, callee.file, edge.properties
FROM code_edges AS edge JOIN code_nodes AS callee ON callee.id = edge.dst
WHERE edge.type = 'calls';

CREATE VIEW IF NOT EXISTS code_file_functions AS
SELECT file, id AS node, name, parent, properties FROM code_nodes WHERE type = 'function';

CREATE VIEW IF NOT EXISTS code_dependencies AS
SELECT src AS node, dst AS dependency, type
FROM code_edges JOIN code_edge_types USING (type) WHERE is_dependency;

CREATE VIEW IF NOT EXISTS code_dependents AS
SELECT dst AS node, src AS dependent, type
FROM code_edges JOIN code_edge_types USING (type) WHERE is_dependency;

CREATE VIRTUAL TABLE IF NOT EXISTS code_graph USING graph_adjacency(
  edge_table='code_edges', src_col='src', dst_col='dst', type_col='type',
  node_table='code_nodes', node_col='id'
);
