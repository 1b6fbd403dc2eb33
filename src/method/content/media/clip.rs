//! Turns the frames of Y4M clips into regions for `video`, block by block.
//!
//! The scanner reports each frame that it finds. Those of one clip in one block form a run, which may begin and end
//! within a frame. A named chain takes every run whole. A level leaves out what far repeats will take, and may halve
//! what remains.

use std::ops::Range;

use super::novelty::{Novelty, NoveltyMeter};
use crate::codec::media::video::{self, FrameLayout, FramePiece, y4m};
use crate::method::content::kind::Region;
use crate::method::{Chain, Level, Method};

/// A level leaves runs and frames that are shorter than this to its general chain.
const MIN_LEN: usize = 1024;

/// A level's memory has room for frames of up to this many pixels in a row.
pub(super) const MAX_WIDTH: usize = 8192;

/// Frames of one clip that follow each other in a block, with the lines between them.
struct FrameRun {
    layout: FrameLayout,
    range: Range<usize>,
    /// The first frame lacks this many bytes.
    skip: usize,
}

impl FrameRun {
    /// Returns the run's frames, placed in the `block`.
    fn frames(&self, block: &[u8]) -> Vec<FramePiece> {
        let start = self.range.start;
        let frames = y4m::frames(&block[self.range.clone()], self.layout, self.skip);
        frames
            .map(|(_, frame)| FramePiece { range: start + frame.range.start..start + frame.range.end, ..frame })
            .collect()
    }
}

pub(super) struct ClipCollector {
    /// The chain that starts with `video`, as the method has it.
    chain: Chain,
    /// A named chain has no level.
    level: Option<Level>,
    meter: NoveltyMeter,
    /// The runs of the current block.
    runs: Vec<FrameRun>,
}

impl ClipCollector {
    /// Returns `None` if `method` does not use `video`.
    pub(super) fn new(method: &Method) -> Option<Self> {
        let (chain, level) = match method {
            Method::Level(level) => (level.video_chain()?, Some(*level)),
            Method::Chain(chain) => (chain.starts_with_video().then_some(chain)?, None),
        };
        let meter = NoveltyMeter::new(level.map_or(0, Level::window_len));
        Some(Self { chain: chain.clone(), level, meter, runs: Vec::new() })
    }

    /// Returns the layout that the user gave for headerless frames, and the bytes that the first one lacks.
    pub(super) fn headerless_layout(&self) -> Option<(FrameLayout, usize)> {
        let args = self.chain.first_args();
        Some((FrameLayout::of(args)?, video::skip(args)))
    }

    pub(super) fn takes(&self, layout: FrameLayout) -> bool {
        self.level.is_none() || (layout.frame_len() >= MIN_LEN && layout.width <= MAX_WIDTH)
    }

    /// Adds what the block holds of a frame. It continues the last run if that ends at `line_start`.
    pub(super) fn add_frame(&mut self, layout: FrameLayout, frame: FramePiece, line_start: Option<usize>) {
        match self.runs.last_mut() {
            Some(run) if line_start == Some(run.range.end) => run.range.end = frame.range.end,
            _ if frame.range.is_empty() => {}
            _ => self.runs.push(FrameRun { layout, range: frame.range, skip: frame.skip }),
        }
    }

    /// Returns the regions for the frames that were added for `block`.
    pub(super) fn finish_block(&mut self, block: &[u8]) -> Vec<Region> {
        let runs = std::mem::take(&mut self.runs);
        let Some(level) = self.level else { return runs.iter().filter_map(|run| self.region(run)).collect() };
        let mut regions = Vec::new();
        let mut left_out_len = 0;
        // Whole runs of one layout get the very same chain, which joins them, so that copies of a clip are found.
        let mut joinable: Option<Chain> = None;
        for run in runs.iter().filter(|run| run.range.len() >= MIN_LEN) {
            let frames = run.frames(block);
            let frames = self.worth_coding(block, run.layout, &frames);
            let Some(range) = span_of(frames) else {
                left_out_len += run.range.len();
                continue;
            };
            left_out_len += run.range.len() - range.len();
            let run = FrameRun { range, skip: frames[0].skip, ..*run };
            if run.range.len() > level.max_video_run_len() {
                regions.extend(halves(&run, frames).iter().filter_map(|half| self.region(half)));
            } else if let Some(mut region) = self.region(&run) {
                if frames.iter().all(|frame| frame.range.len() == run.layout.frame_len()) {
                    region.chain = joinable.filter(|chain| *chain == region.chain).unwrap_or(region.chain);
                    joinable = Some(region.chain.clone());
                }
                regions.push(region);
            }
        }
        self.meter.finish_block(block.len() - left_out_len);
        regions
    }

    /// Returns the frames that `video` should code. Those at either end that only repeat earlier blocks are left to
    /// far repeats, and so are all if the rest is mostly such repeats.
    fn worth_coding<'a>(&mut self, block: &[u8], layout: FrameLayout, frames: &'a [FramePiece]) -> &'a [FramePiece] {
        let novelties: Vec<_> = frames.iter().map(|frame| self.meter.measure(block, layout, frame)).collect();
        let first_new = novelties.iter().position(|novelty| novelty.new > 0).unwrap_or(frames.len());
        let new_end = novelties.iter().rposition(|novelty| novelty.new > 0).map_or(first_new, |last| last + 1);
        let has_old = |novelties: &[Novelty]| novelties.iter().any(|novelty| novelty.old > 0);
        let start = if has_old(&novelties[..first_new]) { first_new } else { 0 };
        let end = if has_old(&novelties[new_end..]) { new_end } else { frames.len() };
        // What stands still counts as old only once, in the first frame that shows it. If that frame is left out, the
        // next one still has to be coded whole. So the fullest of the frames left out counts too.
        let shown_before = novelties[..start].iter().map(|novelty| novelty.old).max().unwrap_or(0);
        let old = shown_before + novelties[start..end].iter().map(|novelty| novelty.old).sum::<usize>();
        let new = novelties.iter().map(|novelty| novelty.new).sum();
        if (Novelty { old, new }).is_mostly_old() { &[] } else { &frames[start..end] }
    }

    fn region(&self, run: &FrameRun) -> Option<Region> {
        Some(Region { range: run.range.clone(), chain: self.chain.with_frame_layout(run.layout, run.skip)? })
    }
}

/// Returns the range from the first of `frames` to the last.
fn span_of(frames: &[FramePiece]) -> Option<Range<usize>> {
    Some(frames.first()?.range.start..frames.last()?.range.end)
}

/// Cuts `run`, which consists of `frames`, in the middle.
fn halves(run: &FrameRun, frames: &[FramePiece]) -> [FrameRun; 2] {
    let middle = run.range.start.midpoint(run.range.end);
    let frame = &frames[frames.partition_point(|frame| frame.range.end <= middle)];
    let cut = middle.max(frame.range.start);
    [
        FrameRun { range: run.range.start..cut, ..*run },
        FrameRun { range: cut..run.range.end, skip: frame.skip + (cut - frame.range.start), ..*run },
    ]
}
