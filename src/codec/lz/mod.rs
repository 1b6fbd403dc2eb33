//! The LZ77 line: copies from earlier in the block.
//!
//! Ids 60 to 69 belong to this family.

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[];
