//! Reversible rewrites that help a later stage on one kind of data.
//!
//! Ids 110 to 129 belong to this family.

mod delta;
pub(crate) mod x86;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&delta::SPEC, &x86::SPEC];
