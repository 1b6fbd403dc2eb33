//! Run-length codes.
//!
//! Ids 1 to 9 belong to this family.

mod rle;
mod zrle;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&rle::SPEC, &zrle::SPEC];
