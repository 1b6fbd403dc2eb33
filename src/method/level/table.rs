//! Finds samples and tables of numbers on which `delta` pays.
//!
//! A chunk is nominated when its bytes are close to those a fixed period before them. Whether
//! differences then beat the coder's own matching is hard to foresee, so the coder is tried both
//! ways on a sample of each stretch of one period.

use std::ops::Range;

use super::chunk::{Chunk, Kind, SPOT_LEN, SPOTS, span, stretches};
use super::{Level, filtered};
use crate::codec::Memory;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::histogram::{count, entropy_bits};
use crate::method::Chain;
use crate::method::plan::CodedLen;

/// The longest record, in bytes.
const MAX_PERIOD: usize = 32;
/// A difference counts up to here: beyond it, all are as bad.
const FAR: u8 = 32;
/// Chunks of another period, or none, that a stretch may hold in a row.
const LONGEST_GAP: usize = 2;
/// The trial takes this share of a stretch, within these lengths.
const SAMPLE_DIVISOR: usize = 32;
const SAMPLE_LENS: Range<usize> = 8 << 10..256 << 10;
/// Bytes at each of [`PIECES`] places that decide the width of a sample.
const SHAPE_PIECE_LEN: usize = 64;
const PIECES: usize = 32;

/// How a level tries `delta`.
pub(super) struct Trial {
    /// A shorter stretch is tried only if it is most of the block.
    pub(super) least_len: usize,
    /// Block sorting gains more from length than `delta` does, so a sample flatters `delta` there.
    pub(super) least_gain_percent: usize,
    /// A level whose coder is tried behind `delta` too.
    pub(super) rival: Option<Level>,
}

impl Trial {
    /// What is needed besides the level's own chain, whose scratch memory the trial shares.
    pub(super) fn memory(&self, len: usize) -> Memory {
        let rival = self.rival.map_or(Memory::default(), |rival| rival.chains().general.memory(len));
        // The sample and its differences.
        rival + Memory { encode: 2 * sample_len(len), decode: 0 }
    }

    /// The best chain with `delta` for `bytes`, if it gains enough over `general`.
    fn run(&self, bytes: &[u8], shape: Shape, general: &Chain, coded_len: CodedLen) -> Option<Chain> {
        let sample = sample(bytes, shape.period);
        if !differences_are_narrower(&sample, shape.period) {
            return None;
        }
        let filter = format!("delta:stride={},bits={},layout=planes", shape.period / shape.width, 8 * shape.width);
        let coders = [general].into_iter().chain(self.rival.map(|rival| &rival.chains().general));
        let chains = coders.map(|coder| filtered(&filter, coder));
        let (len, chain) = chains.map(|chain| (coded_len(&chain, &sample), chain)).min_by_key(|tried| tried.0)?;
        let plain_len = coded_len(general, &sample);
        (100 * len < (100 - self.least_gain_percent) * plain_len).then_some(chain)
    }
}

pub(super) fn mark(
    block: &[u8],
    chunks: &mut Vec<Chunk>,
    trial: &Trial,
    general: &Chain,
    coded_len: CodedLen,
    cpu: Cpu,
) {
    let periods: Vec<_> = chunks.iter().map(|chunk| period(block, chunk, cpu)).collect();
    for (stretch, period) in stretches(chunks, &periods, LONGEST_GAP).into_iter().rev() {
        let whole = span(&chunks[stretch.clone()]);
        if whole.len() < trial.least_len.min(block.len() / 2) {
            continue;
        }
        let shape = Shape::of(&block[whole.clone()], period);
        // Whole records only, since stretches that share a chain are joined.
        let start = whole.start + shape.offset;
        let records = start..whole.end - (whole.end - start) % period;
        if let Some(chain) = trial.run(&block[records.clone()], shape, general, coded_len) {
            let pieces = [
                Chunk { range: whole.start..records.start, kind: Kind::General },
                Chunk { range: records.clone(), kind: Kind::Table(chain) },
                Chunk { range: records.end..whole.end, kind: Kind::General },
            ];
            chunks.splice(stretch, pieces.into_iter().filter(|piece| !piece.range.is_empty()));
        }
    }
}

/// The distance at which the sample's bytes are closest, if they are close there and not text.
pub(super) fn period(block: &[u8], chunk: &Chunk, cpu: Cpu) -> Option<usize> {
    let spots = chunk.spots()?;
    cpu.run(
        #[inline(always)]
        || period_at(block, spots),
    )
}

#[inline(always)]
fn period_at(block: &[u8], spots: [usize; SPOTS]) -> Option<usize> {
    let (mut distances, mut binary) = ([0; MAX_PERIOD], false);
    for spot in spots {
        let window = block[spot - MAX_PERIOD..].first_chunk::<{ MAX_PERIOD + SPOT_LEN }>()?;
        if !window.iter().fold(false, |binary, &byte| binary | !(b'\t'..=b'~').contains(&byte)) {
            continue;
        }
        binary = true;
        for (shorter, distance) in distances.iter_mut().enumerate() {
            let pairs = window[MAX_PERIOD..].iter().zip(&window[MAX_PERIOD - 1 - shorter..][..SPOT_LEN]);
            let gaps = pairs.map(|(&byte, &before)| (byte.wrapping_sub(before) as i8).unsigned_abs().min(FAR));
            *distance += usize::from(gaps.map(u16::from).sum::<u16>());
        }
    }
    let (least, most) = (*distances.iter().min()?, *distances.iter().max()?);
    // Multiples of the period are about as close as it is.
    let period = 1 + distances.iter().position(|&distance| distance <= least + (most - least) / 16)?;
    (binary && 5 * least < 4 * most).then_some(period)
}

/// How records are made of samples.
#[derive(Clone, Copy)]
struct Shape {
    period: usize,
    /// Bytes in a sample.
    width: usize,
    /// Bytes before the first whole sample.
    offset: usize,
}

impl Shape {
    /// The shape whose differences take the fewest bits. The count misses the carries that narrow
    /// samples suffer, so wide ones get a little credit.
    fn of(bytes: &[u8], period: usize) -> Self {
        let widths = [1, 2, 4].into_iter().filter(|&width| period.is_multiple_of(width));
        let shapes = widths.flat_map(|width| (0..width).map(move |offset| Self { period, width, offset }));
        shapes.min_by_key(|shape| shape.bits(bytes) * (32 - shape.width.ilog2())).unwrap_or(Self {
            period,
            width: 1,
            offset: 0,
        })
    }

    fn bits(self, bytes: &[u8]) -> u32 {
        let unused = 32 - 8 * self.width;
        let sample = |at: usize| bytes[at..].first_chunk().map_or(0, |&word| i32::from_le_bytes(word) << unused);
        let step = bytes.len() / PIECES / 4 * 4;
        let starts = (0..PIECES).map(|piece| piece * step + self.offset);
        let differences = (starts.flat_map(|start| (start..start + SHAPE_PIECE_LEN).step_by(self.width)))
            .map(|at| sample(at + self.period).wrapping_sub(sample(at)) >> unused);
        // The significant bits, and for a sign and a length two more.
        differences.filter(|&difference| difference != 0).map(|difference| difference.unsigned_abs().ilog2() + 3).sum()
    }
}

fn sample_len(len: usize) -> usize {
    (len / SAMPLE_DIVISOR).clamp(SAMPLE_LENS.start, SAMPLE_LENS.end).min(len)
}

/// Whole records from the middle of each quarter of `bytes`.
fn sample(bytes: &[u8], period: usize) -> Vec<u8> {
    let len = sample_len(bytes.len());
    let (step, piece) = (bytes.len() / SPOTS / period, len / SPOTS / period);
    let pieces: [_; SPOTS] =
        std::array::from_fn(|at| &bytes[(at * step + (step - piece) / 2) * period..][..piece * period]);
    pieces.concat()
}

/// A cheap test that spares most trials: the differences have less entropy than the bytes.
fn differences_are_narrower(sample: &[u8], period: usize) -> bool {
    let differences: Vec<u8> =
        sample[period..].iter().zip(sample).map(|(byte, &before)| byte.wrapping_sub(before)).collect();
    entropy_bits(&count(&differences)) < entropy_bits(&count(sample))
}
