//! Run-length codes.
//!
//! Ids 1 to 9 belong to this family.

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[];
