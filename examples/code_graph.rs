//! Fills a code graph, and asks it questions through SQL and through the Rust API.
//!
//! Run it with `cargo run --example code_graph`.

use rusqlite::Connection;
use sqlite_adjacency::{CODE_GRAPH_SCHEMA, Direction, Graph, neighbors, register};

/// A function's name, and what it calls.
type Function = (&'static str, &'static [&'static str]);

/// What a parser would find in each file.
const FILES: [(&str, &[Function]); 3] = [
    ("main.rs", &[("main", &["config.rs::load", "server.rs::serve"])]),
    ("config.rs", &[("load", &["config.rs::parse"]), ("parse", &[])]),
    ("server.rs", &[("serve", &["server.rs::reload"]), ("reload", &["config.rs::load"])]),
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut connection = Connection::open_in_memory()?;
    register(&connection)?;
    connection.execute_batch(CODE_GRAPH_SCHEMA)?;
    fill(&mut connection)?;

    println!("Edges into config.rs::load:");
    for edge in neighbors(&connection, "code_graph", "config.rs::load", Direction::Reverse)? {
        println!("  {:?} from {:?}", edge.edge_type, edge.node);
    }

    println!("A change to config.rs::parse reaches:");
    let mut impact = connection.prepare(
        "SELECT node, depth FROM graph_bfs('code_graph', ?)
         WHERE direction = 'reverse' AND edge_types = 'calls' AND depth > 0 ORDER BY depth, node",
    )?;
    for row in impact.query_map(["config.rs::parse"], |row| row.try_into())? {
        let (node, depth): (String, i64) = row?;
        println!("  {node}, at depth {depth}");
    }

    let graph = Graph::read(&connection, "code_graph")?;
    let nodes = 0..graph.node_count() as u32;
    if let Some(busiest) = nodes.max_by_key(|&node| graph.incoming().neighbors(node).len()) {
        println!("Of {} nodes, most edges lead to {:?}", graph.node_count(), graph.id(busiest));
    }
    Ok(())
}

fn fill(connection: &mut Connection) -> rusqlite::Result<()> {
    const NODE: &str =
        "INSERT INTO code_nodes(id, type, name, file, parent) VALUES (?, ?, ?, ?, ?)";
    const CALL: &str = "INSERT INTO code_edges(src, dst, type) VALUES (?, ?, 'calls')";

    let batch = connection.transaction()?;
    for (file, functions) in FILES {
        batch.execute(NODE, (file, "file", file, file, None::<&str>))?;
        for (name, callees) in functions {
            let id = format!("{file}::{name}");
            batch.execute(NODE, (&id, "function", name, file, file))?;
            for callee in *callees {
                batch.execute(CALL, (&id, callee))?;
            }
        }
    }
    batch.commit()
}
