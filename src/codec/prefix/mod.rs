//! Prefix codes: a whole number of bits for each symbol.
//!
//! Ids 10 to 29 belong to this family.

mod canonical;
mod segmented;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&canonical::SPEC];
