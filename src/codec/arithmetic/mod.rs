//! Arithmetic coders and their kin: fractions of a bit for each symbol.
//!
//! Ids 30 to 49 belong to this family.

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[];
