//! `runmix`: runs coded bit by bit, each bit under a logistic mix of several predictions.
//!
//! A run is three nibbles: the two of its byte, and the class of its length. Sorted data has far fewer
//! runs than bytes, and no move-to-front hides from the model which byte a run is of.
//!
//! ```text
//! stream = varint(leading zeros) | range-coded (high nibble, low nibble, length class, extra bits) ...
//! ```

use super::classes::{CLASSES, LENGTHS, RANKS};
use super::history::History;
use super::lanes::{Lanes, Row};
use super::nibble::{Evidence, HIGH_PAGE, PAGES, Rates, code_nibble, follow, stretch};
use super::recency::Recency;
use super::run_coder::{RunCoder, RunModel};
use super::side::Side;
use super::tally::{Pace, Tally};
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::{CodecId, Content, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(85),
    name: "runmix",
    family: Family::Sorting,
    role: Role::Coder,
    about: "Runs under a bitwise mixing model; follows bwt at level 7",
    suits: Content::Runs,
    params: &[],
    build: |_| Ok(Box::new(RunCoder::<Model>::NEW)),
};

const BYTE_RATES: Rates<3, 1> = Rates { weights: [1400, 2100, 1400], biases: [95] };
const BYTE_COUNTER_RATES: [i16; 3] = [6100, 4500, 1700];
/// The counters of bytes are only scaled: the tallies speak for the bits that are nearly sure.
const BYTE_COUNTER_SCALE: i16 = 13_700;
const FIRST_BYTE_WEIGHT: Row = Row([12_000; 16]);

const LENGTH_RATES: Rates<1, 4> = Rates { weights: [200], biases: [130, 90, 105, 125] };
const LENGTH_COUNTER_RATES: [i16; 2] = [1950, 1300];
const FIRST_LENGTH_WEIGHT: Row = Row([5000; 16]);

/// A long run is a sign that the sorted context has changed, so the quick tally forgets most after one.
const PACES: [Pace; 2] = [
    Pace { run_share: 8600, class_share: 8500, prior_share: 1700, shrink_bits: 3, steps: 13 },
    Pace { run_share: 750, class_share: 260, prior_share: 10, shrink_bits: 1, steps: 38 },
];

/// Learning starts at full speed and settles at this, in units of 2^-15.
const LEAST_EAGERNESS: i16 = 15_000;
/// The rest fades by 2^-16 with each run.
const YOUTH_BITS: u32 = 16;

/// Small ranks and lengths are told apart up to here.
const NEAR: usize = 4;
/// Where the last run's byte lies, seen from a page: at one of its nibbles, or on another page.
const PLACES: usize = 2 * CLASSES + 1;

/// A counter and a bias of one context, in one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Cell {
    counter: Row,
    bias: Row,
}

/// A weight for each of three counters and two tallies.
type ByteWeights = [Row; 5];

struct Model {
    order0: [Row; PAGES],
    after_last: Box<[[Cell; PAGES]; 256]>,
    after_second: Box<[[Row; PAGES]; 256]>,
    tallies: [Tally; 2],
    weights_by_ranks: [[ByteWeights; 2]; CLASSES],
    weights_by_page: [ByteWeights; PAGES],
    weights_by_place: [ByteWeights; PLACES],

    len_order0: Cell,
    len_of_byte: Box<[Row; 256]>,
    len_by_own_lens: Box<[[Row; NEAR]; 256]>,
    len_by_tallies: Box<[Row; 256]>,
    len_by_byte: Box<[[[Row; NEAR]; NEAR]; 256]>,
    len_weights: [[Row; 2]; CLASSES],

    /// The bytes of the last two runs.
    last: u8,
    second: u8,
    recency: Recency,
    ranks: History,
    /// For each byte, the length classes of its last two runs.
    own_lens: [u8; 256],
    /// The eagerness above the least, with [`YOUTH_BITS`] fraction bits.
    youth: u32,
}

/// A table with an entry for each byte, built on the heap.
fn table<T: Clone + Default>() -> Box<[T; 256]> {
    vec![T::default(); 256].try_into().unwrap_or_else(|_| unreachable!())
}

impl RunModel for Model {
    const MEMORY: usize = 256 * (PAGES * size_of::<Cell>() + (PAGES + 2 + NEAR + NEAR * NEAR) * size_of::<Row>());

    fn new() -> Self {
        Self {
            order0: Default::default(),
            after_last: table(),
            after_second: table(),
            tallies: [Tally::new(), Tally::new()],
            weights_by_ranks: [[[FIRST_BYTE_WEIGHT; 5]; 2]; CLASSES],
            weights_by_page: Default::default(),
            weights_by_place: [ByteWeights::default(); PLACES],
            len_order0: Cell::default(),
            len_of_byte: table(),
            len_by_own_lens: table(),
            len_by_tallies: table(),
            len_by_byte: table(),
            len_weights: [[FIRST_LENGTH_WEIGHT; 2]; CLASSES],
            last: 0,
            second: 0,
            recency: Recency::new(),
            ranks: History::default(),
            own_lens: [0; 256],
            youth: ((i16::MAX - LEAST_EAGERNESS) as u32) << YOUTH_BITS,
        }
    }

    #[inline(always)]
    fn encode<L: Lanes>(&mut self, lanes: L, encoder: &mut RangeEncoder, byte: u8, len: usize) {
        self.code(lanes, encoder, byte, len);
    }

    #[inline(always)]
    fn decode<L: Lanes>(&mut self, lanes: L, decoder: &mut RangeDecoder) -> (u8, usize) {
        self.code(lanes, decoder, 0, 0)
    }
}

impl Model {
    #[inline(always)]
    fn code<L: Lanes>(&mut self, lanes: L, side: &mut impl Side, byte: u8, len: usize) -> (u8, usize) {
        let (last_high, last_low) = (usize::from(self.last >> 4), usize::from(self.last & 15));
        let high = self.nibble(lanes, side, usize::from(byte >> 4), HIGH_PAGE, CLASSES + last_high);
        let place = std::hint::select_unpredictable(high == last_high, last_low, PLACES - 1);
        let byte = (high << 4 | self.nibble(lanes, side, usize::from(byte & 15), high, place)) as u8;
        (self.last, self.second) = (byte, self.last);
        self.ranks.push(RANKS.class(self.recency.rank_of(byte).into()));
        for tally in &mut self.tallies {
            tally.begin(lanes, byte);
        }
        let class = self.len_class(lanes, side, LENGTHS.class(len));
        let [quick, slow] = &mut self.tallies;
        quick.end(class, &PACES[0]);
        slow.end(class, &PACES[1]);
        self.youth -= self.youth >> YOUTH_BITS;
        (byte, side.member(len, class, &LENGTHS))
    }

    #[inline(always)]
    fn eagerness(&self) -> i16 {
        LEAST_EAGERNESS + (self.youth >> YOUTH_BITS) as i16
    }

    #[inline(always)]
    fn nibble<L: Lanes>(&mut self, lanes: L, side: &mut impl Side, nibble: usize, page: usize, place: usize) -> usize {
        let (eagerness, scale) = (self.eagerness(), lanes.splat(BYTE_COUNTER_SCALE));
        let last = &mut self.after_last[usize::from(self.last)][page];
        let second = &mut self.after_second[usize::from(self.second)][page];
        let counters = [&mut self.order0[page], &mut last.counter, second];
        let evidence = Evidence {
            inputs: [
                lanes.mul(lanes.load(counters[0]), scale),
                lanes.mul(lanes.load(counters[1]), scale),
                lanes.mul(lanes.load(counters[2]), scale),
                self.tallies[1].odds(lanes, page, &PACES[1]),
                self.tallies[0].odds(lanes, page, &PACES[0]),
            ],
            weights: [
                &mut self.weights_by_ranks[self.ranks.level(0, CLASSES)][usize::from(page == HIGH_PAGE)],
                &mut self.weights_by_page[page],
                &mut self.weights_by_place[place],
            ],
            biases: [&mut last.bias],
            eagerness,
        };
        let nibble = code_nibble(lanes, side, nibble, evidence, &BYTE_RATES);
        follow(lanes, nibble, counters, BYTE_COUNTER_RATES);
        nibble
    }

    #[inline(always)]
    fn len_class<L: Lanes>(&mut self, lanes: L, side: &mut impl Side, class: usize) -> usize {
        let (byte, rank, eagerness) = (usize::from(self.last), self.ranks.class(0), self.eagerness());
        let own_lens = usize::from(self.own_lens[byte]);
        let levels = self.tallies[0].level(&PACES[0]) * CLASSES + self.tallies[1].level(&PACES[1]);
        let near = |class: usize| class.min(NEAR - 1);
        let counters = [&mut self.len_order0.counter, &mut self.len_of_byte[byte]];
        let evidence = Evidence {
            inputs: [stretch(lanes, counters[0]), stretch(lanes, counters[1])],
            weights: [&mut self.len_weights[rank]],
            biases: [
                &mut self.len_by_own_lens[own_lens][near(rank)],
                &mut self.len_by_byte[byte][near(rank)][near(own_lens % CLASSES)],
                &mut self.len_order0.bias,
                &mut self.len_by_tallies[levels],
            ],
            eagerness,
        };
        let class = code_nibble(lanes, side, class, evidence, &LENGTH_RATES);
        follow(lanes, class, counters, LENGTH_COUNTER_RATES);
        self.own_lens[byte] = (own_lens << 4 | class) as u8;
        class
    }
}
