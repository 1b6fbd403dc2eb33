//! Finds images, sound and video by their headers, and gives their samples to the media codecs.
//!
//! The `scanner` reads headers on the reading thread, also those of files inside a tar file. On a
//! worker, a `trial` then rejects the regions on which the level's general chain does better. The frames of
//! a `clip` have rules of their own, since they depend on one another.

mod clip;
mod novelty;
mod scanner;
mod tar;
#[cfg(test)]
mod tests;
mod trial;

use self::scanner::MediaScanner;
use super::kind::{BlockContext, ContentKind, KindMemory, Region, RegionScanner};
use crate::codec::Memory;
use crate::codec::media::Geometry;
use crate::codec::media::video::FrameLayout;
use crate::method::{Level, Method};

pub(super) struct Media;

impl ContentKind for Media {
    fn scanner(&self, method: &Method) -> Option<Box<dyn RegionScanner>> {
        Some(Box::new(MediaScanner::new(method)?))
    }

    fn confirm_regions(&self, proposed: &[Region], context: &mut BlockContext) -> Vec<Region> {
        trial::confirm_by_trial(proposed, context)
    }

    fn row_len(&self, region: &Region) -> usize {
        // A region without a geometry holds its own header or is a run of frames, and cannot be cut.
        Geometry::of(region.chain.first_args()).map_or(region.range.len(), |geometry| geometry.row_len())
    }

    fn memory(&self, level: Level, block_len: usize) -> KindMemory {
        if level.media_chains().is_empty() {
            return KindMemory::default();
        }
        // The codecs run one at a time and keep nothing, so only the largest need counts.
        let mut coding = Memory::default();
        for chain in level.media_chains() {
            let need = chain.memory(block_len);
            coding.encode = coding.encode.max(need.encode);
            coding.decode = coding.decode.max(need.decode);
        }
        let trials = Memory { encode: trial::memory(block_len), decode: 0 };
        // `video` frees all other tables, and extraction goes by the outline of each block.
        let clips = level.video_chain().map_or(0, |chain| {
            let widest = chain.with_frame_layout(FrameLayout::mono(clip::MAX_WIDTH, 1), 0);
            level.stage_buffers_len(block_len) + widest.map_or(0, |chain| chain.memory(block_len).encode)
        });
        KindMemory { coding: coding + trials, alone: Memory { encode: clips, decode: 0 }, ..KindMemory::default() }
    }
}
