//! The dictionary coders replace phrases of the input by their indices in a dictionary.
//!
//! `lz78` and `lzw` build the dictionary as they go, with the shared code in `adaptive`, and `unix`
//! writes LZW in the `.Z` format. `tunstall` and `digram` fit a fixed dictionary to each segment and
//! describe it in the stream. `docs/format/dictionary.md` specifies the formats. Ids 50 to 59 belong to
//! this family.

mod adaptive;
mod digram;
mod lz78;
mod lzw;
mod tunstall;
pub(crate) mod unix;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&lzw::SPEC, &lz78::SPEC, &tunstall::SPEC, &digram::SPEC];
