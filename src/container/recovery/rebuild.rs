//! Finds the bad shards of one group, and rebuilds them from its parity.
//!
//! The group is never in memory as a whole. It is read once to find the bad shards, and once more
//! for each lane that has any.

use std::io;
use std::ops::Range;

use reed_solomon_simd::ReedSolomonDecoder;

use super::layout::{
    ParityLayout, RECORD_LEN, RecordContent, SHARD_LEN, SHORT_CHECKSUM_LEN, Shard, short_checksum, toggle_mask,
};
use super::memory::decoding_memory;
use super::overlay::Overlay;
use crate::container::scan::read_or_zero;
use crate::container::{Error, Storage};

/// This many shards are read at a time.
const WINDOW_SHARDS: usize = 1024;

/// A group where it lies in the input.
struct StoredGroup<'a> {
    storage: &'a dyn Storage,
    /// The offset of the group's archive.
    base: u64,
    layout: &'a ParityLayout,
}

/// Writes back every shard that can be rebuilt, in the archive that starts at `base`.
///
/// Where the table is lost, a shard is taken for good if `is_in_intact_frames` says so of its bytes.
pub(super) fn rebuild_group(
    overlay: &Overlay,
    base: u64,
    layout: &ParityLayout,
    memory_limit: u64,
    mut is_in_intact_frames: impl FnMut(Range<u64>) -> bool,
) -> Result<(), Error> {
    let group = StoredGroup { storage: overlay, base, layout };
    let table = group.read_table()?;
    let table_byte = |at: usize| table[at / SHARD_LEN].as_ref().map(|shard| shard[at % SHARD_LEN]);
    // Find the bad shards by their checksums in the table.
    let mut is_good = Vec::with_capacity(layout.data_shards);
    group.for_each_shard(|at, shard| {
        let sum: [_; SHORT_CHECKSUM_LEN] = std::array::from_fn(|byte| table_byte(at * SHORT_CHECKSUM_LEN + byte));
        is_good.push(if sum.contains(&None) {
            let range = layout.shard_range(at);
            is_in_intact_frames(base + range.start..base + range.end)
        } else {
            sum == short_checksum(shard).map(Some)
        });
        Ok(())
    })?;

    for lane in 0..layout.lanes {
        let bad_shards = layout.lane(lane).filter(|&shard| !is_good[shard]).count();
        if bad_shards == 0 || bad_shards > layout.parity_per_lane {
            continue;
        }
        let needed = decoding_memory(layout) + overlay.memory_after(bad_shards);
        if needed > memory_limit {
            return Err(Error::TooLarge(needed));
        }
        group.rebuild_lane(lane, &is_good)?;
    }
    Ok(())
}

impl StoredGroup<'_> {
    /// The table of checksums, with `None` for each shard of it that is lost for good.
    fn read_table(&self) -> io::Result<Vec<Option<Shard>>> {
        let layout = self.layout;
        let mut table = vec![None; layout.table_shards];
        let mut parity = Vec::new();
        for record in 0..layout.records() {
            match layout.slot(record) {
                RecordContent::Table(index) => table[index] = self.read_record(record)?,
                RecordContent::TableParity(index) => {
                    parity.extend(self.read_record(record)?.map(|shard| (index, shard)))
                }
                RecordContent::Parity { .. } => {}
            }
        }
        if table.contains(&None) {
            let present = table.iter().enumerate().filter_map(|(index, shard)| Some((index, shard.as_ref()?)));
            let rebuilt = reed_solomon_simd::decode(layout.table_shards, layout.table_parity, present, parity);
            for (index, shard) in rebuilt.unwrap_or_default() {
                table[index] = shard.try_into().ok();
            }
        }
        Ok(table)
    }

    /// The shard in a record; `None` if it fails its check.
    fn read_record(&self, record: usize) -> io::Result<Option<Shard>> {
        let mut bytes = [0; RECORD_LEN];
        read_or_zero(self.storage, &mut bytes, self.base + self.layout.record_offset(record))?;
        let Some((shard, check)) = bytes.split_first_chunk() else { return Ok(None) };
        let shard = toggle_mask(shard);
        Ok((check == self.layout.group.record_check(record, &shard)).then_some(shard))
    }

    /// Calls `visit` with each data shard and its number, in order.
    fn for_each_shard(&self, mut visit: impl FnMut(usize, &Shard) -> io::Result<()>) -> io::Result<()> {
        let layout = self.layout;
        let mut window = vec![0; WINDOW_SHARDS.min(layout.data_shards) * SHARD_LEN];
        for first in (0..layout.data_shards).step_by(WINDOW_SHARDS) {
            let count = WINDOW_SHARDS.min(layout.data_shards - first);
            let start = layout.shard_range(first).start;
            let len = (layout.shard_range(first + count - 1).end - start) as usize;
            // The first and the last shard have zeros for the bytes outside the group.
            window.fill(0);
            let lead = (start % SHARD_LEN as u64) as usize;
            read_or_zero(self.storage, &mut window[lead..][..len], self.base + start)?;
            for (at, shard) in window.as_chunks().0[..count].iter().enumerate() {
                visit(first + at, shard)?;
            }
        }
        Ok(())
    }

    /// Rebuilds the bad shards of a lane, unless too little of its parity is left.
    fn rebuild_lane(&self, lane: usize, is_good: &[bool]) -> io::Result<()> {
        let layout = self.layout;
        let Ok(mut decoder) = ReedSolomonDecoder::new(layout.lane(lane).len(), layout.parity_per_lane, SHARD_LEN)
        else {
            return Ok(());
        };
        self.for_each_shard(|at, shard| {
            if at % layout.lanes == lane && is_good[at] {
                decoder.add_original_shard(at / layout.lanes, shard).map_err(io::Error::other)?;
            }
            Ok(())
        })?;
        for record in 0..layout.records() {
            if let RecordContent::Parity { lane: record_lane, index } = layout.slot(record)
                && record_lane == lane
                && let Some(shard) = self.read_record(record)?
            {
                decoder.add_recovery_shard(index, shard).map_err(io::Error::other)?;
            }
        }
        let Ok(rebuilt) = decoder.decode() else { return Ok(()) };
        for (index, shard) in rebuilt.restored_original_iter() {
            let range = layout.shard_range(lane + index * layout.lanes);
            let lead = (range.start % SHARD_LEN as u64) as usize;
            self.storage.write_at(&shard[lead..][..(range.end - range.start) as usize], self.base + range.start)?;
        }
        Ok(())
    }
}
