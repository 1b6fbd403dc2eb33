//! Rejects the media regions that a level's general chain codes better than their media codec.
//!
//! Drawings, screenshots, tiled patterns, synthetic tones and sets of near-equal files are made of
//! exact repeats, which the prediction of a media codec does not see. Trials on an excerpt tell
//! them from photos and recordings. Fast LZ and fast prediction are compared first, and the level's
//! own codecs run only where that leaves a doubt.

use std::borrow::{Borrow, Cow};

use crate::codec::CodecId;
use crate::codec::media::Geometry;
use crate::codec::media::video::{self, FrameLayout, y4m};
use crate::method::content::kind::{BlockContext, Region, TrialEncoder};
use crate::method::{Chain, Level};

/// Shorter regions are judged in groups, since the general chain would code them together.
const SHORT_REGION_LEN: usize = 64 << 10;
const MAX_GROUP_SIZE: usize = 32;

/// An excerpt takes one piece in every `stride`. The stride grows up to [`MAX_STRIDE`], as far as
/// that leaves the excerpt this long.
const MIN_EXCERPT_LEN: usize = 32 << 10;
const MAX_STRIDE: usize = 8;
/// The excerpt of a single region is put together from this many places.
const EXCERPT_PIECES: usize = 8;

/// The excerpt of a clip is about this fraction of it. It has groups of frames in a row, and a few bands of each.
const VIDEO_EXCERPT_DIVISOR: usize = 32;
const FRAMES_IN_GROUP: usize = 4;
const MAX_BANDS: usize = 4;
const BAND_ROWS: usize = 16;

/// The bytes that a part of its own adds to a block's outline.
const PART_OVERHEAD: usize = 24;

/// If fast LZ leaves this many times what fast prediction does, no general chain will catch up.
const CLEAR_LEAD: f64 = 1.5;
/// Drawn clips that are further behind than that can still do better with a strong general chain.
const CLEAR_LEAD_OF_VIDEO: f64 = 2.5;
/// If the ratio of LZ on the whole is below this share of its ratio on the excerpt, the data has
/// repeats that lie too far apart for the excerpt to show them.
const FAR_REPEATS_THRESHOLD: f64 = 0.7;

/// The level whose general chain serves as fast LZ.
const FAST_LZ_LEVEL: Level = Level::new(2).unwrap();
/// The fastest form of each media codec.
const FASTEST_MEDIA_CHAINS: [&str; 3] = ["audio", "image:predictor=median", "bilevel"];

/// The bytes that the trials need for a block of `block_len` bytes.
pub(super) fn memory(block_len: usize) -> usize {
    let copies_of_long_region = 2 * (block_len / MAX_STRIDE);
    let copies_of_group = 3 * block_len.min(SHORT_REGION_LEN * MAX_GROUP_SIZE);
    copies_of_long_region + copies_of_group + FAST_LZ_LEVEL.general_chain().memory(block_len).encode
}

/// Returns the regions that are worth their media codec.
pub(super) fn confirm_by_trial(proposed: &[Region], context: &mut BlockContext) -> Vec<Region> {
    let is_long = |region: &Region| region.range.len() >= SHORT_REGION_LEN;
    let mut sorted: Vec<_> = proposed.iter().collect();
    sorted.sort_by_key(|region| (codec_id(&region.chain).0, is_long(region)));
    let go_together = |a: &&Region, b: &&Region| codec_id(&a.chain) == codec_id(&b.chain) && !is_long(a) && !is_long(b);
    let mut confirmed = Vec::new();
    let (clips, sorted): (Vec<_>, Vec<_>) = sorted.into_iter().partition(|region| region.chain.starts_with_video());
    confirmed.extend(clips.into_iter().filter(|clip| video_wins(clip, context)).cloned());
    for group in sorted.chunk_by(go_together).flat_map(|alike| alike.chunks(MAX_GROUP_SIZE)) {
        if media_codec_wins(group, context) {
            confirmed.extend(group.iter().map(|&region| region.clone()));
        }
    }
    confirmed
}

/// Whether `group`, which is one long region or some short ones, is smaller with its media codec.
fn media_codec_wins(group: &[&Region], context: &mut BlockContext) -> bool {
    let block = context.block;
    let coded_len = &mut *context.coded_len;
    let contents: Vec<_> = group.iter().map(|region| &block[region.range.clone()]).collect();
    let whole = concatenate(&contents);
    let stride = (whole.len() / MIN_EXCERPT_LEN).clamp(1, MAX_STRIDE);
    let excerpts: Vec<_> = match group {
        [only] => vec![RegionExcerpt::of_rows(only, block, stride)],
        // Half the stride leaves enough files to show what they share.
        _ => group.iter().step_by(stride.div_ceil(2)).map(|region| RegionExcerpt::whole(region, block)).collect(),
    };
    let excerpt_bytes: Vec<&[u8]> = excerpts.iter().map(|excerpt| &*excerpt.bytes).collect();
    let joined = concatenate(&excerpt_bytes);

    let fast_lz = FAST_LZ_LEVEL.general_chain();
    let lz_ratio_of_whole = coded_len(fast_lz, &whole) as f64 / whole.len() as f64;
    let lz_len = coded_len(fast_lz, &joined) as f64;
    let relative_ratio = lz_ratio_of_whole / (lz_len / joined.len() as f64);
    // A general chain would gain this factor from the repeats that the excerpt misses.
    let far_repeats_factor = if relative_ratio < FAR_REPEATS_THRESHOLD { relative_ratio } else { 1.0 };

    let fastest_chains = FASTEST_MEDIA_CHAINS.map(Chain::built_in);
    let fast_media_len = len_as_parts(&excerpts, |chain| fastest_form(chain, &fastest_chains), coded_len);
    if lz_len * far_repeats_factor > CLEAR_LEAD * fast_media_len {
        return true;
    }
    let media_len = len_as_parts(&excerpts, Chain::clone, coded_len);
    let general_len = coded_len(context.level.general_chain(), &joined) as f64;
    media_len < general_len * far_repeats_factor
}

/// Whether a run of frames is smaller with `video`.
fn video_wins(region: &Region, context: &mut BlockContext) -> bool {
    let Some((chain, excerpt)) = excerpt_of_frames(region, context.block) else { return false };
    let coded_len = &mut *context.coded_len;
    let video_len = coded_len(&chain, &excerpt) + PART_OVERHEAD;
    coded_len(FAST_LZ_LEVEL.general_chain(), &excerpt) as f64 > CLEAR_LEAD_OF_VIDEO * video_len as f64
        || coded_len(context.level.general_chain(), &excerpt) > video_len
}

/// Returns a short grey clip, made of the same bands of some of the region's frames, and the chain that codes it.
fn excerpt_of_frames<'a>(region: &Region, block: &'a [u8]) -> Option<(Chain, Cow<'a, [u8]>)> {
    let bytes = &block[region.range.clone()];
    let args = region.chain.first_args();
    let layout = FrameLayout::of(args)?;
    let frames: Vec<_> = y4m::frames(bytes, layout, video::skip(args)).map(|(_, frame)| frame).collect();
    // These are the whole frames, if there are any.
    let frame_len = frames.iter().map(|frame| frame.range.len()).max()?;
    let frames: Vec<_> = frames.iter().filter(|frame| frame.range.len() == frame_len).collect();
    let row_len = layout.luma_row_len();
    let rows = (frame_len / row_len).saturating_sub(1);
    let band_count = (rows / BAND_ROWS).min(MAX_BANDS);
    if band_count == 0 || bytes.len() <= 2 * MIN_EXCERPT_LEN {
        return Some((region.chain.clone(), Cow::Borrowed(bytes)));
    }
    let group_len = FRAMES_IN_GROUP * band_count * BAND_ROWS * row_len;
    let groups = frames.chunks(FRAMES_IN_GROUP);
    let stride = groups.len().div_ceil((bytes.len() / VIDEO_EXCERPT_DIVISOR / group_len).max(1));
    let mut excerpt = Vec::new();
    for frame in groups.skip((stride - 1) / 2).step_by(stride).flatten() {
        let first_row = frame.range.start + (frame.skip.next_multiple_of(row_len) - frame.skip);
        for band in 0..band_count {
            let top = (rows - BAND_ROWS) * (2 * band + 1) / (2 * band_count);
            excerpt.extend_from_slice(&bytes[first_row + top * row_len..][..BAND_ROWS * row_len]);
        }
    }
    Some((region.chain.with_frame_layout(layout.luma_band(band_count * BAND_ROWS), 0)?, Cow::Owned(excerpt)))
}

/// The bytes that stand for one region in a trial, and the region's chain.
struct RegionExcerpt<'a> {
    chain: &'a Chain,
    bytes: Cow<'a, [u8]>,
}

impl<'a> RegionExcerpt<'a> {
    fn whole(region: &'a Region, block: &'a [u8]) -> Self {
        Self { chain: &region.chain, bytes: Cow::Borrowed(&block[region.range.clone()]) }
    }

    /// Cuts the region into pieces of whole rows, and takes one in every `stride`.
    fn of_rows(region: &'a Region, block: &'a [u8], stride: usize) -> Self {
        // A chain with no geometry reads it from a header in the region, which thus cannot be cut.
        let Some(geometry) = Geometry::of(region.chain.first_args()) else { return Self::whole(region, block) };
        let bytes = &block[region.range.clone()];
        let piece_len = bytes.len().div_ceil(EXCERPT_PIECES * stride).next_multiple_of(geometry.row_len());
        let pieces = bytes.chunks(piece_len);
        let first = stride.min(pieces.len()) / 2;
        let taken: Vec<_> = pieces.skip(first).step_by(stride).collect();
        Self { chain: &region.chain, bytes: Cow::Owned(taken.concat()) }
    }
}

/// The coded length of `excerpts` if each is a part of its own, coded by what `adapt` makes of its chain.
fn len_as_parts(excerpts: &[RegionExcerpt], adapt: impl Fn(&Chain) -> Chain, coded_len: TrialEncoder) -> f64 {
    let lens = excerpts.iter().map(|excerpt| coded_len(&adapt(excerpt.chain), &excerpt.bytes) + PART_OVERHEAD);
    lens.sum::<usize>() as f64
}

/// Joins `pieces`, with no copy if there is only one.
fn concatenate(pieces: &[impl Borrow<[u8]>]) -> Cow<'_, [u8]> {
    if let [only] = pieces { Cow::Borrowed(only.borrow()) } else { Cow::Owned(pieces.concat()) }
}

fn codec_id(chain: &Chain) -> CodecId {
    chain.first_args().spec().id
}

/// The one of `fastest_chains` that has the codec of `chain`, with the geometry of `chain`.
fn fastest_form(chain: &Chain, fastest_chains: &[Chain]) -> Chain {
    let fastest = fastest_chains.iter().find(|fastest| codec_id(fastest) == codec_id(chain)).unwrap_or(chain);
    let geometry = Geometry::of(chain.first_args());
    geometry.and_then(|geometry| fastest.with_geometry(&geometry)).unwrap_or_else(|| fastest.clone())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_media_codec_of_a_level_has_a_fastest_form() {
        let ids = FASTEST_MEDIA_CHAINS.map(|text| codec_id(&Chain::built_in(text)));
        for chain in Level::all().flat_map(Level::media_chains) {
            assert!(ids.contains(&codec_id(chain)), "{chain}");
        }
    }
}
