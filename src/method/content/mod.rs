//! Chooses chains for the bytes of a block by what they hold.
//!
//! Each kind of content implements [`ContentKind`] and has a row in [`KINDS`]. A block passes
//! through three steps, and each step asks every kind in the order of that table:
//!
//! 1. On the reading thread, [`ContentDetector::scan`] reads headers and proposes regions.
//! 2. On a worker, [`Regions::confirm`] keeps the regions on which their chain wins a trial.
//! 3. On the same worker, [`classify`] cuts the other bytes into spans, and lets the kinds claim
//!    them. A kind looks at a small sample of each span first, so ordinary data costs little.
//!
//! What no kind claims goes to the level's general chain. Deflate streams take a way of their own, which
//! `deflated` describes.

mod addresses;
mod arm64;
mod deflated;
mod floats;
mod gaps;
mod jpeg;
mod kind;
mod lz;
mod media;
mod noise;
mod period;
mod samples;
mod span;
mod tables;
#[cfg(test)]
mod tests;
mod x86;

use std::collections::BTreeMap;
use std::ops::Range;

use self::deflated::{DeflateScanner, DeflatedContent};
pub(super) use self::deflated::{StreamGroup, UnpackLimits, sort_pictures};
use self::kind::{BlockContext, ContentKind, RegionScanner};
pub(super) use self::kind::{Region, TrialEncoder};
use self::span::Span;
use super::{ContentEnd, Level, Method};
use crate::codec::Memory;
use crate::codec::parts::cpu::Cpu;

/// Every kind of content. Where two kinds want the same bytes in one step, the earlier gets them.
static KINDS: &[&dyn ContentKind] = &[
    // Images, sound and video with a known header.
    &media::Media,
    // JPEG pictures.
    &jpeg::JpegPictures,
    // Data that does not compress.
    &noise::Noise,
    // Machine code.
    &arm64::Arm64Code,
    &x86::X86Code,
    // Delimited text, such as CSV.
    &tables::Tables,
    // Arrays of floats. Their trial includes the `delta` filter of the next kind.
    &floats::FloatArrays,
    // Samples with no header, and binary tables of numbers.
    &samples::NumericSamples,
    // Whatever else LZ codes better than block sorting does. This takes any span, so it comes last.
    &lz::LzData,
];

/// Runs the sequential stage of every kind over the blocks of one input.
pub(crate) struct ContentDetector {
    scanners: Vec<(&'static dyn ContentKind, Box<dyn RegionScanner>)>,
    deflate: Option<DeflateScanner>,
}

impl ContentDetector {
    /// A detector for blocks of the method's full length.
    #[cfg(any(test, fuzzing))]
    pub(crate) fn new(method: &Method) -> Self {
        Self::for_blocks_of(method, method.block_len(None))
    }

    pub(crate) fn for_blocks_of(method: &Method, block_len: usize) -> Self {
        Self::with_limits(&method.after_unpack(), UnpackLimits::new(method, block_len))
    }

    /// Without `limits`, it does not look for deflate streams.
    pub(super) fn with_limits(method: &Method, limits: Option<UnpackLimits>) -> Self {
        let scanners = KINDS.iter().filter_map(|&kind| Some((kind, kind.scanner(method)?))).collect();
        Self { scanners, deflate: limits.map(DeflateScanner::new) }
    }

    /// Whether content has to be shown to [`Self::look_ahead`] as it is read.
    pub(crate) fn looks_ahead(&self) -> bool {
        self.deflate.is_some()
    }

    /// Looks for deflate streams in the `content` that has not been scanned yet. Call it with
    /// [`ContentEnd::Closed`] wherever the next bytes will not continue the last.
    pub(crate) fn look_ahead(&mut self, content: &[u8], end: ContentEnd) {
        if let Some(deflate) = &mut self.deflate {
            deflate.look_ahead(content, end);
        }
    }

    /// The offset in that content, not before `min_offset`, at which a block with these `regions` has no room for
    /// more unpacked streams. There is always content before it, in the block or up to the offset.
    pub(crate) fn overflow(&self, regions: &Regions, min_offset: usize) -> Option<usize> {
        self.deflate.as_ref()?.overflow(&regions.deflated, min_offset)
    }

    /// Whether no kind looks for headers under this method, so that there will never be a region.
    pub(crate) fn is_idle(&self) -> bool {
        self.scanners.is_empty() && self.deflate.is_none()
    }

    /// The offset from which `content` is better kept for the next scan, because an item there is unfinished.
    pub(crate) fn hold_back_from(&self, content: &[u8], file_starts: &[usize]) -> Option<usize> {
        let offsets = self.scanners.iter().filter_map(|(_, scanner)| scanner.hold_back_from(content, file_starts));
        let Some(deflate) = &self.deflate else { return offsets.min() };
        offsets.filter(|&offset| !deflate.is_inside_piece(offset)).chain(deflate.hold_back_from()).min()
    }

    /// Looks at the next block. Files begin at `file_starts`, in order; bytes before the first of
    /// them continue the file that ended the last block. A start at the block's end says that the
    /// last file ends there.
    pub(crate) fn scan(&mut self, block: &[u8], file_starts: &[usize]) -> Regions {
        let mut by_kind = Vec::new();
        for (kind, scanner) in &mut self.scanners {
            let regions = scanner.scan(block, file_starts);
            if !regions.is_empty() {
                by_kind.push((*kind, regions));
            }
        }
        let deflated = self.deflate.as_mut().map(|deflate| deflate.scan(block, file_starts));
        Regions { by_kind, deflated: deflated.unwrap_or_default() }
    }
}

/// The regions that the sequential stage proposes for one block.
#[derive(Default)]
pub(crate) struct Regions {
    by_kind: Vec<(&'static dyn ContentKind, Vec<Region>)>,
    pub(super) deflated: DeflatedContent,
}

impl Regions {
    /// Returns the regions to use, in order and with no overlap. A level keeps those that their
    /// kind confirms. A named chain runs as named, so its regions are not tried.
    pub(super) fn confirm(&self, method: &Method, block: &[u8], coded_len: TrialEncoder) -> Vec<Region> {
        let mut by_start = BTreeMap::<usize, Region>::new();
        for (kind, proposed) in &self.by_kind {
            let confirmed = match *method {
                Method::Level(level) => {
                    kind.confirm_regions(proposed, &mut BlockContext { block, level, cpu: Cpu::detect(), coded_len })
                }
                Method::Chain(_) => proposed.clone(),
            };
            for region in confirmed {
                let previous = by_start.range(..region.range.end).next_back();
                let overlaps = previous.is_some_and(|(_, previous)| previous.range.end > region.range.start);
                if !overlaps {
                    by_start.insert(region.range.start, region);
                }
            }
        }
        by_start.into_values().collect()
    }
}

/// Cuts `ranges` of `block` into spans, in order, and sets the chain of those that a kind claims.
pub(super) fn classify(level: Level, block: &[u8], ranges: &[Range<usize>], coded_len: TrialEncoder) -> Vec<Span> {
    let mut context = BlockContext { block, level, cpu: Cpu::detect(), coded_len };
    let mut spans = span::cut(ranges);
    for kind in KINDS {
        kind.claim_spans(&mut spans, &mut context);
    }
    spans
}

/// What one worker needs at `level` for a block of `len` bytes, whatever the block holds.
pub(super) fn memory(level: Level, len: usize) -> Memory {
    let needs: Vec<_> = KINDS.iter().map(|kind| kind.memory(level, len)).collect();
    let mut longest_chain = level.general_chain().clone();
    if needs.iter().any(|need| need.adds_filter) {
        // A filter needs only a buffer between stages, so any one of them can stand for all.
        longest_chain = longest_chain.with_filter("x86");
    }
    // The ranges of a part are joined in the buffer between stages, if there is one.
    let join_buffer = Memory::both(if longest_chain.stages().len() == 1 { len } else { 0 });
    let temporary = needs.iter().map(|need| need.temporary).max().unwrap_or(0);
    let shared = longest_chain.memory(len) + join_buffer + Memory { encode: temporary, decode: 0 };
    let together = needs.iter().fold(shared, |sum, need| sum + need.coding);
    needs.iter().map(|need| need.alone).fold(together, kind::larger)
}
