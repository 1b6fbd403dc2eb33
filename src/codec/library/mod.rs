//! The codecs of this family wrap other projects' libraries, so that users can compare them with squash's own.
//! No level uses them.
//!
//! Ids 150 to 159 belong to this family.

mod deflate;
mod zstd;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&deflate::SPEC, &zstd::SPEC];
