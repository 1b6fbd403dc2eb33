//! Computes the parity of an archive as it is written.
//!
//! The encoder keeps a copy of the current group. When the group is closed, it computes the table of
//! checksums, the parity of each lane and the parity of the table, and hands them out as the payloads
//! of frames, in the order that `layout` gives.

use std::io;

use reed_solomon_simd::ReedSolomonEncoder;

use super::layout::{
    ParityGroup, ParityLayout, RECORDS_PER_FRAME, RecordContent, SHARD_LEN, Shard, short_checksum, toggle_mask,
};
use super::{GROUP_LEN, ParityShare};

/// The group is kept in segments of this length, so that its memory grows with it and is never copied.
const SEGMENT_LEN: usize = 2 << 20;

pub(in crate::container) struct ParityEncoder {
    share: ParityShare,
    /// The group so far, after the zeros that align it. Segments are reused for the next group.
    segments: Vec<Vec<u8>>,
    /// The number of those zeros.
    lead: usize,
    /// The bytes in the segments, those zeros included.
    filled: usize,
    /// It is kept so that its working memory is reused.
    encoder: Option<ReedSolomonEncoder>,
}

impl ParityEncoder {
    pub(in crate::container) fn new(share: ParityShare) -> Self {
        Self { share, segments: Vec::new(), lead: 0, filled: 0, encoder: None }
    }

    /// Starts the group at offset `start`. The first one, at 0, needs no call.
    pub(in crate::container) fn begin_group(&mut self, start: u64) {
        self.lead = (start % SHARD_LEN as u64) as usize;
        self.filled = 0;
        self.add_bytes(&[0; SHARD_LEN][..self.lead]);
    }

    /// Appends `bytes` to the current group.
    pub(in crate::container) fn add_bytes(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let number = self.filled / SEGMENT_LEN;
            let used = self.filled % SEGMENT_LEN;
            if number == self.segments.len() {
                self.segments.push(vec![0; SEGMENT_LEN]);
            }
            let (now, later) = bytes.split_at(bytes.len().min(SEGMENT_LEN - used));
            self.segments[number][used..][..now.len()].copy_from_slice(now);
            self.filled += now.len();
            bytes = later;
        }
    }

    fn group_len(&self) -> usize {
        self.filled - self.lead
    }

    pub(in crate::container) fn is_full(&self) -> bool {
        self.group_len() >= GROUP_LEN
    }

    /// Hands `write` the payload of each frame of parity for the bytes up to offset `end`.
    pub(in crate::container) fn close_group(
        &mut self,
        end: u64,
        mut write: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        if self.group_len() == 0 {
            return Ok(());
        }
        let group = ParityGroup { start: end - self.group_len() as u64, end, share: self.share };
        let layout = ParityLayout::new(group);
        // Pad the last shard with zeros.
        self.add_bytes(&[0; SHARD_LEN][..layout.data_shards * SHARD_LEN - self.filled]);
        let segments = &self.segments;
        let data = |shard: usize| -> &Shard {
            const SHARDS_PER_SEGMENT: usize = SEGMENT_LEN / SHARD_LEN;
            &segments[shard / SHARDS_PER_SEGMENT].as_chunks().0[shard % SHARDS_PER_SEGMENT]
        };

        let mut table: Vec<u8> = (0..layout.data_shards).map(data).flat_map(short_checksum).collect();
        table.resize(layout.table_shards * SHARD_LEN, 0);
        let table = table.as_chunks().0;
        let encoder = &mut self.encoder;
        let lanes = (0..layout.lanes)
            .map(|lane| compute_parity(encoder, layout.lane(lane).map(data), layout.parity_per_lane))
            .collect::<Result<Vec<_>, _>>()
            .map_err(io::Error::other)?;
        let table_parity = compute_parity(encoder, table.iter(), layout.table_parity).map_err(io::Error::other)?;

        for first in (0..layout.records()).step_by(RECORDS_PER_FRAME) {
            let mut payload = group.descriptor(first / RECORDS_PER_FRAME);
            for record in first..layout.records().min(first + RECORDS_PER_FRAME) {
                let shard = match layout.slot(record) {
                    RecordContent::Parity { lane, index } => &lanes[lane][index],
                    RecordContent::Table(index) => &table[index],
                    RecordContent::TableParity(index) => &table_parity[index],
                };
                payload.extend(toggle_mask(shard));
                payload.extend(group.record_check(record, shard));
            }
            write(&payload)?;
        }
        Ok(())
    }
}

/// Computes `count` shards of parity for `shards`.
fn compute_parity<'a>(
    reused: &mut Option<ReedSolomonEncoder>,
    shards: impl ExactSizeIterator<Item = &'a Shard>,
    count: usize,
) -> Result<Vec<Shard>, reed_solomon_simd::Error> {
    let encoder = match reused {
        Some(encoder) => {
            encoder.reset(shards.len(), count, SHARD_LEN)?;
            encoder
        }
        None => reused.insert(ReedSolomonEncoder::new(shards.len(), count, SHARD_LEN)?),
    };
    for shard in shards {
        encoder.add_original_shard(shard)?;
    }
    Ok(encoder.encode()?.recovery_iter().filter_map(|shard| shard.try_into().ok()).collect())
}
