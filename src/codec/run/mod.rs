//! The codecs of this family replace a run of equal bytes with its length.
//!
//! `rle` handles runs of any byte, and `zrle` only runs of zeros. The bitstreams are specified in
//! `docs/format/run.md`.
//!
//! Ids 1 to 9 belong to this family.

mod rle;
mod zrle;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&rle::SPEC, &zrle::SPEC];
