//! The Rust API, on a connection of rusqlite's own.

use rusqlite::Connection;
use rusqlite::types::Value;
use sqlite_adjacency::{CODE_GRAPH_SCHEMA, Direction, Error, Graph, neighbors, register};

fn indexed() -> Connection {
    let connection = Connection::open_in_memory().unwrap();
    register(&connection).unwrap();
    let sql = "CREATE TABLE edges(src, dst, weight, type);
        INSERT INTO edges VALUES ('b', 'a', 2, 'x'), (7, 'b', 0.5, 'y'), (7, 'a', 3, NULL), ('b', 'b', 1, 'x');
        CREATE VIRTUAL TABLE g USING graph_adjacency(
            edge_table='edges', src_col='src', dst_col='dst', weight_col='weight', type_col='type')";
    connection.execute_batch(sql).unwrap();
    connection
}

fn text(text: &str) -> Value {
    Value::Text(text.into())
}

#[test]
fn a_graph_lends_both_directions_as_slices_in_id_order() {
    let graph = Graph::read(&indexed(), "g").unwrap();
    assert_eq!((graph.node_count(), graph.edge_count()), (3, 4));
    assert_eq!([0, 1, 2].map(|node| graph.id(node)), [Value::Integer(7), text("a"), text("b")]);

    let (out, into) = (graph.outgoing(), graph.incoming());
    assert_eq!((out.offsets, out.targets), (&[0, 2, 2, 4][..], &[1, 2, 1, 2][..]));
    assert_eq!(out.weights.unwrap(), [3.0, 0.5, 2.0, 1.0]);
    assert_eq!((into.offsets, into.targets), (&[0, 0, 2, 4][..], &[0, 2, 0, 2][..]));
    assert_eq!(into.weights.unwrap()[into.positions(2)], [0.5, 1.0]);
    assert_eq!(into.neighbors(1), [0, 2]);
}

#[test]
fn a_node_is_found_by_any_spelling_of_its_id() {
    let graph = Graph::read(&indexed(), "g").unwrap();
    assert_eq!([graph.find(7), graph.find(7.0), graph.find("7")], [Some(0); 3]);
    assert_eq!([graph.find("007"), graph.find(b"a"), graph.find(Value::Null)], [None; 3]);
    assert_eq!(graph.find(graph.id(2)), Some(2));
}

#[test]
fn a_graph_has_pending_changes_and_then_stays_as_it_was() {
    let connection = indexed();
    connection.execute_batch("BEGIN; INSERT INTO edges VALUES ('a', x'00', 1, 'x')").unwrap();
    let during = Graph::read(&connection, "main.g").unwrap();
    connection.execute_batch("ROLLBACK").unwrap();
    assert_eq!(Graph::read(&connection, "g").unwrap().edge_count(), 4);

    connection.close().unwrap();
    #[expect(clippy::disallowed_methods)]
    let id = std::thread::spawn(move || during.id(during.outgoing().neighbors(1)[0]));
    assert_eq!(id.join().unwrap(), Value::Blob(vec![0]));
}

#[test]
fn neighbors_follow_each_direction() {
    let connection = indexed();
    let edges = |node: &str, direction| {
        let found = neighbors(&connection, "g", node, direction).unwrap();
        let mut found: Vec<_> =
            found.into_iter().map(|e| (e.node, e.weight, e.edge_type)).collect();
        found.sort_by(|a, b| a.1.total_cmp(&b.1));
        found
    };
    let [from_7, own, to_a] = [
        (Value::Integer(7), 0.5, text("y")),
        (text("b"), 1.0, text("x")),
        (text("a"), 2.0, text("x")),
    ];
    assert_eq!(edges("b", Direction::Forward), [own.clone(), to_a.clone()]);
    assert_eq!(edges("b", Direction::Reverse), [from_7.clone(), own.clone()]);
    assert_eq!(edges("b", Direction::Both), [from_7, own, to_a]);
    assert_eq!(edges("nobody", Direction::Both), []);
}

#[test]
fn a_lone_surrogate_in_a_utf16_database_comes_as_its_three_bytes() {
    let connection = Connection::open_in_memory().unwrap();
    register(&connection).unwrap();
    let sql = "PRAGMA encoding = 'UTF-16be';
        CREATE TABLE edges AS SELECT 'é' AS src, CAST(x'd8000061' AS TEXT) AS dst;
        CREATE VIRTUAL TABLE g USING graph_adjacency(edge_table=edges, src_col=src, dst_col=dst)";
    connection.execute_batch(sql).unwrap();
    let graph = Graph::read(&connection, "g").unwrap();
    assert_eq!([graph.id(0), graph.id(1)], [text("é"), Value::Blob(b"\xed\xa0\x80a".into())]);
}

#[test]
fn errors_name_their_cause() {
    let connection = indexed();
    let message = |name| Graph::read(&connection, name).unwrap_err().to_string();
    assert!(message("edges").contains("\"edges\" is not an index"));
    assert!(message("h").contains("there is no index, table or view \"h\""));
    let error = neighbors(&connection, "h", 7, Direction::Forward).unwrap_err();
    assert!(error.to_string().contains("there is no index, table or view \"h\""));
}

#[test]
fn reading_keeps_and_obeys_the_connections_settings() {
    let connection = indexed();
    let limit = |sql| connection.query_row(sql, [], |row| row.get::<_, i64>(0)).unwrap();
    limit("SELECT graph_config('memory_limit', 10)");
    assert!(matches!(Graph::read(&connection, "g"), Err(Error::Limit(_))));
    register(&connection).unwrap();
    assert_eq!(limit("SELECT graph_config('memory_limit')"), 10);
}

#[test]
fn deleting_a_file_from_the_code_graph_takes_its_functions_and_their_calls() {
    let connection = Connection::open_in_memory().unwrap();
    register(&connection).unwrap();
    connection.execute_batch(CODE_GRAPH_SCHEMA).unwrap();
    let sql = "INSERT INTO code_nodes(id, type, name, file, parent) VALUES
            ('a', 'file', 'a', 'a', NULL), ('a::f', 'function', 'f', 'a', 'a'),
            ('b', 'file', 'b', 'b', NULL), ('b::g', 'function', 'g', 'b', 'b');
        INSERT INTO code_edges(src, dst, type) VALUES ('a::f', 'b::g', 'calls');
        DELETE FROM code_nodes WHERE id = 'b'";
    connection.execute_batch(sql).unwrap();
    let graph = Graph::read(&connection, "code_graph").unwrap();
    assert_eq!([graph.id(0), graph.id(1)], [text("a"), text("a::f")]);
    assert_eq!((graph.outgoing().targets, graph.outgoing().weights), (&[1][..], None));
}
