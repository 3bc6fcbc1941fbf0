//! Groups of nodes, numbered the one way that users see them.

use std::cmp::Reverse;

/// Each node's group. Groups are numbered from 0, largest first; among those of equal size, the
/// one with the smallest member comes first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Partition {
    pub groups: Vec<u32>,
    /// How many nodes each group has.
    pub sizes: Vec<u32>,
}

impl Partition {
    /// Groups the nodes that have the same label. Every label is below the number of nodes.
    pub fn from_labels(mut labels: Vec<u32>) -> Self {
        let mut size_of_label = vec![0u32; labels.len()];
        let mut in_order_met = Vec::new();
        for run in labels.chunk_by(|a, b| a == b) {
            let size = &mut size_of_label[run[0] as usize];
            if *size == 0 {
                in_order_met.push(run[0]);
            }
            *size += run.len() as u32;
        }
        in_order_met.sort_by_key(|&label| Reverse(size_of_label[label as usize]));
        let sizes = in_order_met.iter().map(|&label| size_of_label[label as usize]).collect();

        let mut group_of_label = size_of_label;
        in_order_met
            .iter()
            .zip(0..)
            .for_each(|(&label, group)| group_of_label[label as usize] = group);
        labels.iter_mut().for_each(|label| *label = group_of_label[*label as usize]);
        Self { groups: labels, sizes }
    }

    /// For each node, the size of its group.
    pub fn size_of_each_node(&self) -> Vec<u32> {
        self.groups.iter().map(|&group| self.sizes[group as usize]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn larger_groups_come_first_and_then_smaller_members() {
        let partition = Partition::from_labels(vec![5, 4, 0, 0, 4, 3, 0]);
        assert_eq!(
            partition,
            Partition { groups: vec![2, 1, 0, 0, 1, 3, 0], sizes: vec![3, 2, 1, 1] }
        );
    }
}
