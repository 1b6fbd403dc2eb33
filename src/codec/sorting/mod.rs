//! The Burrows-Wheeler transform and the stages around it.
//!
//! Ids 80 to 99 belong to this family.

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[];
