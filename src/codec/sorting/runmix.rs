//! `runmix`: codes runs bit by bit, each bit under a logistic mix of several predictions, as in Mahoney's PAQ.
//!
//! A run is three nibbles: the two halves of its byte, and the class of its length. Sorted data has far fewer
//! runs than bytes, which keeps bitwise mixing affordable. There is no move-to-front step, so the model can
//! learn about the bytes themselves; the rank only serves as a context.
//!
//! Every table holds vectors with one lane for each decision of a nibble (see `nibble`). A byte's nibbles are
//! predicted by counters of orders 0 and 1, by counters under the byte of the run before last, and by two sets
//! of decaying counts (see `decaying_counts`). A length is predicted by two counters and four biases.
//!
//! ```text
//! stream = varint(leading zeros) | range-coded (high nibble, low nibble, length class, extra bits) ...
//! ```
//!
//! The rates, scales and first weights below are empirical, and all are part of the format. The data on which
//! they were fitted is not recorded; the codec's published figures, those of level 7, are measured on the
//! Silesia corpus.

use super::class_coder::ClassCoder;
use super::class_history::ClassHistory;
use super::classes::{CLASSES, LENGTHS, RANKS};
use super::decaying_counts::{DecayParams, DecayingCounts};
use super::mtf_list::MtfList;
use super::nibble::{
    HIGH_NIBBLE_TREE, LearningRates, NIBBLE_TREES, NibbleInputs, code_nibble, stretch, update_counters,
};
use super::run_coder::{RunCoder, RunModel};
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::parts::simd::{I16x16, Simd};
use crate::codec::{CodecId, DataKind, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(85),
    name: "runmix",
    family: Family::Sorting,
    role: Role::Coder,
    about: "Runs under a bitwise mixing model; follows bwt at level 7",
    suits: DataKind::Runs,
    params: &[],
    build: |_| Ok(Box::new(RunCoder::<RunMixModel>::NEW)),
};

/// These are the learning rates for a byte's nibbles: of the weights by average rank, by tree and by the last
/// run's nibble, and of the bias by the last run's byte.
const BYTE_RATES: LearningRates<3, 1> = LearningRates { weights: [1400, 2100, 1400], biases: [95] };
/// The counters under no context, under the last run's byte and under the byte before that adapt at these
/// rates, in units of 2^-15.
const BYTE_COUNTER_RATES: [i16; 3] = [6100, 4500, 1700];
/// A byte's counters are multiplied by this, in units of 2^-15, and are not stretched: the decaying counts
/// already predict the bits that are nearly certain.
const BYTE_COUNTER_SCALE: i16 = 13_700;
/// Each input of a byte's nibble starts with this weight, in units of 2^-15.
const FIRST_BYTE_WEIGHT: I16x16 = I16x16([12_000; 16]);

/// These are the learning rates for a length class: of its weights, and of its biases by the byte's last two
/// lengths, by the byte, by no context and by the byte's frequency.
const LENGTH_RATES: LearningRates<1, 4> = LearningRates { weights: [200], biases: [130, 90, 105, 125] };
/// The length counters under no context and under the run's byte adapt at these rates, in units of 2^-15.
const LENGTH_COUNTER_RATES: [i16; 2] = [1950, 1300];
/// Each input of a length class starts with this weight, in units of 2^-15.
const FIRST_LENGTH_WEIGHT: I16x16 = I16x16([5000; 16]);

/// The fast counts follow the last few runs. A long run is a sign that the sorted context has changed, so they
/// forget most after one.
const FAST_DECAY: DecayParams =
    DecayParams { run_fraction: 8600, class_fraction: 8500, prior_fraction: 1700, shrink_bits: 3, steps: 13 };
/// The slow counts forget about a hundredth of their past with each short run.
const SLOW_DECAY: DecayParams =
    DecayParams { run_fraction: 750, class_fraction: 260, prior_fraction: 10, shrink_bits: 1, steps: 38 };

/// All learning rates are scaled by a factor that starts at 1 and settles at this, in units of 2^-15.
const FINAL_RATE_SCALE: i16 = 15_000;
/// The part of that factor above its final value shrinks by 2^-16 with each run.
const RATE_DECAY_BITS: u32 = 16;

/// Where a class is a context, the classes from `SMALL_CLASSES - 1` up count as one.
const SMALL_CLASSES: usize = 4;
/// The last run's byte selects one of this many weight sets. A high nibble has 16, by that byte's high nibble. A
/// low nibble has 16, by that byte's low nibble, if the high nibbles agree, and one more if they differ.
const LAST_NIBBLE_CONTEXTS: usize = 2 * CLASSES + 1;
const OTHER_HIGH_NIBBLE: usize = LAST_NIBBLE_CONTEXTS - 1;

/// Keeps the counters and the biases of one context in one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct CounterAndBias {
    counter: I16x16,
    bias: I16x16,
}

/// A byte's nibble has five inputs to weigh: three counters and two sets of decaying counts.
type ByteWeights = [I16x16; 5];

/// Holds all that `runmix` has learned from the runs so far.
struct RunMixModel {
    /// These counters predict a byte's nibbles under no context.
    order0: [I16x16; NIBBLE_TREES],
    /// These are selected by the byte of the last run.
    after_last: Box<[[CounterAndBias; NIBBLE_TREES]; 256]>,
    /// These counters are selected by the byte of the run before the last.
    after_second_last: Box<[[I16x16; NIBBLE_TREES]; 256]>,
    fast_counts: DecayingCounts,
    slow_counts: DecayingCounts,
    /// These weights are selected by the average rank class, and by whether the nibble is the high one.
    weights_by_ranks: [[ByteWeights; 2]; CLASSES],
    weights_by_tree: [ByteWeights; NIBBLE_TREES],
    weights_by_last_nibble: [ByteWeights; LAST_NIBBLE_CONTEXTS],

    /// These predict a length class under no context.
    len_order0: CounterAndBias,
    /// These counters are selected by the run's byte.
    len_counters_by_byte: Box<[I16x16; 256]>,
    /// These biases are selected by the byte's last two length classes, and by the rank class.
    len_bias_by_history: Box<[[I16x16; SMALL_CLASSES]; 256]>,
    /// These biases are selected by the byte's frequency in the fast and in the slow counts.
    len_bias_by_frequency: Box<[I16x16; 256]>,
    /// These biases are selected by the byte, the rank class and the byte's last length class.
    len_bias_by_byte: Box<[[[I16x16; SMALL_CLASSES]; SMALL_CLASSES]; 256]>,
    /// These weights are selected by the rank class.
    len_weights: [[I16x16; 2]; CLASSES],

    /// The byte of the last run. While a length is coded, it is that of the current run.
    last: u8,
    /// The byte of the run before that.
    second_last: u8,
    mtf_list: MtfList,
    ranks: ClassHistory,
    /// For each byte, this holds the length classes of its last two runs, the latest in the low nibble.
    len_history: [u8; 256],
    /// The amount by which the rate scale exceeds its final value, with [`RATE_DECAY_BITS`] fraction bits.
    rate_surplus: u32,
}

/// Builds a table with an entry for each byte directly on the heap, as some are too large for the stack.
fn table_per_byte<T: Clone + Default>() -> Box<[T; 256]> {
    vec![T::default(); 256].try_into().unwrap_or_else(|_| unreachable!())
}

impl RunModel for RunMixModel {
    const MEMORY: usize = 256
        * (NIBBLE_TREES * size_of::<CounterAndBias>()
            + (NIBBLE_TREES + 2 + SMALL_CLASSES + SMALL_CLASSES * SMALL_CLASSES) * size_of::<I16x16>());

    fn new() -> Self {
        Self {
            order0: Default::default(),
            after_last: table_per_byte(),
            after_second_last: table_per_byte(),
            fast_counts: DecayingCounts::new(),
            slow_counts: DecayingCounts::new(),
            weights_by_ranks: [[[FIRST_BYTE_WEIGHT; 5]; 2]; CLASSES],
            weights_by_tree: Default::default(),
            weights_by_last_nibble: [ByteWeights::default(); LAST_NIBBLE_CONTEXTS],
            len_order0: CounterAndBias::default(),
            len_counters_by_byte: table_per_byte(),
            len_bias_by_history: table_per_byte(),
            len_bias_by_frequency: table_per_byte(),
            len_bias_by_byte: table_per_byte(),
            len_weights: [[FIRST_LENGTH_WEIGHT; 2]; CLASSES],
            last: 0,
            second_last: 0,
            mtf_list: MtfList::new(),
            ranks: ClassHistory::default(),
            len_history: [0; 256],
            rate_surplus: ((i16::MAX - FINAL_RATE_SCALE) as u32) << RATE_DECAY_BITS,
        }
    }

    #[inline(always)]
    fn encode<S: Simd>(&mut self, simd: S, encoder: &mut RangeEncoder, byte: u8, len: usize) {
        self.code(simd, encoder, byte, len);
    }

    #[inline(always)]
    fn decode<S: Simd>(&mut self, simd: S, decoder: &mut RangeDecoder) -> (u8, usize) {
        self.code(simd, decoder, 0, 0)
    }
}

impl RunMixModel {
    /// Codes one run and learns from it. A decoder ignores `byte` and `len`.
    #[inline(always)]
    fn code<S: Simd>(&mut self, simd: S, coder: &mut impl ClassCoder, byte: u8, len: usize) -> (u8, usize) {
        let last_high = usize::from(self.last >> 4);
        let last_low = usize::from(self.last & 15);
        let high = self.code_byte_nibble(simd, coder, usize::from(byte >> 4), HIGH_NIBBLE_TREE, CLASSES + last_high);
        let last_nibble_context = std::hint::select_unpredictable(high == last_high, last_low, OTHER_HIGH_NIBBLE);
        let low = self.code_byte_nibble(simd, coder, usize::from(byte & 15), high, last_nibble_context);
        let byte = (high << 4 | low) as u8;
        self.second_last = self.last;
        self.last = byte;
        let rank = self.mtf_list.encode(byte);
        self.ranks.push(RANKS.class(rank.into()));
        self.fast_counts.begin_run(simd, byte);
        self.slow_counts.begin_run(simd, byte);

        let class = self.code_len_class(simd, coder, LENGTHS.class(len));
        self.fast_counts.end_run(class, &FAST_DECAY);
        self.slow_counts.end_run(class, &SLOW_DECAY);
        self.rate_surplus -= self.rate_surplus >> RATE_DECAY_BITS;
        let len = coder.code_extra_bits(len, class, &LENGTHS);
        (byte, len)
    }

    #[inline(always)]
    fn rate_scale(&self) -> i16 {
        FINAL_RATE_SCALE + (self.rate_surplus >> RATE_DECAY_BITS) as i16
    }

    /// Codes one nibble of a run's byte in the nibble tree `tree`.
    #[inline(always)]
    fn code_byte_nibble<S: Simd>(
        &mut self,
        simd: S,
        coder: &mut impl ClassCoder,
        nibble: usize,
        tree: usize,
        last_nibble_context: usize,
    ) -> usize {
        let rate_scale = self.rate_scale();
        let scale = simd.splat_i16(BYTE_COUNTER_SCALE);
        let last = &mut self.after_last[usize::from(self.last)][tree];
        let second_last = &mut self.after_second_last[usize::from(self.second_last)][tree];
        let counters = [&mut self.order0[tree], &mut last.counter, second_last];
        let nibble_inputs = NibbleInputs {
            inputs: [
                simd.mul_i16(simd.load_i16(counters[0]), scale),
                simd.mul_i16(simd.load_i16(counters[1]), scale),
                simd.mul_i16(simd.load_i16(counters[2]), scale),
                self.slow_counts.log_odds(simd, tree, &SLOW_DECAY),
                self.fast_counts.log_odds(simd, tree, &FAST_DECAY),
            ],
            weights: [
                &mut self.weights_by_ranks[self.ranks.quantized_average(0, CLASSES)]
                    [usize::from(tree == HIGH_NIBBLE_TREE)],
                &mut self.weights_by_tree[tree],
                &mut self.weights_by_last_nibble[last_nibble_context],
            ],
            biases: [&mut last.bias],
            rate_scale,
        };
        let nibble = code_nibble(simd, coder, nibble, nibble_inputs, &BYTE_RATES);
        update_counters(simd, nibble, counters, BYTE_COUNTER_RATES);
        nibble
    }

    /// Codes the class of the current run's length.
    #[inline(always)]
    fn code_len_class<S: Simd>(&mut self, simd: S, coder: &mut impl ClassCoder, class: usize) -> usize {
        let byte = usize::from(self.last);
        let rank = self.ranks.class(0);
        let rate_scale = self.rate_scale();
        let len_history = usize::from(self.len_history[byte]);
        let levels =
            self.fast_counts.frequency_level(&FAST_DECAY) * CLASSES + self.slow_counts.frequency_level(&SLOW_DECAY);
        let capped = |class: usize| class.min(SMALL_CLASSES - 1);
        let counters = [&mut self.len_order0.counter, &mut self.len_counters_by_byte[byte]];
        let nibble_inputs = NibbleInputs {
            inputs: [stretch(simd, counters[0]), stretch(simd, counters[1])],
            weights: [&mut self.len_weights[rank]],
            biases: [
                &mut self.len_bias_by_history[len_history][capped(rank)],
                &mut self.len_bias_by_byte[byte][capped(rank)][capped(len_history % CLASSES)],
                &mut self.len_order0.bias,
                &mut self.len_bias_by_frequency[levels],
            ],
            rate_scale,
        };
        let class = code_nibble(simd, coder, class, nibble_inputs, &LENGTH_RATES);
        update_counters(simd, class, counters, LENGTH_COUNTER_RATES);
        self.len_history[byte] = (len_history << 4 | class) as u8;
        class
    }
}
