//! Arithmetic coders and their kin: fractions of a bit for each symbol.
//!
//! Ids 30 to 49 belong to this family.

mod ans;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&ans::SPEC];
