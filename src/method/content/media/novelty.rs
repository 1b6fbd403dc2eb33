//! Tells, from a sample, how much of a frame repeats earlier blocks.
//!
//! `video` codes each block by itself, so it pays again in every block for a desktop, a slide or a looped clip. Far
//! repeats pay once, but cannot be cut out of frames that `video` is to code. So one of the two has to be chosen
//! before the repeats are known, and this estimates them.
//!
//! A probe is a short piece of a row at a fixed column, so it is found again after scrolling. Only probes with certain
//! hashes are kept, which picks the same ones wherever they recur.

use crate::codec::media::video::{FrameLayout, FramePiece};

const PROBE_LEN: usize = 128;
/// A row has a probe at every multiple of this many bytes.
const PROBE_DISTANCE: usize = 512;
/// One probe in this many is kept.
const SAMPLING_DIVISOR: u32 = 16;
/// A probe with fewer changes between its samples costs next to nothing either way, and is not counted.
const MIN_CHANGES: usize = 16;
/// This is enough for the probes of the longest window.
const TABLE_LEN: usize = 1 << 18;

/// The general chain takes about this many times the bytes of `video` for what is new.
const GENERAL_COST: f64 = 2.5;

const MIB: usize = 1 << 20;

/// Counts the probes of a frame that the block has not had before.
#[derive(Clone, Copy, Default)]
pub(super) struct Novelty {
    /// These occurred in an earlier block.
    pub(super) old: usize,
    pub(super) new: usize,
}

impl Novelty {
    /// Whether `video` would pay more for the old and the new than the general chain for the new alone.
    pub(super) fn is_mostly_old(self) -> bool {
        (self.old + self.new) as f64 > GENERAL_COST * self.new as f64
    }
}

#[derive(Clone, Copy, Default)]
struct SeenProbe {
    hash: u32,
    /// The meter's `position` when the probe was new.
    stored_at: u16,
    /// The number of the last block that had it.
    block: u16,
}

pub(super) struct NoveltyMeter {
    /// It stays empty until there is a clip.
    table: Vec<SeenProbe>,
    /// How far back far repeats reach, in MiB.
    window: u16,
    /// About how many MiB have entered that window. It wraps around, as does the number of the block.
    position: u16,
    block: u16,
}

impl NoveltyMeter {
    pub(super) fn new(window_len: u64) -> Self {
        Self { table: Vec::new(), window: (window_len / MIB as u64) as u16, position: 0, block: 0 }
    }

    pub(super) fn measure(&mut self, block: &[u8], layout: FrameLayout, frame: &FramePiece) -> Novelty {
        self.table.resize(TABLE_LEN, SeenProbe::default());
        let row_len = layout.luma_row_len();
        let first_row = frame.skip.next_multiple_of(row_len) - frame.skip;
        let rows = block[frame.range.clone()].get(first_row..).unwrap_or_default().chunks(row_len);
        let mut novelty = Novelty::default();
        for probe in rows.flat_map(|row| row.chunks(PROBE_DISTANCE)).filter_map(<[u8]>::first_chunk::<PROBE_LEN>) {
            let hash = crc32fast::hash(probe);
            if !hash.is_multiple_of(SAMPLING_DIVISOR) || is_flat(probe) {
                continue;
            }
            let seen = &mut self.table[(hash / SAMPLING_DIVISOR) as usize % TABLE_LEN];
            if seen.hash != hash || self.position.wrapping_sub(seen.stored_at) >= self.window {
                *seen = SeenProbe { hash, stored_at: self.position, block: self.block };
                novelty.new += 1;
            } else if seen.block != self.block {
                seen.block = self.block;
                novelty.old += 1;
            }
        }
        novelty
    }

    /// Ends a block, of which about `stored_len` bytes enter the window.
    pub(super) fn finish_block(&mut self, stored_len: usize) {
        self.position = self.position.wrapping_add(stored_len.div_ceil(MIB) as u16);
        self.block = self.block.wrapping_add(1);
    }
}

/// Compares bytes that are two apart, which suits samples of either length.
fn is_flat(probe: &[u8]) -> bool {
    probe.iter().zip(&probe[2..]).filter(|(byte, later)| byte != later).count() < MIN_CHANGES
}
