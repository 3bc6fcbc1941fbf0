//! Any text is refused with a reason, or selects the nodes that its complement does not.

#![no_main]

use std::sync::{Arc, LazyLock};

use libfuzzer_sys::fuzz_target;
use sqlite_adjacency::Error;
use sqlite_adjacency::algo::query::selector::Selector;
use sqlite_adjacency::graph::{Direction, Graph, Node, View};

static GRAPH: LazyLock<Arc<Graph>> = LazyLock::new(|| {
    let edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 3), (4, 3), (5, 6), (6, 10), (11, 10)];
    Graph::from_edges(12, edges).unwrap().into()
});

fn select(text: &str) -> Result<Vec<Node>, Error> {
    let (view, every_node) = (View::flat(GRAPH.clone()), || Ok(GRAPH.nodes().collect()));
    Ok(Selector::parse(text)?.select(&view, Direction::Forward, every_node)?.nodes)
}

fuzz_target!(|text: &str| {
    match (select(text), select(&format!("not ({text})"))) {
        (Ok(nodes), Ok(others)) => {
            assert!(GRAPH.nodes().filter(|node| !others.contains(node)).eq(nodes));
        }
        (Ok(_), Err(error)) => assert!(matches!(error, Error::Limit(_)), "{error}"),
        (Err(error), _) => {
            let message = error.to_string();
            assert!(["position", "not found", "limit"].iter().any(|why| message.contains(why)));
        }
    }
});
