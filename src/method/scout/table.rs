//! Which media codec, at which effort, each level uses.

use crate::codec::Memory;
use crate::method::{Chain, Level};

/// A level leaves fewer bytes of samples than this to its general method, beside their header.
pub(super) const LEAST_REGION_LEN: u64 = 1024;

/// The quickest form of each codec, for trials.
pub(super) const QUICKEST: &str = "audio image:predictor=median bilevel";

/// Below level 5, a codec stands only where it compresses as fast as the level's general method.
static ROWS: [&str; 9] = [
    "",
    "",
    "",
    "audio bilevel",
    "audio image bilevel",
    "audio image bilevel:effort=2",
    "audio:effort=2 image bilevel:effort=2",
    "audio:effort=2 image:effort=2 bilevel:effort=3",
    "audio:effort=3 image:effort=3 bilevel:effort=3",
];

pub(super) fn parse(row: &str) -> Vec<Chain> {
    row.split_whitespace().filter_map(|chain| chain.parse().ok()).collect()
}

pub(super) fn chains(level: Level) -> Vec<Chain> {
    parse(ROWS[usize::from(level.number() - 1)])
}

/// The most that a level needs for the media in a block of `len` bytes, besides its general method.
pub(in crate::method) fn memory(level: Level, len: usize) -> Memory {
    // The codecs run one at a time and keep nothing.
    let most = |most: Memory, need: Memory| Memory {
        encode: most.encode.max(need.encode),
        decode: most.decode.max(need.decode),
    };
    let needs = chains(level).into_iter().map(|chain| chain.memory(len));
    needs.reduce(most).map_or_else(Memory::default, |need| need + Memory { encode: super::vet::memory(len), decode: 0 })
}
