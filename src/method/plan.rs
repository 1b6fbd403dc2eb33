//! Which chain codes which bytes of a block.

use std::ops::Range;

use super::{Chain, Level, Method, Survey};
use crate::codec::Role;

/// The most parts in a block.
pub(super) const MAX_PARTS: usize = 1 << 16;

/// Tries a chain on some bytes, and returns their coded length.
pub(super) type CodedLen<'a> = &'a mut dyn FnMut(&Chain, &[u8]) -> usize;

/// Ranges of a block that are joined, in order, and coded by one chain.
pub(super) struct Part {
    pub(super) chain: Chain,
    pub(super) ranges: Vec<Range<usize>>,
}

/// Parts that together hold each byte of a block once.
#[derive(Default)]
pub(super) struct Plan {
    pub(super) parts: Vec<Part>,
}

impl Plan {
    pub(super) fn new(method: &Method, block: &[u8], survey: &Survey, coded_len: CodedLen) -> Self {
        let mut plan = Self::default();
        let (mut others, mut at) = (Vec::new(), 0);
        for region in survey.regions.iter().take(MAX_PARTS / 2) {
            others.push(at..region.range.start);
            plan.parts.push(Part { chain: region.chain.clone(), ranges: vec![region.range.clone()] });
            at = region.range.end;
        }
        others.push(at..block.len());
        others.retain(|range| !range.is_empty());
        match method {
            Method::Level(level) => level.choose(block, &others, &mut plan, coded_len),
            // The scout has given a media codec its samples; these are headers and trailers.
            Method::Chain(_) if !plan.parts.is_empty() => Level::DEFAULT.choose(block, &others, &mut plan, coded_len),
            Method::Chain(chain) => others.into_iter().for_each(|range| plan.share(chain, range)),
        }
        plan
    }

    /// Adds `range` to the part that `chain` codes. Ranges come in order.
    pub(super) fn share(&mut self, chain: &Chain, range: Range<usize>) {
        let is_media = chain.stages().iter().any(|stage| stage.role() == Role::Media);
        let Some(part) = self.parts.iter_mut().rfind(|part| !is_media && part.chain == *chain) else {
            return self.parts.push(Part { chain: chain.clone(), ranges: vec![range] });
        };
        match part.ranges.last_mut() {
            Some(last) if last.end == range.start => last.end = range.end,
            _ => part.ranges.push(range),
        }
    }
}
