//! `canonical` codes bytes with canonical Huffman codes of at most 11 bits.
//!
//! The package-merge algorithm finds the best code lengths under that limit, and the limit lets the decoder
//! find every symbol with one table look-up. The block is cut into segments where its statistics change, and
//! each segment stores its own code lengths.

use super::segmented::SegmentedPrefixCodec;
use crate::codec::parts::huffman::{FAST_LEN, optimal_lengths};
use crate::codec::{CodecId, DataKind, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(10),
    name: "canonical",
    family: Family::Prefix,
    role: Role::Coder,
    about: "Length-limited canonical Huffman codes; the fastest entropy coder",
    suits: DataKind::Text,
    params: &[],
    build: |_| Ok(Box::new(SegmentedPrefixCodec { code_lengths: package_merge_lengths })),
};

fn package_merge_lengths(counts: &[u32], lengths: &mut [u8]) {
    optimal_lengths(counts, FAST_LEN, lengths);
}
