//! `adaptive-rank`: codes each run as a move-to-front rank and a length, under distributions that adapt.
//!
//! Ranks and lengths each fall in 16 classes, so a whole cumulative distribution fits one vector, and a class
//! takes one step of the range coder rather than one for each bit. Each class is coded under a weighted sum of
//! four distributions, which different contexts select. Each of the four then moves towards the class that was
//! coded.
//!
//! A stored distribution never decreases from lane to lane. The sum adds one count for each class, so it rises
//! strictly and no class is impossible.
//!
//! ```text
//! stream = varint(leading zeros) | range-coded (rank class, extra bits, length class, extra bits) ...
//! ```
//!
//! The weights and rates are empirical, and they and the contexts are part of the format. The data on which
//! they were fitted is not recorded; the codec's published figures, those of level 6, are measured on the
//! Silesia corpus.

use super::class_coder::{ClassCoder, TOTAL_BITS};
use super::class_history::ClassHistory;
use super::classes::{CLASSES, LENGTHS, RANKS};
use super::mtf_list::MtfList;
use super::run_coder::{RunCoder, RunModel};
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::parts::simd::{I16x16, Simd};
use crate::codec::{CodecId, DataKind, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(84),
    name: "adaptive-rank",
    family: Family::Sorting,
    role: Role::Coder,
    about: "Ranks and run lengths under an adaptive model; follows bwt at level 6",
    suits: DataKind::Runs,
    params: &[],
    build: |_| Ok(Box::new(ADAPTIVE_RANK)),
};

pub(super) const ADAPTIVE_RANK: RunCoder<AdaptiveRankModel> = RunCoder::NEW;

/// Each class is coded under the sum of this many distributions.
const TABLES: usize = 4;
/// Each table has a distribution for this many contexts.
const CONTEXTS: usize = 256;
/// The counts of one distribution add up to this. It falls short of the coder's total, because the sum adds one
/// count for each class and each weighted term may round up.
const CDF_TOTAL: i16 = ((1 << TOTAL_BITS) - CLASSES - TABLES) as i16;
/// This is the cumulative distribution in which every class has the count 1.
const ONE_EACH: I16x16 = I16x16([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);

/// A distribution holds, for each class, the count of those before it. At the start, each class
/// has three quarters of the count of the one before.
const FIRST_DISTRIBUTION: I16x16 = {
    let mut cumulative = [0; CLASSES];
    let mut class = 1;
    while class < CLASSES {
        cumulative[class] = cumulative[class - 1] + (CDF_TOTAL - cumulative[class - 1]) / 4;
        class += 1;
    }
    I16x16(cumulative)
};

/// For each class, this is the distribution in which that class is certain.
static CERTAIN: [I16x16; CLASSES] = {
    let mut certain = [I16x16([0; CLASSES]); CLASSES];
    let mut at = 0;
    while at < CLASSES * CLASSES {
        let class = at / CLASSES;
        let lane = at % CLASSES;
        certain[class].0[lane] = if lane > class { CDF_TOTAL } else { 0 };
        at += 1;
    }
    certain
};

/// A new distribution moves a quarter of the way to each class. Rates and weights are in units of 2^-15.
const FIRST_RATE: i16 = 1 << 13;

/// Holds the fitted constants of one table.
#[derive(Clone, Copy)]
struct CdfParams {
    /// The table's weight in the sum. The four weights add up to just under 1.
    weight: i16,
    /// A distribution's learning rate falls with use until it reaches this. A higher rate forgets sooner.
    final_rate: i16,
}

/// The tables for a rank class, in the order of the contexts in `code_rank`.
const RANK_TABLES: [CdfParams; TABLES] = [
    // The context is the average rank class and the last length class.
    CdfParams { weight: 13_800, final_rate: 240 },
    // The context is the last run's byte.
    CdfParams { weight: 2_567, final_rate: 800 },
    // The context is the last two rank classes.
    CdfParams { weight: 7_300, final_rate: 480 },
    // This table has no context.
    CdfParams { weight: 9_100, final_rate: 950 },
];
/// The tables for a length class, in the order of the contexts in `code_len`.
const LENGTH_TABLES: [CdfParams; TABLES] = [
    // The context is the average length class and the rank class.
    CdfParams { weight: 6_200, final_rate: 150 },
    // The context is the run's byte.
    CdfParams { weight: 9_500, final_rate: 1500 },
    // The context is that byte's last length class, the last length class and the rank class.
    CdfParams { weight: 14_200, final_rate: 300 },
    // The context is the rank class.
    CdfParams { weight: 2_867, final_rate: 950 },
];

/// Holds a cumulative distribution for each context, and the rate at which each one learns.
struct CdfTable {
    distributions: [I16x16; CONTEXTS],
    rates: [i16; CONTEXTS],
    params: CdfParams,
}

/// Predicts a class from the weighted sum of one distribution from each table.
struct CdfMixer(Box<[CdfTable; TABLES]>);

impl CdfMixer {
    fn new(params: [CdfParams; TABLES]) -> Self {
        let distributions = [FIRST_DISTRIBUTION; CONTEXTS];
        let rates = [FIRST_RATE; CONTEXTS];
        Self(Box::new(params.map(|params| CdfTable { distributions, rates, params })))
    }

    /// Codes `class` under the distributions that `contexts` select, and updates them.
    #[inline(always)]
    fn code<S: Simd>(
        &mut self,
        simd: S,
        coder: &mut impl ClassCoder,
        class: usize,
        contexts: [usize; TABLES],
    ) -> usize {
        let mut cumulative = simd.load_i16(&ONE_EACH);
        for (table, context) in self.0.iter().zip(contexts) {
            let distribution = simd.load_i16(&table.distributions[context % CONTEXTS]);
            cumulative = simd.add_i16(cumulative, simd.mul_i16(distribution, simd.splat_i16(table.params.weight)));
        }
        let class = coder.code_class(simd, class, cumulative);
        let certain = simd.load_i16(&CERTAIN[class % CLASSES]);
        for (table, context) in self.0.iter_mut().zip(contexts) {
            let row = &mut table.distributions[context % CONTEXTS];
            let rate = &mut table.rates[context % CONTEXTS];
            // However this rounds, the counts stay in order.
            simd.add_product_i16(row, simd.sub_i16(certain, simd.load_i16(row)), simd.splat_i16(*rate));
            if *rate > table.params.final_rate {
                // The rate falls from 1/n to about 1/(n + 1), so a young distribution is the mean of what it
                // has seen.
                *rate -= 1 + (i32::from(*rate).pow(2) >> 15) as i16;
            }
        }
        class
    }
}

/// Holds all that `adaptive-rank` has learned from the runs so far.
pub(super) struct AdaptiveRankModel {
    mtf_list: MtfList,
    rank_mixer: CdfMixer,
    len_mixer: CdfMixer,
    ranks: ClassHistory,
    lens: ClassHistory,
    /// The byte of the last run.
    byte: usize,
    /// The length class of each byte's last run.
    last_lens: [u8; 256],
}

impl RunModel for AdaptiveRankModel {
    const MEMORY: usize = 2 * size_of::<[CdfTable; TABLES]>();

    fn new() -> Self {
        Self {
            mtf_list: MtfList::new(),
            rank_mixer: CdfMixer::new(RANK_TABLES),
            len_mixer: CdfMixer::new(LENGTH_TABLES),
            ranks: ClassHistory::default(),
            lens: ClassHistory::default(),
            byte: 0,
            last_lens: [0; 256],
        }
    }

    #[inline(always)]
    fn encode<S: Simd>(&mut self, simd: S, encoder: &mut RangeEncoder, byte: u8, len: usize) {
        let rank = self.mtf_list.encode(byte);
        self.code_rank(simd, encoder, rank);
        self.code_len(simd, encoder, byte, len);
    }

    #[inline(always)]
    fn decode<S: Simd>(&mut self, simd: S, decoder: &mut RangeDecoder) -> (u8, usize) {
        let rank = self.code_rank(simd, decoder, 0);
        let byte = self.mtf_list.decode(rank);
        let len = self.code_len(simd, decoder, byte, 0);
        (byte, len)
    }
}

impl AdaptiveRankModel {
    /// Codes the move-to-front rank of a run's byte. A decoder ignores `rank`.
    #[inline(always)]
    fn code_rank<S: Simd>(&mut self, simd: S, coder: &mut impl ClassCoder, rank: u8) -> u8 {
        let ranks = self.ranks;
        let lens = self.lens;
        let average_and_len = ranks.quantized_average(1, 32) * 8 + lens.class(0).min(7);
        let last_two_ranks = ranks.class(0) * CLASSES + ranks.class(1);
        let contexts = [average_and_len, self.byte, last_two_ranks, 0];
        let class = self.rank_mixer.code(simd, coder, RANKS.class(rank.into()), contexts);
        self.ranks.push(class);
        coder.code_extra_bits(rank.into(), class, &RANKS) as u8
    }

    /// Codes the length of a run of `byte`. A decoder ignores `len`.
    #[inline(always)]
    fn code_len<S: Simd>(&mut self, simd: S, coder: &mut impl ClassCoder, byte: u8, len: usize) -> usize {
        self.byte = byte.into();
        let rank = self.ranks.class(0);
        let lens = self.lens;
        let average_and_rank = lens.quantized_average(2, 32) * 8 + rank.div_ceil(2).min(7);
        let last_len_of_byte = usize::from(self.last_lens[self.byte]);
        let recent_lens_and_rank = last_len_of_byte * CLASSES + lens.class(0).min(3) * 4 + rank.min(3);
        let contexts = [average_and_rank, self.byte, recent_lens_and_rank, rank];
        let class = self.len_mixer.code(simd, coder, LENGTHS.class(len), contexts);
        self.lens.push(class);
        self.last_lens[self.byte] = class as u8;
        coder.code_extra_bits(len, class, &LENGTHS)
    }
}
