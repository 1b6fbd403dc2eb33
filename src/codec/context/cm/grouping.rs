//! Sorts chunks into groups that share a tree.
//!
//! Two kinds of text, say prose and columns of digits, take fewer decisions under a tree each. But
//! groups learn apart, so only a large saving earns a new one.

use super::layout::{Kind, Layout, MAX_GROUPS, Segment};
use super::survey::Chunk;
use crate::codec::parts::histogram::{Histogram, LOG_FRACTION_BITS, log2};

/// Two groups of a kind stay apart if that saves this many decisions.
const LEAST_SAVING: u64 = 3 << 20;
/// The groups to start merging from: at most this many stretches of the block, times the kinds.
const STRETCHES: usize = 32;

struct Pool {
    kind: Kind,
    counts: Histogram,
}

impl Pool {
    fn of(chunk: &Chunk) -> Self {
        Self { kind: chunk.kind, counts: chunk.counts }
    }

    fn joined(&self, other: &Self) -> Self {
        Self { kind: self.kind, counts: std::array::from_fn(|byte| self.counts[byte] + other.counts[byte]) }
    }

    /// The decisions, in fixed point, that these bytes take under the tree of `tree`.
    fn cost_under(&self, tree: &Self) -> u64 {
        let all = log2(tree.counts.iter().sum::<u32>() + 1);
        self.counts
            .iter()
            .zip(tree.counts)
            .map(|(&count, known)| u64::from(count) * u64::from(all - log2(known + 1)))
            .sum()
    }

    fn cost(&self) -> u64 {
        self.cost_under(self)
    }
}

pub(super) fn group(chunks: &[Chunk]) -> Layout {
    let pools = pools(chunks);
    let (mut layout, mut numbers) = (Layout::default(), vec![None; pools.len()]);
    let (mut start, mut current) = (0, 0);
    for chunk in chunks {
        let own = Pool::of(chunk);
        let switching = (chunk.len as u64) << LOG_FRACTION_BITS >> 1;
        let fitting = (0..pools.len()).filter(|&pool| pools[pool].kind == chunk.kind);
        current = fitting
            .min_by_key(|&pool| own.cost_under(&pools[pool]) + u64::from(pool != current) * switching)
            .unwrap_or(0);
        let group = *numbers[current].get_or_insert_with(|| {
            layout.kinds.push(chunk.kind);
            layout.kinds.len() - 1
        });
        let end = start + chunk.len;
        match layout.segments.last_mut() {
            Some(last) if (last.group, last.geometry) == (group, chunk.geometry) => last.range.end = end,
            _ => layout.segments.push(Segment { range: start..end, group, geometry: chunk.geometry }),
        }
        start = end;
    }
    layout
}

/// At most [`MAX_GROUPS`] histograms, with one at least for each kind among `chunks`.
fn pools(chunks: &[Chunk]) -> Vec<Pool> {
    let mut pools = Vec::new();
    for stretch in chunks.chunks(chunks.len().div_ceil(STRETCHES).max(64)) {
        for kind in Kind::ALL {
            pools.extend(
                stretch.iter().filter(|chunk| chunk.kind == kind).map(Pool::of).reduce(|all, one| all.joined(&one)),
            );
        }
    }
    loop {
        let costs: Vec<_> = pools.iter().map(Pool::cost).collect();
        let pairs = (0..pools.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        let losses = pairs
            .filter(|&(a, b)| pools[a].kind == pools[b].kind)
            .map(|(a, b)| (pools[a].joined(&pools[b]).cost().saturating_sub(costs[a] + costs[b]), a, b));
        match losses.min() {
            Some((loss, earlier, later)) if loss < LEAST_SAVING << LOG_FRACTION_BITS || pools.len() > MAX_GROUPS => {
                let merged = pools.swap_remove(later);
                pools[earlier] = pools[earlier].joined(&merged);
            }
            _ => return pools,
        }
    }
}
