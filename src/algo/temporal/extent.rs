//! The span of time that a graph covers, which gives a search its default start.

use crate::error::Result;
use crate::graph::{ALWAYS, EdgeList, Graph, Layout, OPEN, Side, Tick};

/// The first and last time that the edges of `graph` name, if any. They are found on first use.
pub fn extent(graph: &Graph) -> Result<Option<(Tick, Tick)>> {
    let find = || {
        let EdgeList { times, ends, .. } = &graph.csr(Side::Out).edges;
        let all = times
            .iter()
            .chain(ends)
            .flatten()
            .copied()
            .filter(|tick| ![ALWAYS, OPEN].contains(tick));
        Ok(Extent(all.clone().min().zip(all.max())))
    };
    Ok(graph.layout((), find)?.0)
}

struct Extent(Option<(Tick, Tick)>);

impl Layout for Extent {
    type Key = ();

    fn bytes(&self) -> usize {
        0
    }
}
