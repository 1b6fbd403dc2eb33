//! From counts to code lengths.
//!
//! Each builder here ranks the symbols and works out only how many codes each length has: the longest
//! then go to the rarest symbols.

use std::hint::select_unpredictable;

use super::{MAX_LEN, Shape};

/// Huffman's lengths, of least variance. If some exceed `limit`, they are cut by a quick rule that
/// comes close to [`optimal_lengths`]. At most `1 << limit` counts may be above zero.
pub(crate) fn limited_lengths(counts: &[u32], limit: u32, lengths: &mut [u8]) {
    ranked_lengths(counts, lengths, |weights| {
        let mut shape = clamped_huffman(weights, limit);
        repay(&mut shape, weights, limit as usize);
        longest_first(&shape)
    });
}

/// The best lengths of at most `limit` bits, by package-merge (Larmore and Hirschberg, 1990).
pub(crate) fn optimal_lengths(counts: &[u32], limit: u32, lengths: &mut [u8]) {
    ranked_lengths(counts, lengths, |weights| {
        let shape = clamped_huffman(weights, limit);
        longest_first(&if debt(&shape, limit as usize) == 0 { shape } else { package_merge(weights, limit as usize) })
    });
}

/// The bits that symbols with these counts take.
pub(crate) fn coded_bits(counts: &[u32], lengths: &[u8]) -> u64 {
    counts.iter().zip(lengths).map(|(&count, &len)| u64::from(count) * u64::from(len)).sum()
}

/// Hands out the lengths that `build` finds for the counts in use: two or more, in rising order.
pub(crate) fn ranked_lengths(counts: &[u32], lengths: &mut [u8], build: impl FnOnce(&[u64]) -> Vec<u8>) {
    debug_assert!(counts.len() == lengths.len() && counts.len() >= 2);
    let (mut ranked, mut used) = (vec![0u64; counts.len()], 0);
    for (symbol, &count) in counts.iter().enumerate() {
        ranked[used] = u64::from(count) << 32 | u64::from(!(symbol as u32));
        used += usize::from(count > 0);
    }
    ranked.truncate(used);
    let symbol = |key: &u64| !(*key as u32) as usize;
    lengths.fill(0);
    if used < 2 {
        lengths[0] = 1;
        lengths[ranked.first().map_or(1, symbol).max(1)] = 1;
        return;
    }
    ranked.sort_unstable();
    let weights: Vec<u64> = ranked.iter().map(|key| key >> 32).collect();
    ranked.iter().zip(build(&weights)).for_each(|(key, len)| lengths[symbol(key)] = len);
}

fn longest_first(shape: &Shape) -> Vec<u8> {
    let mut lengths = Vec::with_capacity(shape.iter().sum::<u32>() as usize);
    for (len, &codes) in shape.iter().enumerate().rev() {
        lengths.resize(lengths.len() + codes as usize, len as u8);
    }
    lengths
}

/// The Huffman tree's shape, with deeper leaves moved up to `limit`.
fn clamped_huffman(weights: &[u64], limit: u32) -> Shape {
    debug_assert!(limit <= MAX_LEN && weights.len() <= 1 << limit);
    // Nodes are made in order of weight, so two queues do for a heap (van Leeuwen, 1976).
    let mut nodes = vec![u64::MAX; weights.len() - 1];
    let mut nodes_joined = vec![0u32; nodes.len()];
    let (mut leaf, mut node) = (0, 0);
    for made in 0..nodes.len() {
        let mut lightest = || {
            let (leaf_weight, node_weight) = (weights.get(leaf).copied().unwrap_or(u64::MAX), nodes[node]);
            // A tie goes to the leaf: that gives the least variance.
            let is_leaf = leaf_weight <= node_weight;
            leaf += usize::from(is_leaf);
            node += usize::from(!is_leaf);
            leaf_weight.min(node_weight)
        };
        nodes[made] = lightest() + lightest();
        nodes_joined[made] = node as u32;
    }
    // The nodes of one depth stand together, and just before them those that they joined.
    let mut shape = Shape::default();
    let (mut level, mut depth) = (nodes.len() - 1..nodes.len(), 1);
    while !level.is_empty() {
        let below = level.start.checked_sub(1).map_or(0, |before| nodes_joined[before] as usize)..level.start;
        shape[depth.min(limit as usize)] += (2 * level.len() - below.len()) as u32;
        (level, depth) = (below, depth + 1);
    }
    shape
}

/// By how many codes of `limit` bits the shape overfills the code space.
fn debt(shape: &Shape, limit: usize) -> u64 {
    (1..=limit).map(|len| u64::from(shape[len]) << (limit - len)).sum::<u64>() - (1 << limit)
}

/// Lengthens codes until they fit, each time the one that frees space at the least cost.
fn repay(shape: &mut Shape, weights: &[u64], limit: usize) {
    let mut debt = debt(shape, limit);
    while debt > 0 {
        let (mut cheapest, mut rarest) = (u64::MAX, shape[limit] as usize);
        for len in (limit.saturating_sub(debt.ilog2() as usize + 1).max(1)..limit).rev() {
            if shape[len] > 0 {
                cheapest = cheapest.min(weights[rarest] << len << 5 | len as u64);
            }
            rarest += shape[len] as usize;
        }
        if cheapest < u64::MAX {
            let len = (cheapest & 31) as usize;
            shape[len] -= 1;
            shape[len + 1] += 1;
            debt -= 1 << (limit - len - 1);
        } else if let Some(len) = (1..limit).rfind(|&len| shape[len] > 0) {
            // Any step frees too much, so one of the longest codes moves up into the gap.
            shape[len] -= 1;
            shape[len + 1] += 2;
            shape[limit] -= 1;
            debt -= 1;
        } else {
            unreachable!("more symbols than codes of {limit} bits");
        }
    }
}

fn package_merge(weights: &[u64], limit: usize) -> Shape {
    // A level's list is the leaves merged with the pairs of the list below it.
    let wanted = 2 * weights.len() - 2;
    let mut is_leaf = vec![false; limit * wanted];
    let (mut list, mut packages) = (Vec::with_capacity(wanted), Vec::with_capacity(weights.len()));
    for flags in is_leaf.chunks_exact_mut(wanted).rev() {
        let (mut leaf, mut package) = (0, 0);
        list.clear();
        list.extend(flags.iter_mut().take(weights.len() + packages.len()).map(|flag| {
            let [leaf_weight, package_weight] =
                [weights.get(leaf), packages.get(package)].map(|weight| weight.copied().unwrap_or(u64::MAX));
            *flag = leaf_weight <= package_weight;
            leaf += usize::from(*flag);
            package += usize::from(!*flag);
            select_unpredictable(*flag, leaf_weight, package_weight)
        }));
        packages.clear();
        packages.extend(list.as_chunks().0.iter().map(|[first, second]| first + second));
    }
    // A symbol's length is the number of levels at which its leaf is taken.
    let (mut shape, mut taken) = (Shape::default(), wanted);
    for (level, flags) in is_leaf.chunks_exact(wanted).enumerate() {
        let leaves = flags[..taken].iter().map(|&flag| u32::from(flag)).sum::<u32>();
        shape[level + 1] = leaves;
        shape[level] = shape[level].saturating_sub(leaves);
        taken = 2 * (taken - leaves as usize);
    }
    shape
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::Rng;

    type Builder = fn(&[u32], u32, &mut [u8]);

    fn built(builder: Builder, counts: &[u32], limit: u32) -> (Vec<u8>, u64) {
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
        assert_eq!(built(limited_lengths, &[59, 22, 7, 98, 45, 62, 31, 4], MAX_LEN).1, 868);
        assert_eq!(built(limited_lengths, &[40, 30, 10, 10, 6, 4], MAX_LEN).1, 220);
    }

    #[test]
    fn ties_give_the_least_variance() {
        assert_eq!(built(limited_lengths, &[2, 4, 2, 1, 1], MAX_LEN).0, [2, 2, 2, 3, 3]);
    }

    #[test]
    fn package_merge_gives_the_textbook_lengths() {
        let counts = [5, 10, 15, 20, 20, 30];
        let (mut lengths, bits) = built(optimal_lengths, &counts, 3);
        // The two symbols of count 20 may swap.
        lengths[3..5].sort_unstable_by(|a, b| b.cmp(a));
        assert_eq!((lengths, bits), (vec![3, 3, 3, 3, 2, 2], 250));
        assert_eq!(built(optimal_lengths, &counts, MAX_LEN).1, 245);
    }

    #[test]
    fn fewer_than_two_symbols_still_make_a_complete_code() {
        for counts in [[0, 0, 0], [5, 0, 0], [0, 0, 5]] {
            built(limited_lengths, &counts, 4);
        }
    }

    #[test]
    fn the_quick_limit_never_beats_package_merge_and_stays_close() {
        let mut rng = Rng::new(1);
        let (mut quick_total, mut best_total) = (0, 0);
        for _ in 0..400 {
            let counts: Vec<u32> =
                (0..2 + rng.below(300)).map(|_| rng.below(1 << 16) as u32 >> rng.below(17)).collect();
            let limit = counts.len().next_power_of_two().ilog2() + rng.below(5) as u32;
            let (quick, best) = (built(limited_lengths, &counts, limit).1, built(optimal_lengths, &counts, limit).1);
            assert!(built(limited_lengths, &counts, MAX_LEN).1 <= best && best <= quick);
            (quick_total, best_total) = (quick_total + quick, best_total + best);
        }
        assert!(quick_total < best_total + best_total / 500, "{quick_total} against {best_total}");
    }
}
