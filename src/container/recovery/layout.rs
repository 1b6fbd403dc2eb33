//! Says where each shard of a group's parity lies. All of it follows from the group's bounds and share.
//!
//! Data shards are interleaved into lanes: shard `i` belongs to lane `i % lanes`. Each lane is a
//! Reed-Solomon code of its own. That code can only rebuild shards that are known to be bad, so a
//! table holds a short checksum of each data shard. The table has parity too.
//!
//! Every shard of parity or of the table is stored as a record: the shard, masked, and a CRC-32. A
//! frame of parity holds a descriptor of the group, and then up to twelve records.
//!
//! The constants and formulas here are part of the format.

use std::ops::Range;

use super::{GROUP_LEN, ParityShare};
use crate::bytes::MAX_BLOCK_LEN;
use crate::bytes::wire::Cursor;
use crate::container::checksum_matches;
use crate::container::frame::FRAME_HEADER_LEN;

pub(super) const SHARD_LEN: usize = 512;
pub(super) const RECORD_LEN: usize = SHARD_LEN + size_of::<u32>();
/// The length of a data shard's checksum. Four bytes would take the cost past 1% of the archive.
pub(super) const SHORT_CHECKSUM_LEN: usize = 3;
pub(super) const RECORDS_PER_FRAME: usize = 12;
pub(super) const DESCRIPTOR_LEN: usize = 26;
/// The length of a full frame of parity.
const FRAME_LEN: usize = FRAME_HEADER_LEN + DESCRIPTOR_LEN + RECORDS_PER_FRAME * RECORD_LEN;
/// A group gets as many lanes as it takes to keep each to this many data shards.
const MAX_LANE_SHARDS: usize = 16384;
/// What the table and the framing may cost beyond the share, in units of 0.01%.
const ALLOWANCE: usize = 85;
/// Every group gets this many more shards of parity, so that the smallest archive can lose a 4 KiB sector.
const EXTRA_PARITY_SHARDS: usize = 16;
/// The table gets this many times the data's share of parity. Its records are not aligned to
/// sectors, so scattered damage hits twice its share of them.
const TABLE_SHARE_FACTOR: usize = 3;
/// The table gets this many more shards of parity, however small it is.
const EXTRA_TABLE_PARITY: usize = 4;
/// Every byte of a shard is XORed with this in its record.
const RECORD_MASK: u8 = 0xa5;

pub(super) type Shard = [u8; SHARD_LEN];

/// The bytes of an archive that one set of parity covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ParityGroup {
    pub(super) start: u64,
    pub(super) end: u64,
    pub(super) share: ParityShare,
}

/// What a record holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RecordContent {
    Parity { lane: usize, index: usize },
    Table(usize),
    TableParity(usize),
}

/// How many shards of each sort a group has.
pub(super) struct ParityLayout {
    pub(super) group: ParityGroup,
    pub(super) data_shards: usize,
    pub(super) lanes: usize,
    pub(super) parity_per_lane: usize,
    pub(super) table_shards: usize,
    pub(super) table_parity: usize,
}

impl ParityGroup {
    /// The descriptor that opens the frame of parity with this number. It names the group, so any one
    /// frame locates all the others.
    pub(super) fn descriptor(self, frame: usize) -> Vec<u8> {
        let mut bytes = [self.start, self.end].map(u64::to_le_bytes).concat();
        bytes.extend(self.share.per_mille().to_le_bytes());
        bytes.extend((frame as u32).to_le_bytes());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// The group that a descriptor names, and the offset in the archive of the frame that has it.
    pub(super) fn from_descriptor(bytes: &[u8]) -> Option<(Self, u64)> {
        let mut cursor = Cursor::new(bytes);
        let start = u64::from_le_bytes(cursor.array().ok()?);
        let end = u64::from_le_bytes(cursor.array().ok()?);
        let group = Self { start, end, share: ParityShare::new(u16::from_le_bytes(cursor.array().ok()?))? };
        let frame = u32::from_le_bytes(cursor.array().ok()?) as usize;
        let longest = (GROUP_LEN + MAX_BLOCK_LEN + FRAME_HEADER_LEN) as u64;
        let is_valid = checksum_matches(&group.descriptor(frame)[..], bytes) && start < end && end - start <= longest;
        if !is_valid {
            return None;
        }
        let frame_offset = end.checked_add(frame as u64 * FRAME_LEN as u64)?;
        Some((group, frame_offset))
    }

    /// The number of zeros that align the group's first byte within its shard.
    pub(super) fn lead(self) -> usize {
        (self.start % SHARD_LEN as u64) as usize
    }

    /// The checksum of a record. It covers the record's place too, so a record that has moved fails it.
    pub(super) fn record_check(self, record: usize, shard: &[u8]) -> [u8; 4] {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&self.start.to_le_bytes());
        hasher.update(&(record as u32).to_le_bytes());
        hasher.update(shard);
        hasher.finalize().to_le_bytes()
    }
}

impl ParityLayout {
    pub(super) fn new(group: ParityGroup) -> Self {
        let share = usize::from(group.share.per_mille());
        let data_shards = (group.lead() + (group.end - group.start) as usize).div_ceil(SHARD_LEN);
        let lanes = data_shards.div_ceil(MAX_LANE_SHARDS);
        let table_shards = (data_shards * SHORT_CHECKSUM_LEN).div_ceil(SHARD_LEN);
        let table_parity = table_shards * (TABLE_SHARE_FACTOR * share).min(1000) / 1000 + EXTRA_TABLE_PARITY;
        // The bytes that all frames of parity may take. The share is in units of 0.1%.
        let budget = data_shards as u64 * SHARD_LEN as u64 * (10 * share + ALLOWANCE) as u64 / 10_000;
        let records = (budget * RECORDS_PER_FRAME as u64 / FRAME_LEN as u64) as usize;
        let parity = records.saturating_sub(table_shards + table_parity) + EXTRA_PARITY_SHARDS;
        Self { group, data_shards, lanes, parity_per_lane: parity.div_ceil(lanes), table_shards, table_parity }
    }

    pub(super) fn records(&self) -> usize {
        self.lanes * self.parity_per_lane + self.table_shards + self.table_parity
    }

    /// What the record with this number holds.
    ///
    /// The table is spread in order over the records. A burst across either edge of the parity then
    /// takes the checksums of the group's far end, which the frames' own checksums make up for.
    pub(super) fn slot(&self, record: usize) -> RecordContent {
        let table_records = self.table_shards + self.table_parity;
        match spread(record, table_records, self.records()) {
            Interleaved::Many(at) => RecordContent::Parity { lane: at % self.lanes, index: at / self.lanes },
            Interleaved::Few(at) => match spread(at, self.table_parity, table_records) {
                Interleaved::Many(at) => RecordContent::Table(at),
                Interleaved::Few(at) => RecordContent::TableParity(at),
            },
        }
    }

    /// The offset of a record in its archive.
    pub(super) fn record_offset(&self, record: usize) -> u64 {
        let within = FRAME_HEADER_LEN + DESCRIPTOR_LEN + record % RECORDS_PER_FRAME * RECORD_LEN;
        self.group.end + (record / RECORDS_PER_FRAME * FRAME_LEN + within) as u64
    }

    /// The data shards of one lane.
    pub(super) fn lane(&self, lane: usize) -> impl ExactSizeIterator<Item = usize> + Clone + use<> {
        (lane..self.data_shards).step_by(self.lanes)
    }

    /// The bytes of the archive in a data shard.
    pub(super) fn shard_range(&self, shard: usize) -> Range<u64> {
        let start = self.group.start - self.group.lead() as u64 + (shard * SHARD_LEN) as u64;
        start.max(self.group.start)..(start + SHARD_LEN as u64).min(self.group.end)
    }
}

/// An item of one of two interleaved lists, with its index in that list.
enum Interleaved {
    Few(usize),
    Many(usize),
}

/// The item at place `at`, when `few` items are spread evenly over `all` places and others fill the rest.
fn spread(at: usize, few: usize, all: usize) -> Interleaved {
    let few_before = |at: usize| (at as u64 * few as u64 / all as u64) as usize;
    if few_before(at + 1) > few_before(at) {
        Interleaved::Few(few_before(at))
    } else {
        Interleaved::Many(at - few_before(at))
    }
}

/// Masks a shard for its record, or unmasks it. The parity of a single shard equals that shard, so
/// without the mask a scan would find the frame headers in it a second time.
pub(super) fn toggle_mask(shard: &Shard) -> Shard {
    shard.map(|byte| byte ^ RECORD_MASK)
}

pub(super) fn short_checksum(shard: &Shard) -> [u8; SHORT_CHECKSUM_LEN] {
    let [low, middle, high, _] = crc32fast::hash(shard).to_le_bytes();
    [low, middle, high]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parity_costs_at_most_one_percent_beyond_its_share() {
        for per_mille in [1, 10, 50, 300, 1000] {
            for len in [10_000_000, GROUP_LEN as u64, 300 << 20] {
                let layout =
                    ParityLayout::new(ParityGroup { start: 0, end: len, share: ParityShare::new(per_mille).unwrap() });
                let cost = layout.record_offset(layout.records()) - len;
                assert!(cost <= len * (u64::from(per_mille) + 10) / 1000, "{per_mille} on {len}: {cost}");
                let parity = (layout.lanes * layout.parity_per_lane * SHARD_LEN) as u64;
                assert!(parity >= len * u64::from(per_mille) / 1000 * 97 / 100, "{per_mille} on {len}: {parity}");
            }
        }
    }
}
