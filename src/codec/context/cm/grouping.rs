//! Sorts a block's chunks into groups, each of which gets its own tree and weights.
//!
//! Two kinds of text, say prose and columns of digits, take fewer decisions under a tree each. But groups learn
//! separately, so only a large saving earns a new one.
//!
//! The method is agglomerative clustering of byte histograms, with order-0 entropy as the estimate of the
//! number of decisions. Each chunk then joins the cluster of its kind that codes it most cheaply. Only the
//! encoder runs this, so it may change without changing the format.

use super::classify::ClassifiedChunk;
use super::segmentation::{BlockSegment, MAX_GROUPS, SegmentKind, Segmentation};
use crate::codec::parts::histogram::{Histogram, LOG_FRACTION_BITS, log2};

/// Two groups of a kind stay apart if that saves this many decisions.
const LEAST_SAVING: u64 = 3 << 20;
/// Clustering starts by cutting the block into at most this many stretches, with a histogram for each kind in each.
const STRETCHES: usize = 32;
const LEAST_STRETCH_CHUNKS: usize = 64;

/// The byte counts of some chunks of one kind, which may become a group.
struct GroupHistogram {
    kind: SegmentKind,
    counts: Histogram,
}

impl GroupHistogram {
    fn of(chunk: &ClassifiedChunk) -> Self {
        Self { kind: chunk.kind, counts: chunk.counts }
    }

    fn joined(&self, other: &Self) -> Self {
        Self { kind: self.kind, counts: std::array::from_fn(|byte| self.counts[byte] + other.counts[byte]) }
    }

    /// Estimates, in fixed point, the decisions that these bytes take under a tree built for the counts of
    /// `tree`.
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

/// Assigns each chunk to a group, and joins like neighbours into segments. Groups are numbered by first use.
pub(super) fn group(chunks: &[ClassifiedChunk]) -> Segmentation {
    let histograms = cluster_histograms(chunks);
    let mut segmentation = Segmentation::default();
    let mut group_numbers = vec![None; histograms.len()];
    let mut start = 0;
    let mut current = 0;
    for chunk in chunks {
        let own = GroupHistogram::of(chunk);
        // A change of group must save half a decision for each byte.
        let switching_cost = (chunk.len as u64) << LOG_FRACTION_BITS >> 1;
        let fitting = (0..histograms.len()).filter(|&index| histograms[index].kind == chunk.kind);
        current = fitting
            .min_by_key(|&index| own.cost_under(&histograms[index]) + u64::from(index != current) * switching_cost)
            .unwrap_or(0);
        let group = match group_numbers[current] {
            Some(group) => group,
            None => {
                let group = segmentation.kinds.len();
                segmentation.kinds.push(chunk.kind);
                group_numbers[current] = Some(group);
                group
            }
        };
        let end = start + chunk.len;
        match segmentation.segments.last_mut() {
            Some(last) if (last.group, last.format) == (group, chunk.format) => last.range.end = end,
            _ => segmentation.segments.push(BlockSegment { range: start..end, group, format: chunk.format }),
        }
        start = end;
    }
    segmentation
}

/// Merges the cheapest pair of histograms until no merge is worth making. At most [`MAX_GROUPS`] remain, with
/// at least one for each kind among `chunks`.
fn cluster_histograms(chunks: &[ClassifiedChunk]) -> Vec<GroupHistogram> {
    let mut histograms = Vec::new();
    for stretch in chunks.chunks(chunks.len().div_ceil(STRETCHES).max(LEAST_STRETCH_CHUNKS)) {
        for kind in SegmentKind::ALL {
            let of_kind = stretch.iter().filter(|chunk| chunk.kind == kind);
            if let Some(sum) = of_kind.map(GroupHistogram::of).reduce(|all, one| all.joined(&one)) {
                histograms.push(sum);
            }
        }
    }
    loop {
        let costs: Vec<_> = histograms.iter().map(GroupHistogram::cost).collect();
        let pairs = (0..histograms.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        let losses = pairs
            .filter(|&(a, b)| histograms[a].kind == histograms[b].kind)
            .map(|(a, b)| (histograms[a].joined(&histograms[b]).cost().saturating_sub(costs[a] + costs[b]), a, b));
        match losses.min() {
            Some((loss, earlier, later))
                if loss < LEAST_SAVING << LOG_FRACTION_BITS || histograms.len() > MAX_GROUPS =>
            {
                let merged = histograms.swap_remove(later);
                histograms[earlier] = histograms[earlier].joined(&merged);
            }
            _ => return histograms,
        }
    }
}
