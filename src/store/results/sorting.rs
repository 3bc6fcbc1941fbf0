//! From an algorithm's rows to the chunks of each order.

use super::chunk::Chunk;
use super::{CachedRows, Columns, Provenance, ROWS_PER_CHUNK, Summary, score};
use crate::graph::IdRef;
use crate::store::Shadows;
use crate::store::source::{is_odd_numeral, value_id};

impl Chunk {
    /// Sorts the rows into each order. The result is wholly in memory, and not yet saved.
    pub fn into_rows(
        self,
        shadows: &Shadows,
        columns: Columns,
        provenance: Provenance,
    ) -> CachedRows {
        let mut summary = Summary { provenance, stamp: shadows.db.random(), ..Summary::default() };
        summary.row_count = self.row_count();
        summary.width = (columns.stored > columns.visible).then_some(columns.stored);
        let natural: Vec<u32> = (0..summary.row_count as u32).collect();
        let cells = |column: usize| {
            natural.iter().map(|&row| self.cell(row as usize, column + 1)).collect::<Vec<_>>()
        };

        let mut by_node = Vec::new();
        if let Some(column) = columns.node {
            let nodes = cells(column);
            let key = |&row: &u32| value_id(&nodes[row as usize]).map(IdRef::key);
            summary.odd_numerals = nodes.iter().filter_map(value_id).any(is_odd_numeral);
            summary.is_in_node_order = natural.is_sorted_by_key(key);
            if !summary.is_in_node_order {
                by_node = natural.clone();
                by_node.sort_by_cached_key(key);
            }
        }
        let by_score = columns.score.map_or_else(Vec::new, |column| {
            // Ties go in the order of the IDs, which need not be that of the nodes' keys.
            let (scores, ties) =
                (cells(column), if by_node.is_empty() { &natural } else { &by_node });
            let scores = ties.iter().map(|&row| score(&scores[row as usize]));
            let mut scored: Vec<_> = scores.zip(0u32..).collect();
            scored.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            scored.into_iter().map(|(_, nth)| ties[nth as usize]).collect()
        });

        let orders = [&natural, &by_node, &by_score].map(|rows| {
            rows.chunks(ROWS_PER_CHUNK).map(|rows| self.copy_rows(rows).into()).collect()
        });
        CachedRows::with_chunks(shadows, columns, summary, orders)
    }
}
