//! `shannon-fano` finds its code lengths from the top of the tree down (Fano, 1949).
//!
//! The symbols are sorted by count and cut into two groups whose totals are as equal as possible. Each group is
//! cut again in the same way, and a symbol's code length is the number of cuts that it takes to isolate it. The
//! result can be a little worse than a Huffman code. The bitstream is the same as that of `huffman`.

use super::segmented::SegmentedPrefixCodec;
use crate::codec::parts::huffman::{MAX_LEN, ranked_lengths};
use crate::codec::{CodecId, DataKind, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(12),
    name: "shannon-fano",
    family: Family::Prefix,
    role: Role::Coder,
    about: "Huffman's forerunner: codes from splitting the symbols in halves",
    suits: DataKind::Text,
    params: &[],
    build: |_| Ok(Box::new(SegmentedPrefixCodec { code_lengths: fano_lengths })),
};

fn fano_lengths(counts: &[u32], lengths: &mut [u8]) {
    ranked_lengths(counts, lengths, |weights| {
        let mut by_rank = vec![0; weights.len()];
        split_group(weights, weights.iter().sum(), 0, &mut by_rank);
        by_rank
    });
}

/// Sets the code lengths of the group of symbols under a node at `depth`. The `weights` are in ascending order,
/// and `total` is their sum.
fn split_group(weights: &[u64], total: u64, depth: u32, lengths: &mut [u8]) {
    if let [len] = lengths {
        *len = depth as u8;
        return;
    }
    // The rare group has more symbols than the common one. It must fit in a subtree that ends at `MAX_LEN`.
    let max_rare_symbols = 1 << (MAX_LEN - depth - 1);
    let mut cut = weights.len() - 1;
    let mut common_total = weights[cut];
    // Move symbols to the common group while that evens out the totals, or while the rare group is too large.
    while cut > 1 && (2 * common_total + weights[cut - 1] < total || cut > max_rare_symbols) {
        cut -= 1;
        common_total += weights[cut];
    }
    let (rare_lengths, common_lengths) = lengths.split_at_mut(cut);
    split_group(&weights[..cut], total - common_total, depth + 1, rare_lengths);
    split_group(&weights[cut..], common_total, depth + 1, common_lengths);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::huffman::HuffmanDecoder;

    #[test]
    fn the_even_cut_is_taken_even_where_huffman_does_better() {
        let mut lengths = [0; 5];
        fano_lengths(&[15, 7, 6, 6, 5], &mut lengths);
        // Huffman's 1 3 3 3 3 take 87 bits, and these 89.
        assert_eq!(lengths, [2, 2, 2, 3, 3]);
    }

    #[test]
    fn counts_that_double_stay_within_the_longest_code() {
        let counts = std::array::from_fn::<_, 32, _>(|at| 1 << at);
        let mut lengths = [0; 32];
        fano_lengths(&counts, &mut lengths);
        assert_eq!(lengths.iter().max(), Some(&(MAX_LEN as u8)));
        assert!(<HuffmanDecoder>::new(&lengths).is_ok());
    }
}
