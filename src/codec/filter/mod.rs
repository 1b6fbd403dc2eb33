//! A filter rewrites one kind of data reversibly, so that the next stage compresses it better.
//!
//! The output is about as long as the input. `delta` is for tables of numbers, and `x86`, `x86-split` and `arm64`
//! are for machine code. All are specified in `docs/format/filter.md`.
//!
//! Ids 110 to 129 belong to this family.

pub(crate) mod arm64;
mod delta;
pub(crate) mod x86;
mod x86_split;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&delta::SPEC, &x86::SPEC, &x86_split::SPEC, &arm64::SPEC];
