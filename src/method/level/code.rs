//! Finds the x86 machine code of a block, if the `x86` filter pays there.
//!
//! It pays when addresses recur once they are absolute. It harms object files, whose calls are all
//! alike until they are linked, and copies of one program, which it makes differ.

use super::chunk::{Chunk, Kind, SPOT_LEN, span, stretches};
use crate::codec::filter::x86::for_each_operand;
use crate::codec::parts::bits::load_padded;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::hash::scramble;

/// Operands in a chunk's sample that nominate it.
const LEAST_OPERANDS: usize = 3;
/// Chunks of other data that stay with the code around them, so that small programs stay whole.
const LONGEST_GAP: usize = 4;
/// A broken repeat costs about as much as this many recurring addresses gain.
const HARM: usize = 3;
/// With fewer recurring addresses than one in this many bytes, the filter is not worth its time.
const SPARSEST: usize = 1024;

const SLOTS: usize = 1 << 16;
pub(super) const MEMORY: usize = 2 * SLOTS * size_of::<u16>();

pub(super) fn mark(block: &[u8], chunks: &mut [Chunk], cpu: Cpu) {
    cpu.run(
        #[inline(always)]
        || {
            let mut verdicts = Vec::with_capacity(chunks.len());
            for chunk in &*chunks {
                verdicts.push(has_operands(block, chunk).then_some(()));
            }
            let stretches = stretches(chunks, &verdicts, LONGEST_GAP);
            let code: Vec<_> = stretches.iter().map(|(stretch, ())| &block[span(&chunks[stretch.clone()])]).collect();
            if !code.is_empty() && pays(&code) {
                stretches.into_iter().flat_map(|(stretch, ())| stretch).for_each(|at| chunks[at].kind = Kind::Code);
            }
        },
    );
}

#[inline(always)]
fn has_operands(block: &[u8], chunk: &Chunk) -> bool {
    let Some(spots) = chunk.spots() else { return false };
    let mut operands = 0;
    for spot in spots {
        // The search goes by whole spans of 64 bytes only if it can read a little past them.
        for_each_operand(&block[spot..][..SPOT_LEN + 8], |_, _| operands += 1);
    }
    operands >= LEAST_OPERANDS
}

#[inline(always)]
fn pays(stretches: &[&[u8]]) -> bool {
    let (mut absolute, mut relative) = (Recurrences::new(), Recurrences::new());
    let mut len = 0;
    for code in stretches {
        for_each_operand(
            code,
            #[inline(always)]
            |at, distance| {
                absolute.note(distance.wrapping_add((len + at) as u32).into());
                relative.note(load_padded(code, at));
            },
        );
        len += code.len();
    }
    absolute.count > HARM * relative.count + len / SPARSEST
}

/// Counts the values that have been seen before.
struct Recurrences {
    hashes: Vec<u16>,
    count: usize,
}

impl Recurrences {
    fn new() -> Self {
        Self { hashes: vec![0; SLOTS], count: 0 }
    }

    #[inline(always)]
    fn note(&mut self, value: u64) {
        let hash = (scramble(value.wrapping_add(1)) >> 32) as usize;
        self.count += usize::from(std::mem::replace(&mut self.hashes[hash / SLOTS], hash as u16) == hash as u16);
    }
}
