//! Coders that predict each symbol from those before it.
//!
//! Ids 100 to 109 belong to this family.

mod cm;
mod coder;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&cm::SPEC];
