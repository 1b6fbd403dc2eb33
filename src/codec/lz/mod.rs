//! The LZ77 line: copies from earlier in the block.
//!
//! `find` says where bytes stood before, `parse` chooses among those matches, and each codec codes
//! the choice. Ids 60 to 69 belong to this family.

mod find;
mod lz77;
mod lzb;
mod lzh;
mod lzss;
mod parse;
mod tape;
#[cfg(test)]
mod tests;
mod window;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&lzb::SPEC, &lzh::SPEC, &lz77::SPEC, &lzss::SPEC];
