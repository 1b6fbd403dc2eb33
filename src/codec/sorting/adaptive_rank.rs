//! `adaptive-rank`: runs as a move-to-front rank and a length, under distributions that adapt.
//!
//! Ranks and lengths each fall in 16 classes, so a whole distribution fits one vector, and a class
//! takes one step of the range coder rather than one for each bit. Each class is coded under a
//! blend of four distributions, which different contexts select.
//!
//! ```text
//! stream = varint(leading zeros) | range-coded (rank class, extra bits, length class, extra bits) ...
//! ```

use super::classes::{CLASSES, LENGTHS, RANKS};
use super::history::History;
use super::lanes::{Lanes, Row};
use super::recency::Recency;
use super::run_coder::{RunCoder, RunModel};
use super::side::{Side, TOTAL_BITS};
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::{CodecId, Content, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(84),
    name: "adaptive-rank",
    family: Family::Sorting,
    role: Role::Coder,
    about: "Ranks and run lengths under an adaptive model; follows bwt at level 6",
    suits: Content::Runs,
    params: &[],
    build: |_| Ok(Box::new(ADAPTIVE_RANK)),
};

pub(super) const ADAPTIVE_RANK: RunCoder<Model> = RunCoder::NEW;

const BLENDED: usize = 4;
const CONTEXTS: usize = 256;
/// The count that a distribution shares out. The rest is for the blend: each class gets one, so
/// that none is impossible, and each table's share may round up.
const SHARED: i16 = ((1 << TOTAL_BITS) - CLASSES - BLENDED) as i16;
const ONE_EACH: Row = Row([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);

/// A distribution holds, for each class, the count of those before it. At the start, each class
/// has three quarters of the count of the one before.
const FIRST_DISTRIBUTION: Row = {
    let (mut below, mut class) = ([0; CLASSES], 1);
    while class < CLASSES {
        below[class] = below[class - 1] + (SHARED - below[class - 1]) / 4;
        class += 1;
    }
    Row(below)
};

/// For each class, the distribution in which it is certain.
static CERTAIN: [Row; CLASSES] = {
    let (mut certain, mut at) = ([Row([0; CLASSES]); CLASSES], 0);
    while at < CLASSES * CLASSES {
        certain[at / CLASSES].0[at % CLASSES] = if at % CLASSES > at / CLASSES { SHARED } else { 0 };
        at += 1;
    }
    certain
};

/// Rates and weights are in units of 2^-15.
const FIRST_RATE: i16 = 1 << 13;

/// A table's part in its blend, and the rate at which it settles. Weights add up to less than 1.
#[derive(Clone, Copy)]
struct Tuning {
    weight: i16,
    last_rate: i16,
}

const RANK_TUNINGS: [Tuning; BLENDED] = [
    Tuning { weight: 13_800, last_rate: 240 },
    Tuning { weight: 2_567, last_rate: 800 },
    Tuning { weight: 7_300, last_rate: 480 },
    Tuning { weight: 9_100, last_rate: 950 },
];
const LENGTH_TUNINGS: [Tuning; BLENDED] = [
    Tuning { weight: 6_200, last_rate: 150 },
    Tuning { weight: 9_500, last_rate: 1500 },
    Tuning { weight: 14_200, last_rate: 300 },
    Tuning { weight: 2_867, last_rate: 950 },
];

/// A distribution for each context, and the rate at which it learns, which falls with use.
struct Table {
    distributions: [Row; CONTEXTS],
    rates: [i16; CONTEXTS],
    tuning: Tuning,
}

struct Blend(Box<[Table; BLENDED]>);

impl Blend {
    fn new(tunings: [Tuning; BLENDED]) -> Self {
        let (distributions, rates) = ([FIRST_DISTRIBUTION; CONTEXTS], [FIRST_RATE; CONTEXTS]);
        Self(Box::new(tunings.map(|tuning| Table { distributions, rates, tuning })))
    }

    #[inline(always)]
    fn code<L: Lanes>(&mut self, lanes: L, side: &mut impl Side, class: usize, contexts: [usize; BLENDED]) -> usize {
        let mut below = lanes.load(&ONE_EACH);
        for (table, context) in self.0.iter().zip(contexts) {
            let distribution = lanes.load(&table.distributions[context % CONTEXTS]);
            below = lanes.add(below, lanes.mul(distribution, lanes.splat(table.tuning.weight)));
        }
        let class = side.class(lanes, class, below);
        let certain = lanes.load(&CERTAIN[class % CLASSES]);
        for (table, context) in self.0.iter_mut().zip(contexts) {
            let (row, rate) = (&mut table.distributions[context % CONTEXTS], &mut table.rates[context % CONTEXTS]);
            // However this rounds, the counts stay in order.
            lanes.add_product(row, lanes.sub(certain, lanes.load(row)), lanes.splat(*rate));
            if *rate > table.tuning.last_rate {
                // From 1/n to about 1/(n + 1).
                *rate -= 1 + (i32::from(*rate).pow(2) >> 15) as i16;
            }
        }
        class
    }
}

pub(super) struct Model {
    recency: Recency,
    rank_blend: Blend,
    len_blend: Blend,
    ranks: History,
    lens: History,
    /// The byte of the last run.
    byte: usize,
    /// The class of each byte's last run.
    last_lens: [u8; 256],
}

impl RunModel for Model {
    const MEMORY: usize = 2 * size_of::<[Table; BLENDED]>();

    fn new() -> Self {
        Self {
            recency: Recency::new(),
            rank_blend: Blend::new(RANK_TUNINGS),
            len_blend: Blend::new(LENGTH_TUNINGS),
            ranks: History::default(),
            lens: History::default(),
            byte: 0,
            last_lens: [0; 256],
        }
    }

    #[inline(always)]
    fn encode<L: Lanes>(&mut self, lanes: L, encoder: &mut RangeEncoder, byte: u8, len: usize) {
        let rank = self.recency.rank_of(byte);
        self.rank(lanes, encoder, rank);
        self.len(lanes, encoder, byte, len);
    }

    #[inline(always)]
    fn decode<L: Lanes>(&mut self, lanes: L, decoder: &mut RangeDecoder) -> (u8, usize) {
        let rank = self.rank(lanes, decoder, 0);
        let byte = self.recency.byte_at(rank);
        (byte, self.len(lanes, decoder, byte, 0))
    }
}

impl Model {
    #[inline(always)]
    fn rank<L: Lanes>(&mut self, lanes: L, side: &mut impl Side, rank: u8) -> u8 {
        let (ranks, lens) = (self.ranks, self.lens);
        let contexts =
            [ranks.level(1, 32) * 8 + lens.class(0).min(7), self.byte, ranks.class(0) * CLASSES + ranks.class(1), 0];
        let class = self.rank_blend.code(lanes, side, RANKS.class(rank.into()), contexts);
        self.ranks.push(class);
        side.member(rank.into(), class, &RANKS) as u8
    }

    #[inline(always)]
    fn len<L: Lanes>(&mut self, lanes: L, side: &mut impl Side, byte: u8, len: usize) -> usize {
        self.byte = byte.into();
        let (rank, lens) = (self.ranks.class(0), self.lens);
        let contexts = [
            lens.level(2, 32) * 8 + rank.div_ceil(2).min(7),
            self.byte,
            usize::from(self.last_lens[self.byte]) * CLASSES + lens.class(0).min(3) * 4 + rank.min(3),
            rank,
        ];
        let class = self.len_blend.code(lanes, side, LENGTHS.class(len), contexts);
        self.lens.push(class);
        self.last_lens[self.byte] = class as u8;
        side.member(len, class, &LENGTHS)
    }
}
