//! Coders that send the index of a phrase in a dictionary.
//!
//! Ids 50 to 59 belong to this family.

mod decay;
mod lzw;
mod phased;
mod phrase;
mod trie;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&lzw::SPEC];
