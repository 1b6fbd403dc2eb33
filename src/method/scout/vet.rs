//! Gives back to a level's general method what only looks like a photo or a recording.
//!
//! Drawings, screenshots, tiled patterns, synthetic tones and sets of near-equal files are made of
//! exact repeats, which prediction does not see. Trials on a sample tell them apart: quick ones
//! first, and the level's own codecs only where those leave a doubt.

use std::borrow::{Borrow, Cow};

use super::{Region, Survey, fitted, table};
use crate::codec::media::Geometry;
use crate::codec::{Args, CodecId};
use crate::method::{Chain, Level, Method};

/// Shorter regions are judged together, since a general method would code them together.
const SHORT_REGION_LEN: usize = 64 << 10;
const MOST_GROUPED: usize = 32;

/// A sample is an eighth of what it stands for, but no less than this.
const LEAST_SAMPLE_LEN: usize = 32 << 10;
const MOST_STRIDE: usize = 8;
/// A long region is sampled in this many stretches.
const STRETCHES: usize = 8;

/// What a part of its own adds to a block's outline.
const PART_COST: usize = 24;

/// If quick LZ leaves this many times what quick prediction does, no general method will catch up.
const CLEAR_LEAD: f64 = 1.5;
/// If LZ does better than this on the whole, in proportion to the sample, far repeats are why.
const FAR_REPEATS: f64 = 0.7;

const QUICK_LZ: Option<Level> = Level::new(2);

fn quick_lz() -> Chain {
    QUICK_LZ.map(Level::general).unwrap_or_default()
}

pub(super) fn memory(len: usize) -> usize {
    let copies = 2 * (len / MOST_STRIDE) + 3 * len.min(SHORT_REGION_LEN * MOST_GROUPED);
    copies + quick_lz().memory(len).encode
}

impl Survey {
    /// The regions worth their media codec. `coded_len` tries a chain on some bytes.
    pub(in crate::method) fn vetted(
        &self,
        method: &Method,
        block: &[u8],
        mut coded_len: impl FnMut(&Chain, &[u8]) -> usize,
    ) -> Cow<'_, Self> {
        let (Method::Level(level), false) = (method, self.regions.is_empty()) else { return Cow::Borrowed(self) };
        let mut by_codec: Vec<_> = self.regions.iter().collect();
        by_codec.sort_by_key(|region| (codec(region).0, region.range.len() >= SHORT_REGION_LEN));
        let go_together =
            |a: &&Region, b: &&Region| codec(a) == codec(b) && a.range.len().max(b.range.len()) < SHORT_REGION_LEN;
        let groups = by_codec.chunk_by(go_together).flat_map(|alike| alike.chunks(MOST_GROUPED));
        let kept = groups.filter(|group| prediction_wins(group, *level, block, &mut coded_len));
        let mut regions: Vec<_> = kept.flatten().map(|&region| region.clone()).collect();
        regions.sort_by_key(|region| region.range.start);
        Cow::Owned(Self { regions })
    }
}

fn first_args(chain: &Chain) -> &Args {
    chain.stages()[0].args()
}

fn codec(region: &Region) -> CodecId {
    first_args(&region.chain).spec().id
}

fn prediction_wins(
    group: &[&Region],
    level: Level,
    block: &[u8],
    coded_len: &mut impl FnMut(&Chain, &[u8]) -> usize,
) -> bool {
    let contents: Vec<_> = group.iter().map(|region| &block[region.range.clone()]).collect();
    let whole = joined(&contents);
    let stride = (whole.len() / LEAST_SAMPLE_LEN).clamp(1, MOST_STRIDE);
    let (regions, samples): (Vec<&Region>, Vec<Cow<[u8]>>) = match group {
        [only] => (vec![only], vec![stretches(only, &whole, stride)]),
        // Half the stride leaves a sample enough files to show what they share.
        _ => group
            .iter()
            .zip(contents.iter().copied())
            .step_by(stride.div_ceil(2))
            .map(|(region, bytes)| (region, Cow::Borrowed(bytes)))
            .unzip(),
    };
    let joined = joined(&samples);
    let lz = quick_lz();
    let (lz_of_whole, lz_of_sample) = (coded_len(&lz, &whole) as f64, coded_len(&lz, &joined) as f64);
    let discount = lz_of_whole / whole.len() as f64 / (lz_of_sample / joined.len() as f64);
    let discount = if discount < FAR_REPEATS { discount } else { 1.0 };

    let mut predicted = |chain_for: &dyn Fn(&Region) -> Chain| {
        let lens =
            regions.iter().zip(&samples).map(|(region, sample)| coded_len(&chain_for(region), sample) + PART_COST);
        lens.sum::<usize>() as f64
    };
    let quickest = table::parse(table::QUICKEST);
    if lz_of_sample * discount > CLEAR_LEAD * predicted(&|region| quickened(region, &quickest)) {
        return true;
    }
    predicted(&|region| region.chain.clone()) < coded_len(&level.general(), &joined) as f64 * discount
}

fn joined(pieces: &[impl Borrow<[u8]>]) -> Cow<'_, [u8]> {
    if let [only] = pieces { Cow::Borrowed(only.borrow()) } else { Cow::Owned(pieces.concat()) }
}

/// One stretch of whole rows in each `stride`.
fn stretches<'a>(region: &Region, bytes: &'a [u8], stride: usize) -> Cow<'a, [u8]> {
    // A region that holds its own header cannot be cut.
    let Some(geometry) = Geometry::of(first_args(&region.chain)) else { return Cow::Borrowed(bytes) };
    let stretches = bytes.chunks(bytes.len().div_ceil(STRETCHES * stride).next_multiple_of(geometry.row_len()));
    let first = stride.min(stretches.len()) / 2;
    stretches.skip(first).step_by(stride).collect::<Vec<_>>().concat().into()
}

/// The region's codec in its quickest form.
fn quickened(region: &Region, quickest: &[Chain]) -> Chain {
    let bare = quickest.iter().find(|chain| first_args(chain).spec().id == codec(region)).unwrap_or(&region.chain);
    Geometry::of(first_args(&region.chain)).and_then(|geometry| fitted(bare, &geometry)).unwrap_or_else(|| bare.clone())
}
