//! Other projects' codecs, for comparison. No level uses them.
//!
//! Ids 150 to 159 belong to this family.

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[];
