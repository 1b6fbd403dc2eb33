//! Prefix codes: a whole number of bits for each symbol.
//!
//! Ids 10 to 29 belong to this family.

mod adaptive;
mod canonical;
mod golomb;
mod huffman;
mod rice;
mod segmented;
mod shannon_fano;
mod truncated;

use super::Spec;

pub(super) static CODECS: &[&Spec] =
    &[&canonical::SPEC, &huffman::SPEC, &shannon_fano::SPEC, &adaptive::SPEC, &golomb::SPEC, &rice::SPEC];
