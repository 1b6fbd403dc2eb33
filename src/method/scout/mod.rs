//! Finds the samples of images and sound in the blocks of an input.
//!
//! The scout sees the blocks in order, so a file's geometry carries into the blocks after its
//! header. It reads headers only. Everything slow happens later, on the workers.

mod table;
mod tar;
#[cfg(test)]
mod tests;
mod vet;

use std::ops::Range;

pub(super) use table::memory;

use super::{Chain, Method, Stage};
use crate::codec::Role;
use crate::codec::media::{CUT_SHORT, Geometry, Header};

/// A header that crosses the edge of a block is followed this far.
const LONGEST_HEADER: usize = 1 << 20;

/// A range of a block that a media codec takes, with the geometry in the chain's parameters.
#[derive(Clone, Debug)]
pub(super) struct Region {
    pub(super) range: Range<usize>,
    pub(super) chain: Chain,
}

/// What the scout found in one block: regions in order, none overlapping.
#[derive(Clone, Debug, Default)]
pub(crate) struct Survey {
    pub(super) regions: Vec<Region>,
}

/// The part of a file that lies in one block.
struct Piece<'a> {
    bytes: &'a [u8],
    in_block: usize,
    in_file: u64,
    is_last: bool,
}

impl Piece<'_> {
    fn end(&self) -> u64 {
        self.in_file + self.bytes.len() as u64
    }

    fn region(&self, span: Range<u64>, chain: Chain) -> Region {
        let place = |at: u64| self.in_block + (at - self.in_file) as usize;
        Region { range: place(span.start)..place(span.end), chain }
    }
}

/// What comes next in the file at hand. Places count from the file's start.
enum Next {
    /// A header may begin here. `seen` is what earlier blocks held of it.
    Header {
        at: u64,
        seen: Vec<u8>,
    },
    Samples {
        span: Range<u64>,
        row_len: u64,
        chain: Chain,
    },
    Nothing,
}

impl Next {
    fn header(at: u64) -> Self {
        Self::Header { at, seen: Vec::new() }
    }
}

pub(crate) struct Scout {
    /// Chains that begin with a media codec. The first that can take a geometry gets it.
    chains: Vec<Chain>,
    /// A named chain takes samples however few, and none that belie their header.
    is_named: bool,
    next: Next,
    /// The bytes of the file at hand in earlier blocks.
    passed: u64,
    /// Inside a member of a tar file, where that member ends.
    member_end: Option<u64>,
}

impl Scout {
    pub(crate) fn new(method: &Method) -> Self {
        let (mut chains, is_named) = match method {
            Method::Level(level) => (table::chains(*level), false),
            Method::Chain(chain) => (vec![chain.clone()], true),
        };
        chains.retain(|chain| chain.stages().first().is_some_and(|stage| stage.role() == Role::Media));
        Self { chains, is_named, next: Next::Nothing, passed: 0, member_end: None }
    }

    /// Looks at the next block. Files begin at `file_starts`, in order; bytes before the first of
    /// them continue the file that ended the last block. A start at the block's end says that the
    /// last file ends there.
    pub(crate) fn survey(&mut self, block: &[u8], file_starts: &[usize]) -> Survey {
        let mut survey = Survey::default();
        if self.chains.is_empty() {
            return survey;
        }
        let mut start = 0;
        for next_start in file_starts.iter().copied().map(Some).chain([None]) {
            let bytes = &block[start..next_start.unwrap_or(block.len())];
            let piece = Piece { bytes, in_block: start, in_file: self.passed, is_last: next_start.is_some() };
            self.follow(&piece, &mut survey.regions);
            self.passed = piece.end();
            if let Some(next_start) = next_start {
                self.start_file();
                start = next_start;
            }
        }
        survey
    }

    fn start_file(&mut self) {
        (self.passed, self.member_end) = (0, None);
        self.next = match Geometry::of(self.chains[0].stages()[0].args()) {
            Some(typed) => {
                Next::Samples { span: 0..u64::MAX, row_len: typed.row_len() as u64, chain: self.chains[0].clone() }
            }
            None => Next::header(0),
        };
    }

    fn follow(&mut self, piece: &Piece, regions: &mut Vec<Region>) {
        loop {
            self.next = match &mut self.next {
                Next::Header { at, seen } if *at < piece.end() => {
                    let (at, mut seen) = (*at, std::mem::take(seen));
                    let fresh = &piece.bytes[at.saturating_sub(piece.in_file) as usize..];
                    let bytes = if seen.is_empty() {
                        fresh
                    } else {
                        seen.extend_from_slice(&fresh[..fresh.len().min(LONGEST_HEADER)]);
                        &seen
                    };
                    match self.read_header(bytes, at, piece, regions) {
                        Some(next) => next,
                        None => return self.next = Next::Header { at, seen: bytes.to_vec() },
                    }
                }
                Next::Samples { span, row_len, chain } => {
                    let start = span.start + piece.in_file.saturating_sub(span.start).next_multiple_of(*row_len);
                    let len = span.end.min(piece.end()).saturating_sub(start) / *row_len * *row_len;
                    if len >= if self.is_named { 1 } else { table::LEAST_REGION_LEN } {
                        regions.push(piece.region(start..start + len, chain.clone()));
                    }
                    if span.end > piece.end() {
                        return;
                    }
                    // Pictures may follow one another, as in a stream of frames.
                    Next::header(span.end)
                }
                _ => return,
            };
        }
    }

    /// What follows from the `bytes` at `at`; `None` if that takes more bytes to tell.
    fn read_header(&mut self, bytes: &[u8], at: u64, piece: &Piece, regions: &mut Vec<Region>) -> Option<Next> {
        let end = self.member_end.unwrap_or(if piece.is_last { piece.end() } else { u64::MAX });
        let bytes = &bytes[..(bytes.len() as u64).min(end - at) as usize];
        let may_grow = at + (bytes.len() as u64) < end && bytes.len() < LONGEST_HEADER;
        let header = Header::parse(bytes);
        if may_grow && (header == Err(CUT_SHORT) || header.is_err() && bytes.len() < tar::RECORD_LEN) {
            return None;
        }
        if let Some(next) = header.ok().and_then(|header| self.claim(&header, at..end, piece, regions)) {
            return Some(next);
        }
        Some(match (self.member_end.take(), tar::member_len(bytes)) {
            (Some(end), _) => Next::header(end.next_multiple_of(tar::RECORD_LEN as u64)),
            (None, Some(len)) => {
                let start = at + tar::RECORD_LEN as u64;
                self.member_end = Some(start + len);
                Next::header(start)
            }
            (None, None) => Next::Nothing,
        })
    }

    /// Gives a chain the samples of `header`, which begins `room`.
    fn claim(&self, header: &Header, room: Range<u64>, piece: &Piece, regions: &mut Vec<Region>) -> Option<Next> {
        let (bare, chain) = self.chains.iter().find_map(|chain| Some((chain, fitted(chain, &header.geometry)?)))?;
        let start = room.start.checked_add(header.start as u64)?;
        let end = header.len.map_or(room.end, |len| start.saturating_add(len));
        if start >= room.end || self.is_named && end > room.end {
            return None;
        }
        if header.ranks.is_none() {
            let row_len = header.geometry.row_len() as u64;
            return Some(Next::Samples { span: start..end.min(room.end), row_len, chain });
        }
        // No parameter holds a palette, so the codec must see the header, in the same block.
        (room.start >= piece.in_file && end <= piece.end().min(room.end)).then(|| {
            regions.push(piece.region(room.start..end, bare.clone()));
            Next::header(end)
        })
    }
}

/// `chain` with `geometry` in its first stage, if that can take it.
fn fitted(chain: &Chain, geometry: &Geometry) -> Option<Chain> {
    let (first, rest) = chain.stages().split_first()?;
    Some(Chain([&[Stage::new(geometry.fit(first.args())?).ok()?], rest].concat()))
}
