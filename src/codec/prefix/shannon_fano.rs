//! `shannon-fano`: code lengths found from the top down (Fano, 1949).
//!
//! The symbols, in order of count, are cut into two groups of counts as equal as can be, and so on
//! in each group. The stream is that of `huffman`.

use super::segmented::Segmented;
use crate::codec::parts::huffman::{MAX_LEN, ranked_lengths};
use crate::codec::{CodecId, Content, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(12),
    name: "shannon-fano",
    family: Family::Prefix,
    role: Role::Coder,
    about: "Huffman's forerunner: codes from splitting the symbols in halves",
    suits: Content::Text,
    params: &[],
    build: |_| Ok(Box::new(Segmented(fano_lengths))),
};

fn fano_lengths(counts: &[u32], lengths: &mut [u8]) {
    ranked_lengths(counts, lengths, |weights| {
        let mut by_rank = vec![0; weights.len()];
        split(weights, weights.iter().sum(), 0, &mut by_rank);
        by_rank
    });
}

/// Sets the lengths of a group at `depth`, whose rising `weights` sum to `total`.
fn split(weights: &[u64], total: u64, depth: u32, lengths: &mut [u8]) {
    if let [len] = lengths {
        *len = depth as u8;
        return;
    }
    // The rare side is the more numerous, and may not outgrow the codes that are left for it.
    let most_rare = 1 << (MAX_LEN - depth - 1);
    let mut cut = weights.len() - 1;
    let mut common = weights[cut];
    while cut > 1 && (2 * common + weights[cut - 1] < total || cut > most_rare) {
        cut -= 1;
        common += weights[cut];
    }
    let (rare_lengths, common_lengths) = lengths.split_at_mut(cut);
    split(&weights[..cut], total - common, depth + 1, rare_lengths);
    split(&weights[cut..], common, depth + 1, common_lengths);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::huffman::Decoder;

    #[test]
    fn the_even_cut_is_taken_even_where_huffman_does_better() {
        let mut lengths = [0; 5];
        fano_lengths(&[15, 7, 6, 6, 5], &mut lengths);
        // Huffman's 1 3 3 3 3 take 87 bits, and these 89.
        assert_eq!(lengths, [2, 2, 2, 3, 3]);
    }

    #[test]
    fn counts_that_double_stay_within_the_longest_code() {
        let (counts, mut lengths) = (std::array::from_fn::<_, 32, _>(|at| 1 << at), [0; 32]);
        fano_lengths(&counts, &mut lengths);
        assert_eq!(lengths.iter().max(), Some(&(MAX_LEN as u8)));
        assert!(<Decoder>::new(&lengths).is_ok());
    }
}
