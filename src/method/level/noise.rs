//! Finds the chunks that will not compress: all bytes equally likely, and nothing repeated.
//!
//! Repeats are found by anchors, places that their content picks, so that each copy of a passage
//! has the same ones. Two copies of a compressed file thus stay with the coder that can match them.

use super::chunk::{Chunk, Kind, SPOT_LEN};
use super::table;
use crate::codec::parts::bits::load_padded;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::hash::scramble;
use crate::codec::parts::histogram::{self, Histogram};
use crate::codec::parts::marks::marks;

/// How closely a level looks.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scrutiny {
    /// For coders that pass quickly over noise themselves: it is stored only where there is much of
    /// it, and at a loss of up to about 1%.
    Quick,
    /// Every byte is counted, and about 0.1% is given up.
    Full,
}

/// Two neighbours that differ in these bits are an anchor. ASCII has none.
const ANCHOR_BITS: u8 = 0xa7;
/// The mean distance between anchors in noise.
const ANCHOR_SPACING: usize = 256;
/// Anchors seen elsewhere that keep a chunk from being stored: about a kilobyte's worth.
const LEAST_REPEATS: u32 = 4;

pub(super) fn mark(block: &[u8], chunks: &mut [Chunk], scrutiny: Scrutiny, cpu: Cpu) {
    // Samples that wander over all values are flat, but close to their neighbours.
    let is_periodic = |chunk| table::period(block, chunk, cpu).is_some();
    let is_flat: Vec<bool> =
        chunks.iter().map(|chunk| is_flat(block, chunk, scrutiny) && !is_periodic(chunk)).collect();
    let flat = is_flat.iter().filter(|&&is_flat| is_flat).count();
    if flat == 0 || scrutiny == Scrutiny::Quick && flat < chunks.len() / 4 {
        return;
    }
    let tallies = cpu.run(
        #[inline(always)]
        || tally_anchors(block, chunks),
    );
    for ((chunk, is_flat), Tally { anchors, repeats }) in chunks.iter_mut().zip(is_flat).zip(tallies) {
        // Ramps and short cycles are flat too, but have too few anchors or too many.
        let expected = chunk.range.len() / ANCHOR_SPACING;
        if is_flat && anchors.abs_diff(expected) <= 5 * expected.isqrt() && anchors > 0 && repeats < LEAST_REPEATS {
            chunk.kind = Kind::Noise;
        }
    }
}

pub(super) fn memory(len: usize) -> usize {
    slots(len) * size_of::<Sighting>()
}

fn is_flat(block: &[u8], chunk: &Chunk, scrutiny: Scrutiny) -> bool {
    const LINE_LEN: usize = 64;
    let (Some(spots), bytes) = (chunk.spots(), &block[chunk.range.clone()]) else { return false };
    // Most data fails on the top bits of one spot.
    let high = block[spots[0]..][..SPOT_LEN].iter().map(|&byte| u16::from(byte >> 7)).sum::<u16>();
    if usize::from(high).abs_diff(SPOT_LEN / 2) > SPOT_LEN / 6 {
        return false;
    }
    let mut sample = [0; 64 * LINE_LEN];
    let (lines, step) = (sample.as_chunks_mut::<LINE_LEN>().0, bytes.len() / 64);
    lines.iter_mut().zip(bytes.chunks(step)).for_each(|(line, bytes)| line.copy_from_slice(&bytes[..LINE_LEN]));
    is_even(&histogram::count(&sample), 70) && (scrutiny == Scrutiny::Quick || is_even(&histogram::count(bytes), 10))
}

/// Whether the chi-squared of `counts` is what chance gives, plus at most `slack` for each thousand
/// bytes. An order-0 coder gains about 0.01% for each unit of `slack`.
fn is_even(counts: &Histogram, slack: u64) -> bool {
    /// The mean for 255 degrees of freedom, and five standard deviations.
    const CHANCE: u64 = 255 + 5 * 23;
    let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
    let squares: u64 = counts.iter().map(|&count| u64::from(count).pow(2)).sum();
    256 * squares / total - total <= CHANCE + total * slack / 1000
}

#[derive(Clone, Copy, Default)]
struct Tally {
    anchors: usize,
    repeats: u32,
}

#[derive(Clone, Copy, Default)]
struct Sighting {
    /// Of the eight bytes at the anchor. It is odd, so an empty slot matches nothing.
    hash: u32,
    chunk: u32,
}

fn slots(len: usize) -> usize {
    (len / ANCHOR_SPACING).next_power_of_two()
}

#[inline(always)]
fn tally_anchors(block: &[u8], chunks: &[Chunk]) -> Vec<Tally> {
    let mut tallies = vec![Tally::default(); chunks.len()];
    let mut sightings = vec![Sighting::default(); slots(block.len())];
    let mask = sightings.len() - 1;
    for (at, chunk) in chunks.iter().enumerate() {
        let bytes = &block[chunk.range.clone()];
        for anchor in marks(bytes, |[byte, next]| byte ^ next == ANCHOR_BITS) {
            let hash = (scramble(load_padded(bytes, anchor)) >> 32) as u32 | 1;
            let slot = &mut sightings[(hash >> 8) as usize & mask];
            let before = std::mem::replace(slot, Sighting { hash, chunk: at as u32 });
            tallies[at].anchors += 1;
            if before.hash == hash {
                tallies[at].repeats += 1;
                tallies[before.chunk as usize].repeats += 1;
            }
        }
    }
    tallies
}
