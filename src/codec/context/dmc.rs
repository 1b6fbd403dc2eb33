//! `dmc`: dynamic Markov compression, after Cormack and Horspool (1987).
//!
//! A state machine reads the bits, high bit first, and each state predicts the next bit from the counts of its
//! two outgoing edges. When a much used edge leads to a state that is also often reached by other edges, the
//! edge gets its own clone of that state. So the machine grows longer contexts where the data supports them. It
//! starts as an order-1 model, and starts over when its memory is full.
//!
//! The states lie in one vector and refer to each other by index. A bit adds at most one state, so checking for
//! room after each byte is enough. The output is one range-coded stream of bits.

use crate::codec::parts::CHECK_INTERVAL;
use crate::codec::parts::coder::{self, CodedBytes, RangeCoder};
use crate::codec::parts::cpu::prefetch;
use crate::codec::{
    Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const EDGE: Param = Param::range("edge", (1, 100), 4, "Uses of an edge before the state that it leads to is cloned");
const OTHERS: Param = Param::range("others", (1, 100), 4, "Visits that the state needs by other edges");
const MEMORY: Param = Param::range("memory", (1, 2048), 16, "MiB of states, after which the model starts over");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(102),
    name: "dmc",
    family: Family::Context,
    role: Role::Coder,
    about: "Dynamic Markov compression: a bit-level state machine that grows by cloning",
    suits: DataKind::Text,
    params: &[EDGE, OTHERS, MEMORY],
    build: |args| {
        let most_states = ((args.get(&MEMORY) as usize) << 20) / size_of::<MarkovState>();
        Ok(Box::new(Dmc { edge: args.get(&EDGE) * ONE_VISIT, others: args.get(&OTHERS) * ONE_VISIT, most_states }))
    },
};

/// One visit adds this to a count. Clones split counts, so counts have 8 fraction bits.
const ONE_VISIT: u32 = 256;
/// This is added to each count when predicting, so that no bit is impossible.
const PRIOR: u32 = 4;
/// The edges of the initial machine start at about a fifth of a visit.
const FIRST_COUNT: u16 = 50;
/// The first machine has a tree of 255 states for each previous byte, numbered from 1.
const FIRST_STATES: usize = 256 * 256;
/// Each bit may clone one state.
const MOST_CLONES_PER_BYTE: usize = 8;

/// A state has an edge for each bit value, with a next state and a count of its uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct MarkovState {
    next: [u32; 2],
    counts: [u16; 2],
}

impl MarkovState {
    #[inline(always)]
    fn visits(self) -> u32 {
        u32::from(self.counts[0]) + u32::from(self.counts[1])
    }
}

#[derive(Clone, Copy)]
struct Dmc {
    /// An edge needs this count before its target is cloned.
    edge: u32,
    /// The target also needs this count from other edges.
    others: u32,
    most_states: usize,
}

impl Dmc {
    /// Returns the number of states to allocate for `len` bytes.
    fn capacity(self, len: usize) -> usize {
        self.most_states.min(FIRST_STATES + MOST_CLONES_PER_BYTE * (len + 1))
    }

    /// Codes all of `data`; see [`RangeCoder`].
    fn code(self, data: &mut [u8], coder: &mut RangeCoder) -> Result<(), DecodeError> {
        let capacity = self.capacity(data.len());
        let mut states = Vec::with_capacity(capacity);
        let mut current = restart(&mut states, 0);
        for chunk in data.chunks_mut(CHECK_INTERVAL) {
            for byte in chunk {
                let mut coded = 0;
                for shift in (0..8).rev() {
                    let state = states[current];
                    for next in state.next {
                        prefetch(&states, next as usize);
                    }
                    let ones = u32::from(state.counts[1]) + PRIOR;
                    // The result is odd, so it is neither 0 nor 2^16.
                    let probability = (ones << 15) / (state.visits() + 2 * PRIOR) * 2 + 1;
                    let bit = coder.bit(*byte >> shift & 1 == 1, probability);
                    current = self.follow_edge(&mut states, current, bit);
                    coded = coded << 1 | u8::from(bit);
                }
                *byte = coded;
                if states.len() + MOST_CLONES_PER_BYTE > capacity {
                    current = restart(&mut states, coded);
                }
            }
            coder.check()?;
        }
        Ok(())
    }

    /// Counts `bit` in the state `from` and returns the next state, which may be a new clone.
    #[inline(always)]
    fn follow_edge(self, states: &mut Vec<MarkovState>, from: usize, bit: bool) -> usize {
        let edge = usize::from(bit);
        let mut to = states[from].next[edge] as usize;
        let uses = u32::from(states[from].counts[edge]);
        let target = states[to];
        if uses >= self.edge && target.visits() >= uses + self.others {
            // The clone takes the share of the counts that came by this edge.
            let share = (uses << 16) / target.visits();
            let counts = target.counts.map(|count| ((u32::from(count) * share) >> 16) as u16);
            states[to].counts = [0, 1].map(|bit| target.counts[bit] - counts[bit]);
            to = states.len();
            states.push(MarkovState { counts, ..target });
            states[from].next[edge] = to as u32;
        }
        let counts = &mut states[from].counts;
        if counts[edge] > u16::MAX - ONE_VISIT as u16 {
            *counts = counts.map(|count| count / 2);
        }
        counts[edge] += ONE_VISIT as u16;
        to
    }
}

/// Resets `states` to the initial order-1 machine, and returns its state after the byte `last`.
#[cold]
fn restart(states: &mut Vec<MarkovState>, last: u8) -> usize {
    let root = |byte: u32| byte << 8 | 1;
    states.clear();
    states.extend((0..FIRST_STATES as u32).map(|state| {
        let children = [0, 1].map(|bit| (state & 0xff) << 1 | bit);
        let next = children.map(|child| if child < 256 { state & !0xff | child } else { root(child - 256) });
        MarkovState { next, counts: [FIRST_COUNT; 2] }
    }));
    root(last.into()) as usize
}

impl Codec for Dmc {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        coder::encode(output, |coder| self.code(&mut input.to_vec(), coder))
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        RangeCoder::over(CodedBytes::Input(input), |coder| self.code(output, coder))
    }

    fn memory(&self, len: usize) -> Memory {
        let states = self.capacity(len) * size_of::<MarkovState>();
        Memory { encode: states + len, decode: states }
    }

    fn block_len(&self) -> usize {
        8 << 20
    }
}

#[cfg(test)]
mod tests {
    use super::super::digest;
    use super::*;
    use crate::codec::Args;
    use crate::codec::suite::{round_trip, samples};

    #[test]
    fn a_clone_takes_its_edge_s_share_of_the_counts() {
        let state = |next, counts: [u16; 2]| MarkovState { next, counts: counts.map(|count| count * ONE_VISIT as u16) };
        let start = [state([0, 1], [1, 4]), state([7, 9], [12, 4])];
        let follow_edge = |edge, others| {
            let mut states = start.to_vec();
            let dmc = Dmc { edge: edge * ONE_VISIT, others: others * ONE_VISIT, most_states: 3 };
            let next = dmc.follow_edge(&mut states, 0, true);
            (next, states)
        };
        assert_eq!(follow_edge(4, 12), (2, vec![state([0, 2], [1, 5]), state([7, 9], [9, 3]), state([7, 9], [3, 1])]));
        for unchanged in [follow_edge(5, 12), follow_edge(4, 13)] {
            assert_eq!(unchanged, (1, vec![state([0, 1], [1, 5]), start[1]]));
        }
    }

    #[test]
    fn a_full_machine_starts_over() {
        let input = samples::mixed(150_000);
        let [small, large] = [1, 16].map(|mib| {
            let codec = Args::defaults(&SPEC).with("memory", mib).unwrap().build().unwrap();
            round_trip(&*codec, &input, &mut Scratch::new()).unwrap()
        });
        assert!(small.len() > large.len());
        assert_eq!(small[..1000], large[..1000]);
    }

    #[test]
    fn the_stream_stays_the_same() {
        let codec = Args::defaults(&SPEC).build().unwrap();
        assert_eq!(digest(&round_trip(&*codec, &samples::mixed(30_000), &mut Scratch::new()).unwrap()), 954_893_478);
    }
}
