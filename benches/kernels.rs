//! The kernels alone, without SQLite, on a Kronecker graph.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use sqlite_adjacency::algo::centrality::pagerank::{self, Until};
use sqlite_adjacency::algo::paths::bfs;
use sqlite_adjacency::algo::structure::components;
use sqlite_adjacency::graph::{Direction, Graph};
use sqlite_adjacency::runtime::Stop;

const SCALE: u32 = 17;

/// Graph500's generator, with sixteen edges for each possible node.
fn kronecker() -> Vec<(u32, u32)> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut ids: Vec<u32> = (0..1 << SCALE).collect();
    rng.shuffle(&mut ids);
    let mut edge = || {
        let (src, dst) = (0..SCALE).fold((0, 0), |(src, dst), _| match rng.u8(..100) {
            0..57 => (2 * src, 2 * dst),
            57..76 => (2 * src, 2 * dst + 1),
            76..95 => (2 * src + 1, 2 * dst),
            _ => (2 * src + 1, 2 * dst + 1),
        });
        (ids[src], ids[dst])
    };
    (0..16 << SCALE).map(|_| edge()).collect()
}

fn kernels(criterion: &mut Criterion) {
    let (edges, stop) = (kronecker(), Stop::default());
    let build = || Graph::from_edges(0, edges.iter().copied()).expect("the graph fits");
    let graph = build();
    let direction = Direction::Forward;
    let hub = graph.nodes().max_by_key(|&node| graph.degree(node, direction)).unwrap_or(0);

    let mut group = criterion.benchmark_group("kronecker");
    group.throughput(Throughput::Elements(edges.len() as u64));
    group.bench_function("build", |bencher| bencher.iter(build));
    group.bench_function("pagerank, ten steps", |bencher| {
        let config = pagerank::Config { until: Until::Steps(10), ..Default::default() };
        bencher.iter(|| pagerank::pagerank(&graph, &config, &stop));
    });
    group.bench_function("bfs", |bencher| {
        let search = bfs::Search { direction, max_depth: usize::MAX, parents: false };
        bencher.iter(|| bfs::whole(&graph, &[black_box(hub)], search, &stop));
    });
    group.bench_function("components", |bencher| {
        bencher.iter(|| components::weak_components(&graph, &stop))
    });
    group.finish();
}

fn brief() -> Criterion {
    let second = Duration::from_secs(1);
    Criterion::default().sample_size(10).warm_up_time(second).measurement_time(2 * second)
}

criterion_group! { name = benches; config = brief(); targets = kernels }
criterion_main!(benches);
