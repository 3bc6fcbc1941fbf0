//! Any text is refused with a reason, or has the same matches when it is written twice over.

#![no_main]

use std::sync::{Arc, LazyLock};

use libfuzzer_sys::fuzz_target;
use sqlite_adjacency::Error;
use sqlite_adjacency::algo::query::pattern::{Matches, Pattern};
use sqlite_adjacency::graph::{Direction, Graph, Node, View};

static GRAPH: LazyLock<Arc<Graph>> = LazyLock::new(|| {
    let edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 3), (4, 3), (1, 0), (0, 1)];
    Graph::from_edges(5, edges).unwrap().into()
});

fn matches(text: &str) -> Result<Vec<Vec<Node>>, Error> {
    let view = View::flat(GRAPH.clone());
    let mut matches = Matches::new(&Pattern::parse(text)?, view, Direction::Forward, None)?;
    let mut rows = Vec::new();
    while matches.advance()? {
        rows.push(matches.nodes().to_vec());
    }
    rows.sort();
    Ok(rows)
}

fuzz_target!(|text: &str| {
    match (matches(text), matches(&format!("{text},{text}"))) {
        (Ok(once), Ok(twice)) => {
            assert!(once.windows(2).all(|pair| pair[0] != pair[1]));
            assert_eq!(once, twice);
        }
        (Ok(_), Err(error)) => assert!(matches!(error, Error::Limit(_)), "{error}"),
        (Err(error), _) => {
            let message = error.to_string();
            assert!(["position", "type_col", "limit"].iter().any(|why| message.contains(why)));
        }
    }
});
