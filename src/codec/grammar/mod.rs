//! Coders that infer a grammar of the block.
//!
//! Ids 70 to 79 belong to this family.

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[];
