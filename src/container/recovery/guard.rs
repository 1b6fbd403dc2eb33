//! Collects a group as it is written, and computes its parity.

use std::io;

use reed_solomon_simd::ReedSolomonEncoder;

use super::layout::{Group, Layout, RECORDS_PER_FRAME, SHARD_LEN, Shard, Slot, short_sum, veil};
use super::{GROUP_LEN, Share};

pub(in crate::container) struct Guard {
    share: Share,
    /// The group so far.
    bytes: Vec<u8>,
    encoder: Option<ReedSolomonEncoder>,
}

impl Guard {
    pub(in crate::container) fn new(share: Share) -> Self {
        // Room for the frame that crosses the line; pages cost nothing until they are written.
        Self { share, bytes: Vec::with_capacity(GROUP_LEN + GROUP_LEN / 2), encoder: None }
    }

    pub(in crate::container) fn cover(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    pub(in crate::container) fn is_full(&self) -> bool {
        self.bytes.len() >= GROUP_LEN
    }

    /// Hands `write` the payload of each frame of parity for the bytes up to offset `end`.
    pub(in crate::container) fn close_group(
        &mut self,
        end: u64,
        mut write: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        if self.bytes.is_empty() {
            return Ok(());
        }
        let group = Group { start: end - self.bytes.len() as u64, end, share: self.share };
        let layout = Layout::new(group);
        self.bytes.splice(..0, std::iter::repeat_n(0, group.lead()));
        self.bytes.resize(layout.data_shards * SHARD_LEN, 0);
        let data = self.bytes.as_chunks().0;

        let mut table: Vec<u8> = data.iter().flat_map(short_sum).collect();
        table.resize(layout.table_shards * SHARD_LEN, 0);
        let table = table.as_chunks().0;
        let encoder = &mut self.encoder;
        let lanes = (0..layout.lanes)
            .map(|lane| parity(encoder, layout.lane(lane).map(|shard| &data[shard]), layout.parity_per_lane))
            .collect::<Result<Vec<_>, _>>()
            .map_err(io::Error::other)?;
        let table_parity = parity(encoder, table.iter(), layout.table_parity).map_err(io::Error::other)?;

        for first in (0..layout.records()).step_by(RECORDS_PER_FRAME) {
            let mut payload = group.descriptor(first / RECORDS_PER_FRAME);
            for record in first..layout.records().min(first + RECORDS_PER_FRAME) {
                let shard = match layout.slot(record) {
                    Slot::Parity { lane, index } => &lanes[lane][index],
                    Slot::Table(index) => &table[index],
                    Slot::TableParity(index) => &table_parity[index],
                };
                payload.extend(veil(shard));
                payload.extend(group.record_check(record, shard));
            }
            write(&payload)?;
        }
        self.bytes.clear();
        Ok(())
    }
}

fn parity<'a>(
    reused: &mut Option<ReedSolomonEncoder>,
    mut shards: impl ExactSizeIterator<Item = &'a Shard>,
    count: usize,
) -> Result<Vec<Shard>, reed_solomon_simd::Error> {
    let encoder = match reused {
        Some(encoder) => encoder.reset(shards.len(), count, SHARD_LEN).map(|()| encoder)?,
        None => reused.insert(ReedSolomonEncoder::new(shards.len(), count, SHARD_LEN)?),
    };
    shards.try_for_each(|shard| encoder.add_original_shard(shard))?;
    Ok(encoder.encode()?.recovery_iter().filter_map(|shard| shard.try_into().ok()).collect())
}
