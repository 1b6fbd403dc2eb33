//! Coders that send the index of a phrase in a dictionary.
//!
//! Ids 50 to 59 belong to this family.

mod digram;
mod growing;
mod lz78;
mod lzw;
mod tunstall;
pub(crate) mod unix;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&lzw::SPEC, &lz78::SPEC, &tunstall::SPEC, &digram::SPEC];
