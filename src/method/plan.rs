//! Decides which chain codes which bytes of a block.
//!
//! Each confirmed region becomes a part of its own, except that JPEG pictures and like clips are joined. The other bytes go to the
//! named chain, or are classified by content. Ranges that get the same chain are joined into one part, so that the
//! coder can match between them.

use std::ops::Range;

use super::content::{self, Region, TrialEncoder};
use super::{Chain, Level, Method};
use crate::codec::Role;

/// The most parts in a block.
pub(super) const MAX_PARTS: usize = 1 << 16;

/// Regions may take half of the parts, which leaves enough for the bytes between them.
const MAX_REGIONS: usize = MAX_PARTS / 2;

/// Ranges of a block that are joined, in order, and coded by one chain.
pub(super) struct PlannedPart {
    pub(super) chain: Chain,
    pub(super) ranges: Vec<Range<usize>>,
}

impl PlannedPart {
    pub(super) fn len(&self) -> usize {
        self.ranges.iter().map(Range::len).sum()
    }
}

/// Parts that together hold each byte of a block once, except for those that are unpacked.
pub(super) struct BlockPlan {
    pub(super) parts: Vec<PlannedPart>,
    /// The bytes that may still be added to each part.
    rooms: Vec<usize>,
    /// Ranges are not joined beyond this length.
    max_part_len: usize,
}

impl BlockPlan {
    /// A plan that starts with `parts`, to which nothing will be added.
    pub(super) fn new(parts: Vec<PlannedPart>, max_part_len: usize) -> Self {
        Self { rooms: vec![0; parts.len()], parts, max_part_len }
    }

    /// Plans all of `block` but the ranges that are `taken`. Those and the `regions` are in order.
    pub(super) fn add_rest(
        &mut self,
        method: &Method,
        block: &[u8],
        mut regions: Vec<Region>,
        taken: &[Range<usize>],
        coded_len: TrialEncoder,
    ) {
        regions.retain(|region| overlapping(taken, &region.range).is_empty());
        regions.truncate(MAX_REGIONS);
        let region_ranges: Vec<_> = regions.iter().map(|region| region.range.clone()).collect();
        let gaps = subtract(&subtract(std::slice::from_ref(&(0..block.len())), taken), &region_ranges);
        for region in regions {
            self.add_region(region);
        }

        let level = match method {
            Method::Level(level) => *level,
            // The named media codec has its samples, so the gaps are headers and trailers.
            Method::Chain(_) if !region_ranges.is_empty() => Level::BESIDE_NAMED_CODEC,
            Method::Chain(chain) => {
                for gap in gaps {
                    for start in gap.clone().step_by(self.max_part_len) {
                        self.assign(chain, start..gap.end.min(start.saturating_add(self.max_part_len)));
                    }
                }
                return;
            }
        };
        for span in content::classify(level, block, &gaps, coded_len) {
            self.assign(span.chain.as_ref().unwrap_or(level.general_chain()), span.range);
        }
    }

    fn add_region(&mut self, region: Region) {
        match (self.parts.last_mut(), self.rooms.last_mut()) {
            (Some(part), Some(room)) if part.chain.shares_part_with(&region.chain) && region.range.len() <= *room => {
                *room -= region.range.len();
                part.ranges.push(region.range);
            }
            _ => self.start_part(region.chain, region.range),
        }
    }

    fn start_part(&mut self, chain: Chain, range: Range<usize>) {
        self.rooms.push(self.max_part_len.saturating_sub(range.len()));
        self.parts.push(PlannedPart { chain, ranges: vec![range] });
    }

    /// Adds `range` to the part that `chain` codes. Ranges must come in order.
    fn assign(&mut self, chain: &Chain, range: Range<usize>) {
        // A media codec takes one picture or recording at a time, so its ranges are never joined.
        let is_media = chain.stages().iter().any(|stage| stage.role() == Role::Media);
        let index = self.parts.iter().rposition(|part| !is_media && part.chain == *chain);
        let Some(index) = index.filter(|&index| range.len() <= self.rooms[index]) else {
            self.start_part(chain.clone(), range);
            return;
        };
        self.rooms[index] -= range.len();
        let ranges = &mut self.parts[index].ranges;
        match ranges.last_mut() {
            Some(last) if last.end == range.start => last.end = range.end,
            _ => ranges.push(range),
        }
    }
}

/// Those of `ranges` that share a byte with `range`. They must be in order, and must not overlap each other.
pub(super) fn overlapping<'a>(ranges: &'a [Range<usize>], range: &Range<usize>) -> &'a [Range<usize>] {
    let later = &ranges[ranges.partition_point(|other| other.end <= range.start)..];
    &later[..later.partition_point(|other| other.start < range.end)]
}

/// What is left of `ranges` without the bytes of `removed`. Both are in order.
pub(super) fn subtract(ranges: &[Range<usize>], removed: &[Range<usize>]) -> Vec<Range<usize>> {
    let mut left = Vec::new();
    for range in ranges {
        let mut start = range.start;
        for hole in overlapping(removed, range) {
            left.push(start..hole.start);
            start = hole.end;
        }
        left.push(start..range.end);
    }
    left.retain(|range| !range.is_empty());
    left
}
