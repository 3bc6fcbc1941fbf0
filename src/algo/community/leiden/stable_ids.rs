//! Carrying the IDs of communities over from one partition to the next.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};

use crate::algo::support::partition::Partition;
use crate::graph::Node;

/// Labels each old community by its first member. A new node starts alone.
pub fn starting_labels(previous: &[Option<u32>]) -> Vec<u32> {
    let mut first_members = HashMap::default();
    let label = |(id, node): (&Option<u32>, Node)| {
        id.map_or(node, |id| *first_members.entry(id).or_insert(node))
    };
    previous.iter().zip(0..).map(label).collect()
}

/// The IDs that just the same nodes have in `ids` as had them before. `old_sizes` counts the nodes
/// that had each, with those that have since gone.
pub fn unchanged_ids(
    ids: &[u32],
    previous: &[Option<u32>],
    mut old_sizes: HashMap<u32, usize>,
) -> HashSet<u32> {
    for (&id, &old) in ids.iter().zip(previous) {
        if old != Some(id) {
            old_sizes.remove(&id);
        }
        old_sizes.entry(id).and_modify(|unseen| *unseen -= 1);
    }
    old_sizes.into_iter().filter(|&(_, unseen)| unseen == 0).map(|(id, _)| id).collect()
}

/// An ID for each group of `partition`, given the ID that each node had before.
///
/// A group takes the ID that most of its nodes had. Where several want one ID, the group with the
/// most such nodes gets it. The rest take the smallest IDs that none of the nodes had.
pub fn inherit_ids(partition: &Partition, previous: &[Option<u32>]) -> Vec<u32> {
    let mut pairs: Vec<(u32, u32)> = partition
        .groups
        .iter()
        .zip(previous)
        .filter_map(|(&new, &old)| Some((new, old?)))
        .collect();
    pairs.sort_unstable();
    let mut claims: Vec<_> =
        pairs.chunk_by(|a, b| a == b).map(|run| (Reverse(run.len()), run[0])).collect();
    claims.sort_unstable();

    let mut ids = vec![None; partition.sizes.len()];
    let mut has_claimed = vec![false; ids.len()];
    let mut taken = HashSet::default();
    for &(_, (group, id)) in &claims {
        if !std::mem::replace(&mut has_claimed[group as usize], true) && taken.insert(id) {
            ids[group as usize] = Some(id);
        }
    }
    taken.extend(claims.iter().map(|&(_, (_, id))| id));
    let mut fresh = (0..).filter(|id| !taken.contains(id));
    ids.into_iter().filter_map(|id| id.or_else(|| fresh.next())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_larger_half_of_a_split_keeps_the_id_and_a_swallowed_id_is_not_reused() {
        let groups = vec![0, 0, 0, 0, 1, 1, 1, 2, 2, 3];
        let previous = [7, 7, 7, 0, 1, 1, 1, 1, 1].map(Some).into_iter().chain([None]);
        let ids = inherit_ids(&Partition::from_labels(groups), &previous.collect::<Vec<_>>());
        assert_eq!(ids, [7, 1, 2, 3]);
    }
}
