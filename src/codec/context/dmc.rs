//! `dmc`: dynamic Markov compression, after Cormack and Horspool (1987).
//!
//! A state machine reads the bits, high bit first, and each state counts the bits that left it.
//! When a busy edge leads to a state that is also busy from elsewhere, the edge gets a clone of
//! that state, so the machine grows longer contexts where the data repays them. It starts as an
//! order-1 model, and starts over when its memory is full.
//!
//! Layout: one range-coded stream of bits.

use crate::codec::parts::CHECK_INTERVAL;
use crate::codec::parts::coder::{self, Coder, Stream};
use crate::codec::parts::cpu::prefetch;
use crate::codec::{
    Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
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
    suits: Content::Text,
    params: &[EDGE, OTHERS, MEMORY],
    build: |args| {
        let most_states = ((args.get(&MEMORY) as usize) << 20) / size_of::<State>();
        Ok(Box::new(Dmc { edge: args.get(&EDGE) * ONE, others: args.get(&OTHERS) * ONE, most_states }))
    },
};

/// One visit. Clones split counts, so counts have fraction bits.
const ONE: u32 = 256;
/// Added to each count when predicting, so that no bit is impossible.
const PRIOR: u32 = 4;
const FIRST_COUNT: u16 = 50;
/// The first machine has a tree of 255 states for each previous byte, numbered from 1.
const FIRST_STATES: usize = 256 * 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct State {
    next: [u32; 2],
    counts: [u16; 2],
}

impl State {
    #[inline(always)]
    fn visits(self) -> u32 {
        u32::from(self.counts[0]) + u32::from(self.counts[1])
    }
}

#[derive(Clone, Copy)]
struct Dmc {
    edge: u32,
    others: u32,
    most_states: usize,
}

impl Dmc {
    fn capacity(self, len: usize) -> usize {
        self.most_states.min(FIRST_STATES + 8 * (len + 1))
    }

    /// Codes all of `data`; see [`Coder`].
    fn code(self, data: &mut [u8], coder: &mut Coder) -> Result<(), DecodeError> {
        let capacity = self.capacity(data.len());
        let mut states = Vec::with_capacity(capacity);
        let mut current = restart(&mut states, 0);
        for chunk in data.chunks_mut(CHECK_INTERVAL) {
            for byte in chunk {
                let mut coded = 0;
                for shift in (0..8).rev() {
                    let state = states[current];
                    state.next.iter().for_each(|&next| prefetch(&states, next as usize));
                    let ones = u32::from(state.counts[1]) + PRIOR;
                    let probability = (ones << 15) / (state.visits() + 2 * PRIOR) * 2 + 1;
                    let bit = coder.bit(*byte >> shift & 1 == 1, probability);
                    current = self.follow(&mut states, current, bit);
                    coded = coded << 1 | u8::from(bit);
                }
                *byte = coded;
                if states.len() + 8 > capacity {
                    current = restart(&mut states, coded);
                }
            }
            coder.check()?;
        }
        Ok(())
    }

    /// Counts `bit` in the state `from` and returns the next state, which may be a new clone.
    #[inline(always)]
    fn follow(self, states: &mut Vec<State>, from: usize, bit: bool) -> usize {
        let edge = usize::from(bit);
        let (mut to, uses) = (states[from].next[edge] as usize, u32::from(states[from].counts[edge]));
        let target = states[to];
        if uses >= self.edge && target.visits() >= uses + self.others {
            // The clone takes the share of the counts that came by this edge.
            let share = (uses << 16) / target.visits();
            let counts = target.counts.map(|count| ((u32::from(count) * share) >> 16) as u16);
            states[to].counts = [0, 1].map(|bit| target.counts[bit] - counts[bit]);
            to = states.len();
            states.push(State { counts, ..target });
            states[from].next[edge] = to as u32;
        }
        let counts = &mut states[from].counts;
        if counts[edge] > u16::MAX - ONE as u16 {
            *counts = counts.map(|count| count / 2);
        }
        counts[edge] += ONE as u16;
        to
    }
}

/// Makes `states` the first machine, and returns its state after the byte `last`.
#[cold]
fn restart(states: &mut Vec<State>, last: u8) -> usize {
    let root = |byte: u32| byte << 8 | 1;
    states.clear();
    states.extend((0..FIRST_STATES as u32).map(|state| {
        let children = [0, 1].map(|bit| (state & 0xff) << 1 | bit);
        let next = children.map(|child| if child < 256 { state & !0xff | child } else { root(child - 256) });
        State { next, counts: [FIRST_COUNT; 2] }
    }));
    root(last.into()) as usize
}

impl Codec for Dmc {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        coder::encode(output, |coder| self.code(&mut input.to_vec(), coder))
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        Coder::over(Stream::Input(input), |coder| self.code(output, coder))
    }

    fn memory(&self, len: usize) -> Memory {
        let states = self.capacity(len) * size_of::<State>();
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
        let state = |next, counts: [u16; 2]| State { next, counts: counts.map(|count| count * ONE as u16) };
        let start = [state([0, 1], [1, 4]), state([7, 9], [12, 4])];
        let follow = |edge, others| {
            let mut states = start.to_vec();
            (Dmc { edge: edge * ONE, others: others * ONE, most_states: 3 }.follow(&mut states, 0, true), states)
        };
        assert_eq!(follow(4, 12), (2, vec![state([0, 2], [1, 5]), state([7, 9], [9, 3]), state([7, 9], [3, 1])]));
        for unchanged in [follow(5, 12), follow(4, 13)] {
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
