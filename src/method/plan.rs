//! Decides which chain codes which bytes of a block.
//!
//! Each confirmed region becomes a part of its own. The other bytes go to the named chain, or are
//! classified by content. Ranges that get the same chain are joined into one part, so that the
//! coder can match between them.

use std::ops::Range;

use super::content::{self, Regions, TrialEncoder};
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

/// Parts that together hold each byte of a block once.
#[derive(Default)]
pub(super) struct BlockPlan {
    pub(super) parts: Vec<PlannedPart>,
}

impl BlockPlan {
    pub(super) fn new(method: &Method, block: &[u8], regions: &Regions, coded_len: TrialEncoder) -> Self {
        let mut plan = Self::default();
        let mut gaps = Vec::new();
        let mut gap_start = 0;
        for region in regions.confirm(method, block, coded_len).into_iter().take(MAX_REGIONS) {
            gaps.push(gap_start..region.range.start);
            gap_start = region.range.end;
            plan.parts.push(PlannedPart { chain: region.chain, ranges: vec![region.range] });
        }
        gaps.push(gap_start..block.len());
        gaps.retain(|gap| !gap.is_empty());

        let level = match method {
            Method::Level(level) => *level,
            // The named media codec has its samples, so the gaps are headers and trailers.
            Method::Chain(_) if !plan.parts.is_empty() => Level::BESIDE_NAMED_CODEC,
            Method::Chain(chain) => {
                for gap in gaps {
                    plan.assign(chain, gap);
                }
                return plan;
            }
        };
        for span in content::classify(level, block, &gaps, coded_len) {
            plan.assign(span.chain.as_ref().unwrap_or(level.general_chain()), span.range);
        }
        plan
    }

    /// Adds `range` to the part that `chain` codes. Ranges must come in order.
    fn assign(&mut self, chain: &Chain, range: Range<usize>) {
        // A media codec takes one picture or recording at a time, so its ranges are never joined.
        let is_media = chain.stages().iter().any(|stage| stage.role() == Role::Media);
        let Some(part) = self.parts.iter_mut().rfind(|part| !is_media && part.chain == *chain) else {
            self.parts.push(PlannedPart { chain: chain.clone(), ranges: vec![range] });
            return;
        };
        match part.ranges.last_mut() {
            Some(last) if last.end == range.start => last.end = range.end,
            _ => part.ranges.push(range),
        }
    }
}
