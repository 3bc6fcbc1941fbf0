//! Ways in for the fuzzers in `fuzz/`, to the two languages.

use std::sync::{Arc, LazyLock};

use super::pattern::{Matches, Pattern};
use super::selector::Selector;
use crate::error::{Error, Result};
use crate::graph::{Direction, Graph, Node, View};

/// Any text is refused with a reason, or has the same matches when it is written twice over.
pub fn pattern(text: &str) {
    static GRAPH: LazyLock<Arc<Graph>> = LazyLock::new(|| {
        let edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 3), (4, 3), (1, 0), (0, 1)];
        Graph::from_edges(5, edges).unwrap().into()
    });
    let matches = |text: &str| -> Result<Vec<Vec<Node>>> {
        let view = View::flat(GRAPH.clone());
        let mut matches = Matches::new(&Pattern::parse(text)?, view, Direction::Forward, None)?;
        let mut rows = Vec::new();
        while matches.advance()? {
            rows.push(matches.nodes().to_vec());
        }
        rows.sort();
        Ok(rows)
    };
    let reasons = ["position", "type_col", "limit"];
    if let Some((once, twice)) = both(matches(text), matches(&format!("{text},{text}")), reasons) {
        assert!(once.windows(2).all(|pair| pair[0] != pair[1]));
        assert_eq!(once, twice);
    }
}

/// Any text is refused with a reason, or selects the nodes that its complement does not.
pub fn selector(text: &str) {
    static GRAPH: LazyLock<Arc<Graph>> = LazyLock::new(|| {
        let edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 3), (4, 3), (5, 6), (6, 10), (11, 10)];
        Graph::from_edges(12, edges).unwrap().into()
    });
    let select = |text: &str| -> Result<Vec<Node>> {
        let (view, every_node) = (View::flat(GRAPH.clone()), || Ok(GRAPH.nodes().collect()));
        Ok(Selector::parse(text)?.select(&view, Direction::Forward, every_node)?.nodes)
    };
    let reasons = ["position", "not found", "limit"];
    if let Some((nodes, others)) = both(select(text), select(&format!("not ({text})")), reasons) {
        assert!(GRAPH.nodes().filter(|node| !others.contains(node)).eq(nodes));
    }
}

/// The answers to a query and to a longer one made from it. The first may fail only for one of
/// `reasons`. If it does not, the second may fail only by passing a limit.
fn both<T>(query: Result<T>, longer: Result<T>, reasons: [&str; 3]) -> Option<(T, T)> {
    match (query, longer) {
        (Ok(query), Ok(longer)) => return Some((query, longer)),
        (Ok(_), Err(error)) => assert!(matches!(error, Error::Limit(_)), "{error}"),
        (Err(error), _) => {
            let message = error.to_string();
            assert!(reasons.iter().any(|reason| message.contains(reason)), "{message}");
        }
    }
    None
}
