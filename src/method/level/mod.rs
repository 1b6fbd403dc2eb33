//! The table of levels, and how a level chooses chains for a block by its content.
//!
//! A block is cut into chunks, and a small sample of each nominates it as noise, machine code or a
//! table of numbers. Only nominees are examined further, so ordinary data costs next to nothing.

mod chunk;
mod code;
mod noise;
mod table;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::OnceLock;

use self::chunk::{Chunk, Kind};
use self::noise::Scrutiny;
use self::table::Trial;
use super::Chain;
use super::plan::{CodedLen, Plan};
use crate::codec::Memory;
use crate::codec::parts::cpu::Cpu;

const MIB: usize = 1 << 20;

/// A point on the line from fastest (1) to smallest (9).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u8);

struct Row {
    /// The chain for data of no particular kind.
    general: &'static str,
    block_len: usize,
    noise: Scrutiny,
    /// Whether `x86` may go before the general chain.
    x86: bool,
    /// How `delta` is tried, if it is.
    delta: Option<Trial>,
}

const LZ_TRIAL: Option<Trial> = Some(Trial { least_len: 256 << 10, least_gain_percent: 6, rival: None });

const fn sorting_trial(least_gain_percent: usize) -> Option<Trial> {
    Some(Trial { least_len: 256 << 10, least_gain_percent, rival: Level::new(3) })
}

/// The longest block that two workers can take in 64 MB. With what a coder may add to data that does
/// not compress, it stays within three huge pages.
const PROBED_LEN: usize = 6000 << 10;

/// The same for 128 MB.
const LAZY_LEN: usize = 2 * PROBED_LEN;

/// A block that two sorting workers can take in 300 MB.
const SORTED_LEN: usize = 10 * MIB;

/// Level 7 goes closer to that limit, since size counts for more there.
const MIXED_LEN: usize = 12 * MIB;

#[rustfmt::skip]
static ROWS: [Row; 9] = [
    Row { general: "lzb",                      block_len: MIB,        noise: Scrutiny::Quick, x86: false, delta: None },
    Row { general: "lzh:effort=1",             block_len: 2 * MIB,    noise: Scrutiny::Quick, x86: false, delta: LZ_TRIAL },
    Row { general: "lzh",                      block_len: PROBED_LEN, noise: Scrutiny::Quick, x86: true,  delta: LZ_TRIAL },
    Row { general: "lzh:effort=4",             block_len: LAZY_LEN,   noise: Scrutiny::Quick, x86: true,  delta: LZ_TRIAL },
    Row { general: "lzp:shortest=48+bwt+rank", block_len: SORTED_LEN, noise: Scrutiny::Full,  x86: true,  delta: sorting_trial(2) },
    Row { general: "lzp+bwt+adaptive-rank",    block_len: SORTED_LEN, noise: Scrutiny::Full,  x86: true,  delta: sorting_trial(5) },
    Row { general: "lzp+bwt+runmix",           block_len: MIXED_LEN,  noise: Scrutiny::Full,  x86: true,  delta: sorting_trial(8) },
    Row { general: "cm:model=light",           block_len: 32 * MIB,   noise: Scrutiny::Full,  x86: true,  delta: None },
    Row { general: "cm",                       block_len: 32 * MIB,   noise: Scrutiny::Full,  x86: true,  delta: None },
];

/// An input this long is cut in two even if it fits one block, to use a second core.
const LEAST_HALVED_LEN: usize = 8 * MIB;

/// A level's chains, parsed.
struct Chains {
    general: Chain,
    code: Chain,
}

impl Level {
    /// The level that the program uses unless told otherwise.
    pub const DEFAULT: Self = Self(3);

    /// `None` unless `number` is from 1 to 9.
    pub const fn new(number: u8) -> Option<Self> {
        if matches!(number, 1..=9) { Some(Self(number)) } else { None }
    }

    /// Every level, from the fastest.
    pub fn all() -> impl Iterator<Item = Self> {
        (1..=9).map(Self)
    }

    /// From 1 to 9.
    pub const fn number(self) -> u8 {
        self.0
    }

    /// The chain for data of no particular kind.
    pub(super) fn general(self) -> Chain {
        self.chains().general.clone()
    }

    /// Assigns `ranges` of `block`, which no media codec has claimed, to chains in `plan`.
    pub(super) fn choose(self, block: &[u8], ranges: &[Range<usize>], plan: &mut Plan, coded_len: CodedLen) {
        let (row, chains, cpu) = (self.row(), self.chains(), Cpu::detect());
        let mut chunks = chunk::cut(ranges);
        noise::mark(block, &mut chunks, row.noise, cpu);
        if row.x86 {
            code::mark(block, &mut chunks, cpu);
        }
        if let Some(trial) = &row.delta {
            table::mark(block, &mut chunks, trial, &chains.general, coded_len, cpu);
        }
        for Chunk { range, kind } in chunks {
            match kind {
                Kind::General => plan.share(&chains.general, range),
                Kind::Noise => plan.share(&Chain::default(), range),
                Kind::Code => plan.share(&chains.code, range),
                Kind::Table(chain) => plan.share(&chain, range),
            }
        }
    }

    /// The longest block for an input of about `input_len` bytes.
    pub(super) fn block_len(self, input_len: Option<u64>) -> usize {
        let wanted = match input_len.map(|len| len.min(2 * self.row().block_len as u64) as usize) {
            None => self.row().block_len,
            Some(len @ LEAST_HALVED_LEN..) => len.div_ceil(2),
            Some(len) => len + 1,
        };
        wanted.next_multiple_of(MIB).min(self.row().block_len)
    }

    pub(super) fn memory(self, len: usize) -> Memory {
        self.own_memory(len) + super::scout::memory(self, len)
    }

    /// What the level needs for a block that holds no image or sound.
    fn own_memory(self, len: usize) -> Memory {
        let (row, chains) = (self.row(), self.chains());
        // A filter needs no memory of its own, only a buffer between stages.
        let longest = if row.x86 || row.delta.is_some() { &chains.code } else { &chains.general };
        // A part's pieces are joined in the buffer between stages, if there is one.
        let joined = Memory::both(if longest.stages().len() == 1 { len } else { 0 });
        let trial = row.delta.as_ref().map_or(Memory::default(), |trial| trial.memory(len));
        let examining = Memory { encode: noise::memory(len).max(code::MEMORY), decode: 0 };
        longest.memory(len) + joined + trial + examining
    }

    fn row(self) -> &'static Row {
        &ROWS[usize::from(self.0 - 1)]
    }

    fn chains(self) -> &'static Chains {
        static CHAINS: [OnceLock<Chains>; ROWS.len()] = [const { OnceLock::new() }; ROWS.len()];
        CHAINS[usize::from(self.0 - 1)].get_or_init(|| {
            let general = self.row().general.parse().unwrap_or_default();
            Chains { code: filtered("x86", &general), general }
        })
    }
}

/// `coder` with the stage `filter` before it.
fn filtered(filter: &str, coder: &Chain) -> Chain {
    let bare: Chain = format!("{filter}+store").parse().unwrap_or_default();
    Chain(bare.stages().iter().take(1).chain(coder.stages()).cloned().collect())
}
