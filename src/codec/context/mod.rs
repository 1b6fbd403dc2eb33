//! Coders that predict each symbol from those before it.
//!
//! Ids 100 to 109 belong to this family.

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[];
