//! Finds the samples of images, sound and video in the blocks of an input.
//!
//! The scanner is a state machine that follows one file at a time. It expects a header at the
//! file's start. A media header tells where the samples lie, and another header may follow them. A
//! tar header leads into its member, and then on to the next one. Anything else ends the search in
//! that file. The state carries from block to block, and so does a file's geometry.
//!
//! In a clip, the line before each frame takes the place of a header. The frames go to a [`ClipCollector`].
//!
//! Positions of type `u64` count from the start of the file; those of type `usize` are in the block.

use std::ops::Range;

use super::clip::ClipCollector;
use super::tar;
use crate::codec::Declined;
use crate::codec::media::video::{FrameLayout, FramePiece, y4m};
use crate::codec::media::{CUT_SHORT, Geometry, MediaHeader};
use crate::method::content::kind::{Region, RegionScanner};
use crate::method::{Chain, Method};

/// A header that crosses the edge of a block is followed this far.
const MAX_HEADER_LEN: usize = 1 << 20;

/// A level leaves fewer bytes of samples than this to its general chain, along with their header.
const MIN_REGION_LEN: u64 = 1024;

/// The part of a file that lies in one block.
struct FileFragment<'a> {
    bytes: &'a [u8],
    start_in_block: usize,
    start_in_file: u64,
    ends_file: bool,
}

impl FileFragment<'_> {
    fn end_in_file(&self) -> u64 {
        self.start_in_file + self.bytes.len() as u64
    }

    /// The region of the block that holds `range` of the file.
    fn region(&self, range: Range<u64>, chain: Chain) -> Region {
        Region { range: self.in_block(range.start)..self.in_block(range.end), chain }
    }

    /// Where a position of the file lies in the block. One outside this fragment gives the nearer end.
    fn in_block(&self, at: u64) -> usize {
        self.start_in_block + (at.clamp(self.start_in_file, self.end_in_file()) - self.start_in_file) as usize
    }

    /// The whole rows of `samples` that lie in this fragment. The range may be empty.
    fn whole_rows(&self, samples: &Range<u64>, row_len: u64) -> Range<u64> {
        let passed = self.start_in_file.saturating_sub(samples.start);
        let start = samples.start + passed.next_multiple_of(row_len);
        let available = samples.end.min(self.end_in_file()).saturating_sub(start);
        start..start + available / row_len * row_len
    }
}

/// What the scanner expects next in the current file.
enum Expected {
    /// A header may begin at `start`. `carried` is what earlier blocks held of it.
    Header { start: u64, carried: Vec<u8> },
    /// Rows of samples fill `range`, and `chain` has their geometry.
    Samples { range: Range<u64>, row_len: u64, chain: Chain },
    /// A frame of the current clip fills `range`, but for its first `skip` bytes. Its line starts at `line_start`.
    Frame { line_start: u64, range: Range<u64>, skip: usize, layout: FrameLayout },
    /// The rest of the file is of no interest.
    Nothing,
}

impl Expected {
    fn header_at(start: u64) -> Self {
        Self::Header { start, carried: Vec::new() }
    }
}

pub(super) struct MediaScanner {
    /// One or more chains that begin with a media codec. The first that can take a geometry gets it.
    chains: Vec<Chain>,
    /// `None` if the method does not use `video`.
    clips: Option<ClipCollector>,
    /// Inside a clip, this is the layout of its frames.
    clip_layout: Option<FrameLayout>,
    /// Whether the user named the chain. It then takes samples however few they are, but it does
    /// not take a file that is shorter than its header says.
    is_named_chain: bool,
    expected: Expected,
    /// How many bytes of the current file lay in earlier blocks.
    file_position: u64,
    /// Inside a member of a tar file, this is where the member ends.
    tar_member_end: Option<u64>,
}

impl RegionScanner for MediaScanner {
    fn scan(&mut self, block: &[u8], file_starts: &[usize]) -> Vec<Region> {
        let mut regions = Vec::new();
        let mut start = 0;
        for next_file_start in file_starts.iter().copied().map(Some).chain([None]) {
            let end = next_file_start.unwrap_or(block.len());
            let fragment = FileFragment {
                bytes: &block[start..end],
                start_in_block: start,
                start_in_file: self.file_position,
                ends_file: next_file_start.is_some(),
            };
            self.scan_fragment(&fragment, &mut regions);
            self.file_position = fragment.end_in_file();
            if fragment.ends_file {
                self.start_file();
            }
            start = end;
        }
        if let Some(clips) = &mut self.clips {
            regions.extend(clips.finish_block(block));
            regions.sort_by_key(|region| region.range.start);
        }
        regions
    }
}

impl MediaScanner {
    /// Returns `None` if `method` uses no media codec.
    pub(super) fn new(method: &Method) -> Option<Self> {
        let chains = match method {
            Method::Level(level) => level.media_chains(),
            Method::Chain(chain) => std::slice::from_ref(chain),
        };
        chains.first()?.starts_with_media_codec().then(|| Self {
            chains: chains.to_vec(),
            clips: ClipCollector::new(method),
            clip_layout: None,
            is_named_chain: matches!(method, Method::Chain(_)),
            expected: Expected::Nothing,
            file_position: 0,
            tar_member_end: None,
        })
    }

    fn start_file(&mut self) {
        self.file_position = 0;
        self.tar_member_end = None;
        self.clip_layout = None;
        let chain = &self.chains[0];
        self.expected = match Geometry::of(chain.first_args()) {
            // The user gave the geometry in the parameters, so the whole file is raw samples.
            Some(geometry) => {
                Expected::Samples { range: 0..u64::MAX, row_len: geometry.row_len() as u64, chain: chain.clone() }
            }
            None => Expected::header_at(0),
        };
    }

    /// Advances the state machine until it needs bytes that lie after `fragment`.
    fn scan_fragment(&mut self, fragment: &FileFragment, regions: &mut Vec<Region>) {
        loop {
            match &mut self.expected {
                Expected::Header { start, carried } if *start < fragment.end_in_file() => {
                    let start = *start;
                    let mut carried = std::mem::take(carried);
                    let new_bytes = &fragment.bytes[start.saturating_sub(fragment.start_in_file) as usize..];
                    let bytes = if carried.is_empty() {
                        new_bytes
                    } else {
                        carried.extend_from_slice(&new_bytes[..new_bytes.len().min(MAX_HEADER_LEN)]);
                        &carried
                    };
                    let Some(next) = self.read_header(bytes, start, fragment, regions) else {
                        self.expected = Expected::Header { start, carried: bytes.to_vec() };
                        return;
                    };
                    self.expected = next;
                }
                Expected::Samples { range, row_len, chain } => {
                    let rows = fragment.whole_rows(range, *row_len);
                    let min_len = if self.is_named_chain { 1 } else { MIN_REGION_LEN };
                    if rows.end - rows.start >= min_len {
                        regions.push(fragment.region(rows, chain.clone()));
                    }
                    if range.end > fragment.end_in_file() {
                        return;
                    }
                    // Pictures may follow one another, as in a stream of frames.
                    self.expected = Expected::header_at(range.end);
                }
                Expected::Frame { line_start, range, skip, layout } => {
                    let piece = FramePiece {
                        range: fragment.in_block(range.start)..fragment.in_block(range.end),
                        skip: *skip + fragment.start_in_file.saturating_sub(range.start) as usize,
                    };
                    // Headerless frames at the start of a file do not continue those of the file before.
                    let follows_frame = *line_start > fragment.start_in_file;
                    if let Some(clips) = &mut self.clips {
                        clips.add_frame(*layout, piece, follows_frame.then(|| fragment.in_block(*line_start)));
                    }
                    if range.end > fragment.end_in_file() {
                        return;
                    }
                    self.expected = Expected::header_at(range.end);
                }
                Expected::Header { .. } | Expected::Nothing => return,
            }
        }
    }

    /// Reads the `bytes` at `start` as a media header or a tar header, and returns what follows.
    /// Returns `None` if it takes more bytes to tell.
    fn read_header(
        &mut self,
        bytes: &[u8],
        start: u64,
        fragment: &FileFragment,
        regions: &mut Vec<Region>,
    ) -> Option<Expected> {
        let file_end = if fragment.ends_file { fragment.end_in_file() } else { u64::MAX };
        let end = self.tar_member_end.unwrap_or(file_end);
        let bytes = &bytes[..(bytes.len() as u64).min(end - start) as usize];

        let more_may_come = start + (bytes.len() as u64) < end && bytes.len() < MAX_HEADER_LEN;
        match self.read_clip_line(bytes, start..end) {
            Ok(next) => return Some(next),
            Err(CUT_SHORT) if more_may_come => return None,
            Err(_) => self.clip_layout = None,
        }
        let header = MediaHeader::parse(bytes);
        let may_be_partial_tar_header = header.is_err() && bytes.len() < tar::RECORD_LEN;
        if more_may_come && (header == Err(CUT_SHORT) || may_be_partial_tar_header) {
            return None;
        }
        let after_media = header.ok().and_then(|header| self.accept_media(&header, start..end, fragment, regions));
        Some(after_media.unwrap_or_else(|| self.step_through_tar(bytes, start)))
    }

    /// Reads `bytes` as the header of a clip, or as the line before a frame of the current one, and returns what
    /// follows. `bounds` runs from the line to the end of the file or tar member.
    fn read_clip_line(&mut self, bytes: &[u8], bounds: Range<u64>) -> Result<Expected, Declined> {
        const NOT_TAKEN: Declined = Declined("the method does not take this clip");
        let clips = self.clips.as_ref().ok_or(NOT_TAKEN)?;
        let frame = |layout: FrameLayout, line_len: usize, skip: usize| {
            let start = bounds.start + line_len as u64;
            let end = bounds.end.min(start + (layout.frame_len() - skip) as u64);
            Expected::Frame { line_start: bounds.start, range: start..end, skip, layout }
        };
        if let Some((layout, first_skip)) = clips.headerless_layout() {
            return Ok(frame(layout, y4m::lines_len(bytes), if bounds.start == 0 { first_skip } else { 0 }));
        }
        if let Some(layout) = self.clip_layout {
            match y4m::frame_line_len(bytes) {
                Ok(line_len) => return Ok(frame(layout, line_len, 0)),
                Err(CUT_SHORT) => return Err(CUT_SHORT),
                // Another clip may follow.
                Err(_) => {}
            }
        }
        let (layout, header_len) = y4m::parse_header(bytes)?;
        if !clips.takes(layout) {
            return Err(NOT_TAKEN);
        }
        self.clip_layout = Some(layout);
        Ok(Expected::header_at(bounds.start + header_len as u64))
    }

    /// Goes on from `bytes` at `start`, which hold no media: out of the current tar member, or into
    /// the member whose header they are.
    fn step_through_tar(&mut self, bytes: &[u8], start: u64) -> Expected {
        if let Some(member_end) = self.tar_member_end.take() {
            return Expected::header_at(member_end.next_multiple_of(tar::RECORD_LEN as u64));
        }
        let Some(member_len) = tar::member_len(bytes) else { return Expected::Nothing };
        let member_start = start + tar::RECORD_LEN as u64;
        self.tar_member_end = Some(member_start + member_len);
        Expected::header_at(member_start)
    }

    /// Finds a chain for the samples of `header`, and returns what to expect next. `bounds` runs
    /// from the header to the end of the file or tar member. Returns `None` if no chain takes them.
    fn accept_media(
        &self,
        header: &MediaHeader,
        bounds: Range<u64>,
        fragment: &FileFragment,
        regions: &mut Vec<Region>,
    ) -> Option<Expected> {
        let (plain_chain, chain) =
            self.chains.iter().find_map(|chain| Some((chain, chain.with_geometry(&header.geometry)?)))?;
        let start = bounds.start.checked_add(header.start as u64)?;
        let end = header.len.map_or(bounds.end, |len| start.saturating_add(len));
        let is_truncated = end > bounds.end;
        if start >= bounds.end || (self.is_named_chain && is_truncated) {
            return None;
        }
        let has_palette = header.ranks.is_some();
        if !has_palette {
            let row_len = header.geometry.row_len() as u64;
            return Some(Expected::Samples { range: start..end.min(bounds.end), row_len, chain });
        }
        // No parameter holds a palette, so the codec must see the header, in the same block.
        let is_within_block = bounds.start >= fragment.start_in_file && end <= fragment.end_in_file();
        if is_truncated || !is_within_block {
            return None;
        }
        regions.push(fragment.region(bounds.start..end, plain_chain.clone()));
        Some(Expected::header_at(end))
    }
}
