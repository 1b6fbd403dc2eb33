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
use super::nibble::{Evidence, Rates, code_nibble};
use super::recency::Recency;
use super::runs::{RunWriter, put_leading_zeros, runs};
use super::side::Side;
use crate::codec::parts::mixing::with_simd;
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::parts::wire::Cursor;
use crate::codec::{Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(85),
    name: "runmix",
    family: Family::Sorting,
    role: Role::Coder,
    about: "Runs under a bitwise mixing model; follows bwt at level 7",
    suits: Content::Runs,
    params: &[],
    build: |_| Ok(Box::new(RunMix)),
};

struct RunMix;

impl Codec for RunMix {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        output.spare(input.len());
        let input = put_leading_zeros(input, output);
        with_simd!(scratch.cpu(), |lanes| {
            let (mut encoder, mut model) = (RangeEncoder::new(output), Model::new());
            for (byte, len) in runs(input) {
                model.code(lanes, &mut encoder, byte, len);
            }
            encoder.finish();
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut input = Cursor::new(input);
        with_simd!(scratch.cpu(), |lanes| {
            let mut writer = RunWriter::after_leading_zeros(&mut input, output)?;
            let (mut decoder, mut model) = (RangeDecoder::new(input.rest()), Model::new());
            while !writer.is_full() {
                let (byte, len) = model.code(lanes, &mut decoder, 0, 0);
                writer.put(byte, len)?;
                decoder.check()?;
            }
            Ok(())
        })
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::both(Model::MEMORY)
    }
}

const BYTE_RATES: Rates<4, 3> = Rates { counters: [11_000, 1800, 5000, 1200], weights: 450, biases: [40, 150, 40] };
const LENGTH_RATES: Rates<2, 4> = Rates { counters: [5000, 2000], weights: 360, biases: [200, 100, 140, 100] };
/// Every counter starts with this weight.
const FIRST_WEIGHT: Row = Row([5000; 16]);

/// A page holds the low nibbles under one high nibble. The last holds the high nibbles.
const PAGES: usize = 17;
const HIGH_PAGE: usize = PAGES - 1;
/// Small ranks and lengths are told apart up to here.
const NEAR: usize = 4;

/// A counter and a bias of one context, in one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Cell {
    counter: Row,
    bias: Row,
}

struct Model {
    order0: [Cell; PAGES],
    slow_order0: [Row; PAGES],
    after_last: Box<[[Cell; PAGES]; 256]>,
    after_second: Box<[[Cell; PAGES]; 256]>,
    byte_weights: [[[Row; 4]; 2]; CLASSES],

    len_order0: Cell,
    len_of_byte: Box<[Row; 256]>,
    len_by_own_lens: Box<[[Row; NEAR]; 256]>,
    len_by_ranks: Box<[[Row; CLASSES]; 256]>,
    len_by_byte: Box<[[[Row; NEAR]; NEAR]; 256]>,
    len_weights: [[Row; 2]; CLASSES],

    /// The bytes of the last two runs.
    last: u8,
    second: u8,
    recency: Recency,
    ranks: History,
    /// For each byte, the length classes of its last two runs.
    own_lens: [u8; 256],
}

/// A table with an entry for each byte, built on the heap.
fn table<T: Clone + Default>() -> Box<[T; 256]> {
    vec![T::default(); 256].try_into().unwrap_or_else(|_| unreachable!())
}

impl Model {
    const MEMORY: usize = 256 * (2 * PAGES * size_of::<Cell>() + (1 + NEAR + CLASSES + NEAR * NEAR) * size_of::<Row>());

    fn new() -> Self {
        Self {
            order0: Default::default(),
            slow_order0: Default::default(),
            after_last: table(),
            after_second: table(),
            byte_weights: [[[FIRST_WEIGHT; 4]; 2]; CLASSES],
            len_order0: Cell::default(),
            len_of_byte: table(),
            len_by_own_lens: table(),
            len_by_ranks: table(),
            len_by_byte: table(),
            len_weights: [[FIRST_WEIGHT; 2]; CLASSES],
            last: 0,
            second: 0,
            recency: Recency::new(),
            ranks: History::default(),
            own_lens: [0; 256],
        }
    }

    #[inline(always)]
    fn code<L: Lanes>(&mut self, lanes: L, side: &mut impl Side, byte: u8, len: usize) -> (u8, usize) {
        let high = self.nibble(lanes, side, usize::from(byte >> 4), HIGH_PAGE);
        let byte = (high << 4 | self.nibble(lanes, side, usize::from(byte & 15), high)) as u8;
        (self.last, self.second) = (byte, self.last);
        self.ranks.push(RANKS.class(self.recency.rank_of(byte).into()));
        let class = self.len_class(lanes, side, LENGTHS.class(len));
        (byte, side.member(len, class, &LENGTHS))
    }

    #[inline(always)]
    fn nibble<L: Lanes>(&mut self, lanes: L, side: &mut impl Side, nibble: usize, page: usize) -> usize {
        let order0 = &mut self.order0[page];
        let last = &mut self.after_last[usize::from(self.last)][page];
        let second = &mut self.after_second[usize::from(self.second)][page];
        let evidence = Evidence {
            counters: [&mut order0.counter, &mut self.slow_order0[page], &mut last.counter, &mut second.counter],
            weights: &mut self.byte_weights[self.ranks.level(0, CLASSES)][usize::from(page == HIGH_PAGE)],
            biases: [&mut order0.bias, &mut last.bias, &mut second.bias],
        };
        code_nibble(lanes, side, nibble, evidence, &BYTE_RATES)
    }

    #[inline(always)]
    fn len_class<L: Lanes>(&mut self, lanes: L, side: &mut impl Side, class: usize) -> usize {
        let (byte, ranks) = (usize::from(self.last), self.ranks);
        let (rank, own_lens) = (ranks.class(0), usize::from(self.own_lens[byte]));
        let near = |class: usize| class.min(NEAR - 1);
        let evidence = Evidence {
            counters: [&mut self.len_order0.counter, &mut self.len_of_byte[byte]],
            weights: &mut self.len_weights[rank],
            biases: [
                &mut self.len_by_own_lens[own_lens][near(rank)],
                &mut self.len_by_ranks[ranks.level(0, CLASSES) * CLASSES + ranks.class(1)][rank],
                &mut self.len_by_byte[byte][near(rank)][near(own_lens % CLASSES)],
                &mut self.len_order0.bias,
            ],
        };
        let class = code_nibble(lanes, side, class, evidence, &LENGTH_RATES);
        self.own_lens[byte] = (own_lens << 4 | class) as u8;
        class
    }
}
