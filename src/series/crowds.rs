//! The most crowded window of sorted values, again and again while values are taken out.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

pub(super) struct Crowds {
    /// For each value, the end of the window that begins with it.
    ends: Vec<usize>,
    /// Counts and starts. Counts only fall, so an entry is corrected when it comes to the top.
    queue: BinaryHeap<(usize, Reverse<usize>)>,
    is_open: Vec<bool>,
    /// A Fenwick tree of the open values.
    tree: Vec<usize>,
}

fn lowest_bit(node: usize) -> usize {
    node & node.wrapping_neg()
}

impl Crowds {
    pub fn new(ascending: &[f64], width: f64) -> Self {
        let count = ascending.len();
        let mut end = 0;
        let end_of = |&low: &f64| {
            end += ascending[end..].iter().take_while(|&&value| value - low <= width).count();
            end
        };
        let ends: Vec<usize> = ascending.iter().map(end_of).collect();
        let queue = ends.iter().enumerate().map(|(start, end)| (end - start, Reverse(start))).collect();
        Self { ends, queue, is_open: vec![true; count], tree: (0..=count).map(lowest_bit).collect() }
    }

    fn open_before(&self, end: usize) -> usize {
        let nodes = std::iter::successors(Some(end), |&node| (node > 0).then(|| node - lowest_bit(node)));
        nodes.map(|node| self.tree[node]).sum()
    }

    pub fn close(&mut self, place: usize) {
        if std::mem::take(&mut self.is_open[place]) {
            let mut node = place + 1;
            while node < self.tree.len() {
                self.tree[node] -= 1;
                node += lowest_bit(node);
            }
        }
    }

    /// Closes the window with the most open values, the lowest of equals, and returns their places.
    pub fn take_densest(&mut self, fewest: usize) -> Option<Vec<usize>> {
        if self.open_before(self.is_open.len()) < fewest {
            return None;
        }
        loop {
            let (noted, Reverse(start)) = self.queue.pop().filter(|&(noted, _)| noted >= fewest)?;
            if !self.is_open[start] {
                continue;
            }
            let window: Range<usize> = start..self.ends[start];
            let count = self.open_before(window.end) - self.open_before(window.start);
            if count < noted {
                self.queue.push((count, Reverse(start)));
                continue;
            }
            let places: Vec<usize> = window.filter(|&place| self.is_open[place]).collect();
            places.iter().for_each(|&place| self.close(place));
            return Some(places);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::series::order::sorted;

    #[test]
    fn each_window_is_that_of_a_plain_search() {
        for seed in 0..100 {
            let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(seed);
            let values = sorted((0..80).map(|_| f64::from(rng.random_range(0..60))).collect());
            let mut crowds = Crowds::new(&values, 3.0);
            let mut open: Vec<usize> = (0..values.len()).collect();
            while let Some(found) = crowds.take_densest(1) {
                let from =
                    |k: usize| open[k..].iter().copied().filter(|&i| values[i] - values[open[k]] <= 3.0).collect();
                assert_eq!((0..open.len()).rev().map(from).max_by_key(Vec::len).as_ref(), Some(&found));
                let other = rng.random_range(0..values.len());
                crowds.close(other);
                open.retain(|i| !found.contains(i) && *i != other);
            }
            assert!(open.is_empty());
        }
    }
}
