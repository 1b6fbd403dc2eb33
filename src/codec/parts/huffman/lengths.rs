//! Chooses the code length of each symbol from the symbols' counts, under a limit on the length.
//!
//! Every method here works on *weights*, the counts that are not 0 in rising order, and finds only how many
//! codes there are of each length. The longest codes then go to the rarest symbols, so no tree is ever stored.
//!
//! Huffman's algorithm (1952) comes first. If its tree is deeper than the limit, the deep leaves are moved up
//! to the limit. That breaks Kraft's inequality: there are more codes than fit. [`limited_lengths`] repairs this
//! greedily, and [`optimal_lengths`] starts again with package-merge, which is slower and exact.

use std::hint::select_unpredictable;

use super::{LengthCounts, MAX_LEN};

/// Chooses Huffman's lengths, those of least variance. If some exceed `limit`, a quick rule shortens them, and
/// comes close to [`optimal_lengths`]. At most `1 << limit` counts may be above zero.
pub(crate) fn limited_lengths(counts: &[u32], limit: u32, lengths: &mut [u8]) {
    ranked_lengths(counts, lengths, |weights| {
        let mut length_counts = clamped_huffman(weights, limit);
        lengthen_to_fit(&mut length_counts, weights, limit as usize);
        longest_first(&length_counts)
    });
}

/// Chooses the best possible lengths of at most `limit` bits.
pub(crate) fn optimal_lengths(counts: &[u32], limit: u32, lengths: &mut [u8]) {
    ranked_lengths(counts, lengths, |weights| {
        let length_counts = clamped_huffman(weights, limit);
        if kraft_excess(&length_counts, limit as usize) == 0 {
            longest_first(&length_counts)
        } else {
            longest_first(&package_merge(weights, limit as usize))
        }
    });
}

/// Returns the bits that symbols with these counts take under these code lengths.
pub(crate) fn coded_bits(counts: &[u32], lengths: &[u8]) -> u64 {
    counts.iter().zip(lengths).map(|(&count, &len)| u64::from(count) * u64::from(len)).sum()
}

/// Sorts the symbols in use by count, and gives them the lengths that `build` returns.
///
/// `build` gets two or more counts in rising order, and returns a length for each in the same order.
pub(crate) fn ranked_lengths(counts: &[u32], lengths: &mut [u8], build: impl FnOnce(&[u64]) -> Vec<u8>) {
    debug_assert!(counts.len() == lengths.len() && counts.len() >= 2);
    // A sort key is the count above the inverted symbol, so among equal counts the lower symbol ranks as more
    // frequent. Every key is written but only those in use are kept, which avoids a branch.
    let mut ranked = vec![0u64; counts.len()];
    let mut used = 0;
    for (symbol, &count) in counts.iter().enumerate() {
        ranked[used] = u64::from(count) << 32 | u64::from(!(symbol as u32));
        used += usize::from(count > 0);
    }
    ranked.truncate(used);
    let symbol = |key: &u64| !(*key as u32) as usize;
    lengths.fill(0);
    if used < 2 {
        // A complete code needs two symbols.
        lengths[0] = 1;
        lengths[ranked.first().map_or(1, symbol).max(1)] = 1;
        return;
    }
    ranked.sort_unstable();
    let weights: Vec<u64> = ranked.iter().map(|key| key >> 32).collect();
    for (key, len) in ranked.iter().zip(build(&weights)) {
        lengths[symbol(key)] = len;
    }
}

/// Lists the length of every code, the longest first.
fn longest_first(length_counts: &LengthCounts) -> Vec<u8> {
    let mut lengths = Vec::with_capacity(length_counts.iter().sum::<u32>() as usize);
    for (len, &codes) in length_counts.iter().enumerate().rev() {
        lengths.resize(lengths.len() + codes as usize, len as u8);
    }
    lengths
}

/// Counts the leaves at each depth of the Huffman tree. Those deeper than `limit` are counted at `limit`.
fn clamped_huffman(weights: &[u64], limit: u32) -> LengthCounts {
    debug_assert!(limit <= MAX_LEN && weights.len() <= 1 << limit);
    // Inner nodes are made in order of weight, so two queues, of leaves and of nodes, replace a heap
    // (van Leeuwen, 1976). `leaf` and `node` are the queues' fronts.
    let mut nodes = vec![u64::MAX; weights.len() - 1];
    // For each node, how many nodes had become children once it was made.
    let mut nodes_joined = vec![0u32; nodes.len()];
    let mut leaf = 0;
    let mut node = 0;
    for made in 0..nodes.len() {
        let mut pop_lightest = || {
            let leaf_weight = weights.get(leaf).copied().unwrap_or(u64::MAX);
            let node_weight = nodes[node];
            // A tie goes to the leaf: that gives the least variance.
            let is_leaf = leaf_weight <= node_weight;
            leaf += usize::from(is_leaf);
            node += usize::from(!is_leaf);
            leaf_weight.min(node_weight)
        };
        let first = pop_lightest();
        let second = pop_lightest();
        nodes[made] = first + second;
        nodes_joined[made] = node as u32;
    }
    // The nodes of one depth are adjacent in `nodes`, and those of the next depth come just before them.
    // Each node has two children, and the children that are not nodes are leaves.
    let mut length_counts = LengthCounts::default();
    let mut parents = nodes.len() - 1..nodes.len();
    let mut depth = 1;
    while !parents.is_empty() {
        let first_child = parents.start.checked_sub(1).map_or(0, |before| nodes_joined[before] as usize);
        let child_nodes = first_child..parents.start;
        length_counts[depth.min(limit as usize)] += (2 * parents.len() - child_nodes.len()) as u32;
        parents = child_nodes;
        depth += 1;
    }
    length_counts
}

/// Returns by how much the codes overfill the code space, counted in codes of `limit` bits.
fn kraft_excess(length_counts: &LengthCounts, limit: usize) -> u64 {
    (1..=limit).map(|len| u64::from(length_counts[len]) << (limit - len)).sum::<u64>() - (1 << limit)
}

/// Lengthens codes until they fit the code space, each time the one that frees space at the least cost.
fn lengthen_to_fit(length_counts: &mut LengthCounts, weights: &[u64], limit: usize) {
    // A candidate is its cost above this many bits of code length, so that `min` finds both at once.
    const LEN_BITS: u32 = 5;
    let mut excess = kraft_excess(length_counts, limit);
    while excess > 0 {
        // Lengthening a code of `len` bits frees `1 << (limit - len - 1)`, which must not exceed the excess.
        let min_len = limit.saturating_sub(excess.ilog2() as usize + 1).max(1);
        let mut cheapest = u64::MAX;
        // The index in `weights` of the rarest symbol that has `len` bits.
        let mut rarest = length_counts[limit] as usize;
        for len in (min_len..limit).rev() {
            if length_counts[len] > 0 {
                let cost_per_space = weights[rarest] << len;
                cheapest = cheapest.min(cost_per_space << LEN_BITS | len as u64);
            }
            rarest += length_counts[len] as usize;
        }
        if cheapest < u64::MAX {
            let len = (cheapest % (1 << LEN_BITS)) as usize;
            length_counts[len] -= 1;
            length_counts[len + 1] += 1;
            excess -= 1 << (limit - len - 1);
        } else if let Some(len) = (1..limit).rfind(|&len| length_counts[len] > 0) {
            // Lengthening any code frees too much, so a code of `limit` bits moves up to fill the gap.
            length_counts[len] -= 1;
            length_counts[len + 1] += 2;
            length_counts[limit] -= 1;
            excess -= 1;
        } else {
            unreachable!("more symbols than codes of {limit} bits");
        }
    }
}

/// Finds the optimal length-limited code by package-merge (Larmore and Hirschberg, 1990).
///
/// There is a sorted list for each depth. The deepest holds the leaves. Each other one holds the leaves merged
/// with *packages*, which are the sums of adjacent pairs in the list below. The best code takes the lightest
/// `2n - 2` items of the top list, and for each package taken, its two items from the list below.
fn package_merge(weights: &[u64], limit: usize) -> LengthCounts {
    let wanted = 2 * weights.len() - 2;
    // For each item of each list, whether it is a leaf and not a package.
    let mut is_leaf = vec![false; limit * wanted];
    let mut list = Vec::with_capacity(wanted);
    let mut packages = Vec::with_capacity(weights.len());
    for flags in is_leaf.chunks_exact_mut(wanted).rev() {
        let mut leaf = 0;
        let mut package = 0;
        list.resize(wanted.min(weights.len() + packages.len()), 0);
        for (item, flag) in list.iter_mut().zip(flags) {
            let leaf_weight = weights.get(leaf).copied().unwrap_or(u64::MAX);
            let package_weight = packages.get(package).copied().unwrap_or(u64::MAX);
            *flag = leaf_weight <= package_weight;
            leaf += usize::from(*flag);
            package += usize::from(!*flag);
            *item = select_unpredictable(*flag, leaf_weight, package_weight);
        }
        packages.clear();
        packages.extend(list.as_chunks().0.iter().map(|[first, second]| first + second));
    }
    // A symbol's length is the number of levels at which its leaf is taken.
    let mut length_counts = LengthCounts::default();
    let mut taken = wanted;
    for (level, flags) in is_leaf.chunks_exact(wanted).enumerate() {
        let leaves = flags[..taken].iter().map(|&flag| u32::from(flag)).sum::<u32>();
        length_counts[level + 1] = leaves;
        length_counts[level] = length_counts[level].saturating_sub(leaves);
        taken = 2 * (taken - leaves as usize);
    }
    length_counts
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::Rng;

    type LengthBuilder = fn(&[u32], u32, &mut [u8]);

    /// Runs `builder`, asserts that its code is complete, and returns the lengths and the coded size.
    fn lengths_and_bits(builder: LengthBuilder, counts: &[u32], limit: u32) -> (Vec<u8>, u64) {
        let mut lengths = vec![9; counts.len()];
        builder(counts, limit, &mut lengths);
        assert!(counts.iter().zip(&lengths).all(|(&count, &len)| count == 0 || len > 0));
        let space: u64 = lengths.iter().filter(|&&len| len > 0).map(|&len| 1 << (limit - u32::from(len))).sum();
        assert_eq!(space, 1 << limit, "the code is not complete");
        let bits = coded_bits(counts, &lengths);
        (lengths, bits)
    }

    #[test]
    fn textbook_counts_take_their_known_bits() {
        assert_eq!(lengths_and_bits(limited_lengths, &[59, 22, 7, 98, 45, 62, 31, 4], MAX_LEN).1, 868);
        assert_eq!(lengths_and_bits(limited_lengths, &[40, 30, 10, 10, 6, 4], MAX_LEN).1, 220);
    }

    #[test]
    fn ties_give_the_least_variance() {
        assert_eq!(lengths_and_bits(limited_lengths, &[2, 4, 2, 1, 1], MAX_LEN).0, [2, 2, 2, 3, 3]);
    }

    #[test]
    fn package_merge_gives_the_textbook_lengths() {
        let counts = [5, 10, 15, 20, 20, 30];
        let (mut lengths, bits) = lengths_and_bits(optimal_lengths, &counts, 3);
        // The two symbols of count 20 may swap.
        lengths[3..5].sort_unstable_by(|a, b| b.cmp(a));
        assert_eq!((lengths, bits), (vec![3, 3, 3, 3, 2, 2], 250));
        assert_eq!(lengths_and_bits(optimal_lengths, &counts, MAX_LEN).1, 245);
    }

    #[test]
    fn fewer_than_two_symbols_still_make_a_complete_code() {
        for counts in [[0, 0, 0], [5, 0, 0], [0, 0, 5]] {
            lengths_and_bits(limited_lengths, &counts, 4);
        }
    }

    #[test]
    fn the_quick_limit_never_beats_package_merge_and_stays_close() {
        let mut rng = Rng::new(1);
        let mut quick_total = 0;
        let mut best_total = 0;
        for _ in 0..400 {
            let counts: Vec<u32> =
                (0..2 + rng.below(300)).map(|_| rng.below(1 << 16) as u32 >> rng.below(17)).collect();
            let limit = counts.len().next_power_of_two().ilog2() + rng.below(5) as u32;
            let quick = lengths_and_bits(limited_lengths, &counts, limit).1;
            let best = lengths_and_bits(optimal_lengths, &counts, limit).1;
            assert!(lengths_and_bits(limited_lengths, &counts, MAX_LEN).1 <= best && best <= quick);
            quick_total += quick;
            best_total += best;
        }
        assert!(quick_total < best_total + best_total / 500, "{quick_total} against {best_total}");
    }
}
