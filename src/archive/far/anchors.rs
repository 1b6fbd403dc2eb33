//! Anchors: the positions at which the matcher looks for a repeat.
//!
//! Whether a position is an anchor depends only on the eight bytes there. So every copy of a passage
//! has the same anchors, at any alignment, and only one position in 32 needs a look-up. zstd's
//! long-distance matcher samples positions in the same way.

use std::ops::Range;

use crate::codec::parts::bits::load_padded;
use crate::codec::parts::positions::matching_positions;

/// The bytes from an anchor on that are hashed. No shorter repeat can be found by an anchor.
pub(super) const KEY_LEN: usize = 32;

/// The mean distance between anchors.
const SPACING: u8 = 32;
/// The checksum that makes an anchor. It is not 0, so that runs of zeros have no anchors.
const ANCHOR_CHECKSUM: u8 = 19;
/// Short cycles can make every position an anchor, and this bounds the work on them.
const MIN_SPACING: usize = 4;

/// An odd number with well-mixed bits.
const MULTIPLIER: u64 = 0x9e37_79b1_85eb_ca87;

#[derive(Clone, Copy)]
pub(super) struct Anchor {
    pub(super) at: usize,
    /// The hash of the [`KEY_LEN`] bytes at the anchor.
    pub(super) hash: u64,
}

/// Appends the anchors in `range` of `bytes` to `anchors`, in order.
#[inline(always)]
pub(super) fn find_anchors(bytes: &[u8], range: Range<usize>, anchors: &mut Vec<Anchor>) {
    let searched = &bytes[range.start..bytes.len().min(range.end + 7)];
    let mut next_allowed = 0;
    for offset in matching_positions(searched, is_anchor) {
        let at = range.start + offset;
        let Some(key) = bytes[at..].first_chunk() else { break };
        if at >= next_allowed {
            anchors.push(Anchor { at, hash: hash_key(key) });
            next_allowed = at + MIN_SPACING;
        }
    }
}

/// A checksum made of byte additions and XORs, which the compiler computes for 32 positions at once.
#[inline(always)]
fn is_anchor(bytes: [u8; 8]) -> bool {
    let first = bytes[0].wrapping_add(bytes[2]).wrapping_add(bytes[2]);
    let second = bytes[1].wrapping_add(bytes[5]);
    let third = bytes[3] ^ bytes[7].wrapping_add(bytes[7]);
    (first ^ second).wrapping_add(third) % SPACING == ANCHOR_CHECKSUM
}

#[inline(always)]
fn hash_key(key: &[u8; KEY_LEN]) -> u64 {
    let words = key.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word));
    words.fold(0, |hash, word| (hash.rotate_left(29) ^ word).wrapping_mul(MULTIPLIER))
}

/// Estimates how well a codec compresses the data at hand without any help.
///
/// It counts the anchors whose first eight bytes occurred in roughly the last two megabytes. The more
/// of them there are, the less a repeat costs the codec, and the longer it must be to pay for a copy.
pub(super) struct RedundancyMeter {
    /// For each slot, 16 more bits of the hash that was last seen there.
    recent: Vec<u16>,
}

impl RedundancyMeter {
    const INDEX_BITS: u32 = 14;
    /// The highest estimate, in percent.
    const MAX_ESTIMATE: usize = 800;

    pub(super) fn new() -> Self {
        Self { recent: vec![0; 1 << Self::INDEX_BITS] }
    }

    /// The number of `anchors` for each hundred that are new: 100 for noise, and more for redundant data.
    #[inline(always)]
    pub(super) fn estimate(&mut self, bytes: &[u8], anchors: &[Anchor]) -> usize {
        let mut new_count = 1;
        for anchor in anchors {
            let hash = load_padded(bytes, anchor.at).wrapping_mul(MULTIPLIER);
            let slot = &mut self.recent[(hash >> (u64::BITS - Self::INDEX_BITS)) as usize];
            let check = (hash >> 30) as u16;
            new_count += usize::from(*slot != check);
            *slot = check;
        }
        (100 * (anchors.len() + 1) / new_count).min(Self::MAX_ESTIMATE)
    }
}
