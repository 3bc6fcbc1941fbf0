//! The algorithms, one to a file: a graph and parameters in, arrays out.
//!
//! A kernel over a whole [`Graph`](crate::graph::Graph) may use rayon, and takes a
//! [`Stop`](crate::runtime::Stop). A local search reads a [`View`](crate::graph::View) on the
//! calling thread. No answer depends on the number of threads.

pub mod centrality;
pub mod community;
pub mod embedding;
pub mod paths;
pub mod structure;
pub mod support;
pub mod temporal;

#[cfg(test)]
pub(crate) mod testing;

#[cfg(test)]
mod tests {
    use super::community::conductance;
    use super::embedding::aggregate;
    use super::paths::max_flow::max_flow;
    use super::structure::spanning_tree::{Goal, spanning_forest};
    use super::structure::{cuts, kcore, scc, triangles};
    use super::support::{simple_graph, weights};
    use super::testing;
    use crate::error::Error;
    use crate::graph::Direction;
    use crate::runtime::Stop;

    /// These end too soon for a test to interrupt them from SQL.
    #[test]
    fn the_quick_kernels_heed_a_stop() {
        let (graph, stop) = (testing::Sample::new(2, 100).graph, Stop::default());
        // With their layouts ready, it is the kernels themselves that must stop.
        triangles::Ranked::of(&graph, &stop).unwrap();
        simple_graph::Simple::unweighted(&graph, Direction::Both, &stop).unwrap();
        let (op, direction) = (aggregate::Op::Sum, Direction::Both);
        let config = aggregate::Config { op, direction, weighted: true };
        let rows = vec![0; graph.node_count()];
        let vectors = aggregate::Vectors { dimensions: 1, rows, elements: vec![1.0] };

        stop.request();
        let errors = [
            scc::strong_components(&graph, &stop).err(),
            kcore::core_numbers(&graph, &stop).err(),
            triangles::triangles(&graph, triangles::Links::Undirected, &stop).err(),
            weights::first_overflow(&graph, direction, &stop).err(),
            conductance::score_groups(&graph, &[vec![0]], true, &stop).err(),
            aggregate::numbers(&graph, &vec![1.0; graph.node_count()], config, &stop).err(),
            aggregate::vectors(&graph, &vectors, config, &stop).err(),
            cuts::bridges(&graph, &stop).err(),
            spanning_forest(&graph, Goal::Lightest, true, &stop).err(),
            max_flow(&graph, (0, 1), direction, true, &stop).err(),
        ];
        errors.into_iter().for_each(|error| assert_eq!(error, Some(Error::Interrupted)));
    }
}
