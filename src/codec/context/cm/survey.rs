//! Tells the kind of content of each chunk of a block.

use super::layout::{CHUNK_LEN, Geometry, Kind};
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
/// The chunks on each side that have a vote on a chunk's content.
const VOTERS: usize = 6;

const PLAIN: Geometry = Geometry { stride: 1, odd: false, swapped: false };
const TEXT: Content = (Kind::Text, PLAIN);
const BINARY: Content = (Kind::Binary, PLAIN);

type Content = (Kind, Geometry);

pub(super) struct Chunk {
    pub(super) len: usize,
    pub(super) kind: Kind,
    pub(super) geometry: Geometry,
    pub(super) counts: Histogram,
}

/// Enough for `grouping` too.
pub(super) fn memory(len: usize) -> usize {
    (len / CHUNK_LEN + 512) * (size_of::<Chunk>() + size_of::<Option<Content>>())
}

pub(super) fn survey(block: &[u8], cpu: Cpu) -> Vec<Chunk> {
    let count = block.len().div_ceil(CHUNK_LEN);
    let (mut chunks, mut votes) = (Vec::with_capacity(count), Vec::with_capacity(count));
    let mut last = BINARY;
    for (index, bytes) in block.chunks(CHUNK_LEN).enumerate() {
        let (start, counts) = (index * CHUNK_LEN, histogram::count(bytes));
        let before = start.min(LONGEST_STRIDE);
        let window = Window::new(&block[start - before..start + bytes.len()], before);
        let vote = cpu.run(
            #[inline(always)]
            || window.classify(&counts, last.1),
        );
        last = vote.unwrap_or(last);
        votes.push(vote);
        chunks.push(Chunk { len: bytes.len(), kind: last.0, geometry: last.1, counts });
    }
    // Groups learn apart, so a stray chunk does better with its neighbours. Text is seldom mistaken.
    for (index, chunk) in chunks.iter_mut().enumerate() {
        let near = votes[index.saturating_sub(VOTERS)..count.min(index + VOTERS + 1)].iter().flatten();
        let is_plain = controls(&chunk.counts) < chunk.len / 32;
        let voters =
            near.filter(|&&vote| if chunk.kind == Kind::Text { vote == TEXT } else { is_plain || vote != TEXT });
        if let Some(&winner) = voters.clone().max_by_key(|&vote| voters.clone().filter(|&other| other == vote).count())
        {
            (chunk.kind, chunk.geometry) = winner;
        }
    }
    chunks
}

/// The control bytes that text does not have. Zeros are left out, as archives pad with them.
fn controls(counts: &Histogram) -> usize {
    (1..32).filter(|byte| !b"\x08\t\n\x0c\r\x1b".contains(byte)).map(|byte| counts[usize::from(byte)] as usize).sum()
}

fn bits(difference: u16) -> u32 {
    16 - difference.leading_zeros()
}

/// The option of least cost, where a later one must be better by a 32nd.
#[inline(always)]
fn clear_best<T: Copy>(first: T, others: impl IntoIterator<Item = T>, cost: impl Fn(T) -> u32) -> (T, u32) {
    let mut best = (first, cost(first));
    for option in others {
        let cost = cost(option);
        if cost + cost / 32 < best.1 {
            best = (option, cost);
        }
    }
    best
}

/// A chunk, and what comes before it.
struct Window<'a> {
    bytes: &'a [u8],
    chunk: &'a [u8],
    /// Even, like the chunk's start. Strides up to this are tried on the bytes from here on.
    reach: usize,
}

impl<'a> Window<'a> {
    fn new(bytes: &'a [u8], before: usize) -> Self {
        Self { bytes, chunk: &bytes[before..], reach: before.max(bytes.len() / 6 * 2) }
    }

    /// `None` if the chunk tells nothing: it is nearly all one byte, or very short.
    #[inline(always)]
    fn classify(&self, counts: &Histogram, last: Geometry) -> Option<Content> {
        let len = self.chunk.len();
        if counts.iter().any(|&count| count as usize >= len - len / 64) {
            return None;
        }
        let zero_runs = self.chunk.windows(2).filter(|pair| (pair[0] == 0) & (pair[1] != 0)).count();
        if controls(counts) + zero_runs / 4 <= (len - counts[0] as usize) / 64 {
            return Some(TEXT);
        }
        if self.reach < PROBE_LEN || self.bytes.len() < self.reach + PROBE_LEN {
            return None;
        }
        let last = Geometry { stride: last.stride.min(self.reach), ..last };
        Some(self.samples(last).or_else(|| self.records(last.stride)).unwrap_or(BINARY))
    }

    #[inline(always)]
    fn records(&self, last_stride: usize) -> Option<Content> {
        let differ = |a, b| u8::from(a != b);
        let cost = |stride| self.difference(self.reach, self.bytes.len() - self.reach, stride, differ);
        let (stride, least) = clear_best(last_stride.max(2), [self.probe(2..self.reach, differ)], cost);
        // Runs make every stride look good, so compare with ones that are unlikely to be meant.
        let unrelated = cost(37).min(cost(61)).min(cost(101));
        (least * 16 < unrelated * 13).then_some((Kind::Records, Geometry { stride, ..PLAIN }))
    }

    #[inline(always)]
    fn samples(&self, last: Geometry) -> Option<Content> {
        let drift = |stride| {
            self.difference(self.reach, self.bytes.len() - self.reach, stride, |a, b| {
                a.wrapping_sub(b).cast_signed().unsigned_abs().min(16)
            })
        };
        // Bytes of samples resemble those two back; wider records are smooth only further back.
        if drift(2) * 4 >= drift(1) * 3 || drift(2) * 4 >= drift(4) * 5 {
            return None;
        }
        let last = Geometry { stride: (last.stride & !1).max(STEREO_STRIDE), ..last };
        let orders = [(false, true), (false, false), (true, true), (true, false)].map(|(odd, swapped)| Geometry {
            odd,
            swapped,
            ..last
        });
        let (order, right) = clear_best(last, orders, |geometry| self.roughness(geometry));
        // Read the wrong way round, the noisy low byte of a true sample counts 256 times as much.
        if right * 4 >= self.roughness(Geometry { swapped: !order.swapped, ..order }) * 3 {
            return None;
        }
        let row = self.probe((SHORTEST_ROW..self.reach).step_by(2), |a, b| a.abs_diff(b).min(64));
        let rows = [row, STEREO_STRIDE].map(|stride| Geometry { stride, ..order });
        Some((Kind::Samples, clear_best(order, rows, |geometry| self.roughness(geometry)).0))
    }

    /// About the bits by which samples differ from the mean of those before and above them.
    fn roughness(&self, geometry: Geometry) -> u32 {
        let sample = |at: usize| {
            let pair = [self.bytes[at], self.bytes[at + 1]];
            if geometry.swapped { i16::from_le_bytes(pair) } else { i16::from_be_bytes(pair) }
        };
        let starts = (self.reach + usize::from(geometry.odd)..self.bytes.len() - 1).step_by(6);
        let misses =
            starts.map(|at| [2, geometry.stride].map(|back| i32::from(sample(at).wrapping_sub(sample(at - back)))));
        misses.map(|[west, north]| bits((west + north).unsigned_abs().min(0xffff) as u16)).sum()
    }

    /// The stride that suits a few stretches best, each the least flat of its part of the chunk.
    #[inline(always)]
    fn probe(&self, mut strides: impl Iterator<Item = usize>, differ: impl Fn(u8, u8) -> u8 + Copy) -> usize {
        let starts: Vec<_> = (self.reach..=self.bytes.len() - PROBE_LEN).step_by(PROBE_LEN).collect();
        let changes =
            |&at: &usize| self.difference(at, PROBE_LEN, 1, |a, b| u8::from(a != b)).min(PROBE_LEN as u32 / 2);
        let parts = starts.chunks(starts.len().div_ceil(PROBES));
        let probes: Vec<_> = parts.filter_map(|part| part.iter().copied().max_by_key(changes)).collect();
        let first = strides.next().unwrap_or(STEREO_STRIDE);
        clear_best(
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

    /// How much the `len` bytes from `at` differ from those `stride` before.
    #[inline(always)]
    fn difference(&self, at: usize, len: usize, stride: usize, differ: impl Fn(u8, u8) -> u8) -> u32 {
        let pairs = self.bytes[at..][..len].iter().zip(&self.bytes[at - stride..][..len]);
        pairs.map(|(&a, &b)| u32::from(differ(a, b))).sum()
    }
}
