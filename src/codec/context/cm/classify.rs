//! Classifies each chunk of a block as text, binary data, records or 16-bit samples, and finds its row format.
//!
//! A chunk with few control bytes is text. It holds samples if its bytes resemble those two back, and one byte
//! order makes it clearly smoother. It holds records if its bytes often equal those at some fixed distance, the
//! stride. Anything else is binary. Nearby chunks then vote, to remove isolated verdicts.
//!
//! Only the encoder runs this, so the thresholds, which are empirical, may change without changing the format.

use super::segmentation::{CHUNK_LEN, RowFormat, SegmentKind};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::histogram::{self, Histogram};

/// The longest record or row that is looked for.
const LONGEST_STRIDE: usize = 8192;
/// Rows of samples are at least this long; anything shorter is taken as stereo.
const SHORTEST_ROW: usize = 16;
const STEREO_STRIDE: usize = 4;
/// Every stride is tried on this many stretches of a chunk, each of [`PROBE_LEN`] bytes.
const PROBES: usize = 8;
const PROBE_LEN: usize = 128;
/// This many chunks on each side have a vote on a chunk's classification.
const VOTERS: usize = 6;

/// Strides that data is unlikely to have. They show how well an arbitrary stride does.
const UNRELATED_STRIDES: [usize; 3] = [37, 61, 101];
/// A record's stride must leave fewer than this many sixteenths of the mismatches of an unrelated one.
const RECORD_MISMATCH_SIXTEENTHS: u32 = 13;
/// Text has at most one control byte in this many.
const TEXT_BYTES_PER_CONTROL: usize = 64;
/// A chunk can be outvoted into text if it has less than one control byte in this many.
const VOTED_TEXT_BYTES_PER_CONTROL: usize = 32;
/// A chunk is too uniform to classify if at most one byte in this many differs from its commonest.
const UNIFORM_BYTES_PER_OTHER: usize = 64;
/// Differences between bytes are capped, so that a few edges do not outweigh the smooth parts. The first cap
/// serves the test for samples, and the second the search for their row length.
const SAMPLE_DIFFERENCE_CAP: u8 = 16;
const ROW_DIFFERENCE_CAP: u8 = 64;
/// Roughness is measured on every third sample.
const ROUGHNESS_STEP: usize = 6;

const PLAIN: RowFormat = RowFormat { stride: 1, odd: false, swapped: false };
const TEXT: Classification = Classification { kind: SegmentKind::Text, format: PLAIN };
const BINARY: Classification = Classification { kind: SegmentKind::Binary, format: PLAIN };

/// The verdict on one chunk.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Classification {
    kind: SegmentKind,
    format: RowFormat,
}

/// Describes one chunk for `grouping`.
pub(super) struct ClassifiedChunk {
    pub(super) len: usize,
    pub(super) kind: SegmentKind,
    pub(super) format: RowFormat,
    pub(super) counts: Histogram,
}

/// Returns the bytes that classifying a block of `len` bytes takes, with enough to spare for `grouping`.
pub(super) fn memory(len: usize) -> usize {
    (len / CHUNK_LEN + 512) * (size_of::<ClassifiedChunk>() + size_of::<Option<Classification>>())
}

/// Cuts `block` into chunks and classifies them. A chunk that gives no verdict takes that of the one before.
pub(super) fn classify_chunks(block: &[u8], cpu: Cpu) -> Vec<ClassifiedChunk> {
    let count = block.len().div_ceil(CHUNK_LEN);
    let mut chunks = Vec::with_capacity(count);
    let mut votes = Vec::with_capacity(count);
    let mut last = BINARY;
    for (index, bytes) in block.chunks(CHUNK_LEN).enumerate() {
        let start = index * CHUNK_LEN;
        let counts = histogram::count(bytes);
        let before = start.min(LONGEST_STRIDE);
        let window = ChunkWindow::new(&block[start - before..start + bytes.len()], before);
        let vote = cpu.run(
            #[inline(always)]
            || window.classify(&counts, last.format),
        );
        last = vote.unwrap_or(last);
        votes.push(vote);
        chunks.push(ClassifiedChunk { len: bytes.len(), kind: last.kind, format: last.format, counts });
    }
    apply_votes(&mut chunks, &votes);
    chunks
}

/// Gives each chunk the commonest verdict near it. Groups learn separately, so a stray chunk does better with its
/// neighbours. Text is seldom mistaken, so it stays text, and a chunk with many control bytes never becomes text.
fn apply_votes(chunks: &mut [ClassifiedChunk], votes: &[Option<Classification>]) {
    for (index, chunk) in chunks.iter_mut().enumerate() {
        let near = votes[index.saturating_sub(VOTERS)..votes.len().min(index + VOTERS + 1)].iter().flatten();
        let may_be_text = count_controls(&chunk.counts) < chunk.len / VOTED_TEXT_BYTES_PER_CONTROL;
        let voters = near
            .filter(|&&vote| if chunk.kind == SegmentKind::Text { vote == TEXT } else { may_be_text || vote != TEXT });
        let winner = voters.clone().max_by_key(|&vote| voters.clone().filter(|&other| other == vote).count());
        if let Some(&winner) = winner {
            chunk.kind = winner.kind;
            chunk.format = winner.format;
        }
    }
}

/// Counts the control bytes that text does not have. Zeros are left out, as archives pad with them.
fn count_controls(counts: &Histogram) -> usize {
    (1..32).filter(|byte| !b"\x08\t\n\x0c\r\x1b".contains(byte)).map(|byte| counts[usize::from(byte)] as usize).sum()
}

fn bit_len(difference: u16) -> u32 {
    16 - difference.leading_zeros()
}

/// Returns the option of least cost, and that cost. A later option must be better by a 32nd, so that noise does
/// not displace an earlier one.
#[inline(always)]
fn cheapest<T: Copy>(first: T, others: impl IntoIterator<Item = T>, cost: impl Fn(T) -> u32) -> (T, u32) {
    let mut best = (first, cost(first));
    for option in others {
        let cost = cost(option);
        if cost + cost / 32 < best.1 {
            best = (option, cost);
        }
    }
    best
}

/// A chunk, with the bytes before it that strides may reach.
struct ChunkWindow<'a> {
    /// The bytes before the chunk, and then the chunk.
    bytes: &'a [u8],
    chunk: &'a [u8],
    /// Strides up to this are tried, on the bytes from this position on. It is even, like the chunk's start.
    reach: usize,
}

impl<'a> ChunkWindow<'a> {
    fn new(bytes: &'a [u8], before: usize) -> Self {
        Self { bytes, chunk: &bytes[before..], reach: before.max(bytes.len() / 6 * 2) }
    }

    /// Returns `None` if the chunk gives no evidence, because it is nearly all one byte or very short. `last`
    /// is the format of the chunk before, which is preferred.
    #[inline(always)]
    fn classify(&self, counts: &Histogram, last: RowFormat) -> Option<Classification> {
        let len = self.chunk.len();
        if counts.iter().any(|&count| count as usize >= len - len / UNIFORM_BYTES_PER_OTHER) {
            return None;
        }
        let zero_runs = self.chunk.windows(2).filter(|pair| (pair[0] == 0) & (pair[1] != 0)).count();
        if count_controls(counts) + zero_runs / 4 <= (len - counts[0] as usize) / TEXT_BYTES_PER_CONTROL {
            return Some(TEXT);
        }
        if self.reach < PROBE_LEN || self.bytes.len() < self.reach + PROBE_LEN {
            return None;
        }
        let last = RowFormat { stride: last.stride.min(self.reach), ..last };
        Some(self.detect_samples(last).or_else(|| self.detect_records(last.stride)).unwrap_or(BINARY))
    }

    /// Returns a verdict of records if one stride predicts the bytes clearly better than unrelated ones.
    #[inline(always)]
    fn detect_records(&self, last_stride: usize) -> Option<Classification> {
        let differ = |a, b| u8::from(a != b);
        let cost = |stride| self.difference(self.reach, self.bytes.len() - self.reach, stride, differ);
        let (stride, least) = cheapest(last_stride.max(2), [self.best_stride(2..self.reach, differ)], cost);
        // Runs make every stride look good, so compare with ones that are unlikely to be meant.
        let [first, second, third] = UNRELATED_STRIDES;
        let unrelated = cost(first).min(cost(second)).min(cost(third));
        let is_clearly_better = least * 16 < unrelated * RECORD_MISMATCH_SIXTEENTHS;
        is_clearly_better
            .then_some(Classification { kind: SegmentKind::Records, format: RowFormat { stride, ..PLAIN } })
    }

    /// Returns a verdict of samples, with their alignment, byte order and row length, if the chunk looks like
    /// them.
    #[inline(always)]
    fn detect_samples(&self, last: RowFormat) -> Option<Classification> {
        let distance = |stride| {
            self.difference(self.reach, self.bytes.len() - self.reach, stride, |a, b| {
                a.wrapping_sub(b).cast_signed().unsigned_abs().min(SAMPLE_DIFFERENCE_CAP)
            })
        };
        // Bytes of samples resemble those two back; wider records are smooth only further back.
        if distance(2) * 4 >= distance(1) * 3 || distance(2) * 4 >= distance(4) * 5 {
            return None;
        }
        let last = RowFormat { stride: (last.stride & !1).max(STEREO_STRIDE), ..last };
        // Try both alignments in both byte orders.
        let orders = [(false, true), (false, false), (true, true), (true, false)].map(|(odd, swapped)| RowFormat {
            odd,
            swapped,
            ..last
        });
        let (order, least_roughness) = cheapest(last, orders, |format| self.roughness(format));
        // Read the wrong way round, the noisy low byte of a true sample counts 256 times as much.
        if least_roughness * 4 >= self.roughness(RowFormat { swapped: !order.swapped, ..order }) * 3 {
            return None;
        }
        let row = self.best_stride((SHORTEST_ROW..self.reach).step_by(2), |a, b| a.abs_diff(b).min(ROW_DIFFERENCE_CAP));
        let rows = [row, STEREO_STRIDE].map(|stride| RowFormat { stride, ..order });
        let (format, _) = cheapest(order, rows, |format| self.roughness(format));
        Some(Classification { kind: SegmentKind::Samples, format })
    }

    /// Estimates the bits by which the samples differ from the mean of their left and upper neighbours.
    fn roughness(&self, format: RowFormat) -> u32 {
        let sample = |at: usize| {
            let pair = [self.bytes[at], self.bytes[at + 1]];
            if format.swapped { i16::from_le_bytes(pair) } else { i16::from_be_bytes(pair) }
        };
        let starts = (self.reach + usize::from(format.odd)..self.bytes.len() - 1).step_by(ROUGHNESS_STEP);
        let misses =
            starts.map(|at| [2, format.stride].map(|back| i32::from(sample(at).wrapping_sub(sample(at - back)))));
        misses.map(|[west, north]| bit_len((west + north).unsigned_abs().min(0xffff) as u16)).sum()
    }

    /// Returns the best of `strides`. To save time, they are tried only on a few short stretches: the one with
    /// the most changes in each part of the chunk.
    #[inline(always)]
    fn best_stride(&self, mut strides: impl Iterator<Item = usize>, differ: impl Fn(u8, u8) -> u8 + Copy) -> usize {
        let starts: Vec<_> = (self.reach..=self.bytes.len() - PROBE_LEN).step_by(PROBE_LEN).collect();
        let changes =
            |&at: &usize| self.difference(at, PROBE_LEN, 1, |a, b| u8::from(a != b)).min(PROBE_LEN as u32 / 2);
        let parts = starts.chunks(starts.len().div_ceil(PROBES));
        let probes: Vec<_> = parts.filter_map(|part| part.iter().copied().max_by_key(changes)).collect();
        let first = strides.next().unwrap_or(STEREO_STRIDE);
        cheapest(
            first,
            strides,
            #[inline(always)]
            |stride| {
                let mut cost = 0;
                for &at in &probes {
                    cost += self.difference(at, PROBE_LEN, stride, differ);
                }
                cost
            },
        )
        .0
    }

    /// Sums `differ` over the `len` bytes from `at`, each paired with the byte `stride` before it.
    #[inline(always)]
    fn difference(&self, at: usize, len: usize, stride: usize, differ: impl Fn(u8, u8) -> u8) -> u32 {
        let pairs = self.bytes[at..][..len].iter().zip(&self.bytes[at - stride..][..len]);
        pairs.map(|(&a, &b)| u32::from(differ(a, b))).sum()
    }
}
