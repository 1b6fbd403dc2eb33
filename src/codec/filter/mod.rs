//! A filter rewrites one kind of data reversibly, so that the next stage compresses it better.
//!
//! The output has the same length as the input. `delta` is for tables of numbers and `x86` for machine code.
//! Both are specified in `docs/format/filter.md`.
//!
//! Ids 110 to 129 belong to this family.

mod delta;
pub(crate) mod x86;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&delta::SPEC, &x86::SPEC];
