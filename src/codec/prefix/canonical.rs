//! `canonical`: canonical Huffman codes of at most 11 bits, the best such by package-merge.
//!
//! The limit makes every code one look-up. The block is cut into segments as its statistics drift,
//! and each is a Huffman slice with its own code lengths.

use super::segmented::Segmented;
use crate::codec::parts::huffman::{FAST_LEN, optimal_lengths};
use crate::codec::{CodecId, Content, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(10),
    name: "canonical",
    family: Family::Prefix,
    role: Role::Coder,
    about: "Length-limited canonical Huffman codes; the fastest entropy coder",
    suits: Content::Text,
    params: &[],
    build: |_| Ok(Box::new(Segmented(|counts, lengths| optimal_lengths(counts, FAST_LEN, lengths)))),
};
