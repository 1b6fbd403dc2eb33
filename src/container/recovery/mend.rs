//! Finds the bad shards of one group, and rebuilds them from its parity.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use super::layout::{Layout, RECORD_LEN, SHARD_LEN, SUM_LEN, Shard, Slot, short_sum, veil};
use crate::container::Storage;
use crate::container::scan::read_or_zero;

/// Writes back every shard that can be rebuilt, in the archive that starts at `base`.
///
/// Where the table is lost, a shard is taken for good if `is_in_intact_frames` says so of its bytes.
pub(super) fn mend(
    storage: &dyn Storage,
    base: u64,
    layout: &Layout,
    mut is_in_intact_frames: impl FnMut(Range<u64>) -> bool,
) -> io::Result<()> {
    let group = layout.group;
    let mut data = vec![0; layout.data_shards * SHARD_LEN];
    read_or_zero(storage, &mut data[group.lead()..][..(group.end - group.start) as usize], base + group.start)?;

    let (mut parity, mut table_parity) = (vec![Vec::new(); layout.lanes], Vec::new());
    let mut table: Vec<Option<Shard>> = vec![None; layout.table_shards];
    for record in 0..layout.records() {
        let mut bytes = [0; RECORD_LEN];
        read_or_zero(storage, &mut bytes, base + layout.record_offset(record))?;
        let Some((shard, check)) = bytes.split_first_chunk().map(|(shard, check)| (veil(shard), check)) else {
            continue;
        };
        match layout.slot(record) {
            _ if check != group.record_check(record, &shard) => {}
            Slot::Parity { lane, index } => parity[lane].push((index, shard)),
            Slot::Table(index) => table[index] = Some(shard),
            Slot::TableParity(index) => table_parity.push((index, shard)),
        }
    }
    let rebuilt = rebuild(table.iter().map(Option::as_ref), layout.table_parity, &table_parity);
    for (index, shard) in rebuilt.unwrap_or_default() {
        table[index] = shard.try_into().ok();
    }

    let table_byte = |at: usize| table[at / SHARD_LEN].as_ref().map(|shard| shard[at % SHARD_LEN]);
    let is_good: Vec<bool> = (data.as_chunks().0.iter().enumerate())
        .map(|(at, shard)| match std::array::from_fn::<_, SUM_LEN, _>(|byte| table_byte(at * SUM_LEN + byte)) {
            sum if sum.contains(&None) => {
                let range = layout.shard_range(at);
                is_in_intact_frames(base + range.start..base + range.end)
            }
            sum => sum == short_sum(shard).map(Some),
        })
        .collect();

    let data = data.as_chunks().0;
    for (lane, parity) in parity.iter().enumerate() {
        let shards = layout.lane(lane).map(|shard| is_good[shard].then(|| &data[shard]));
        for (index, shard) in rebuild(shards, layout.parity_per_lane, parity).unwrap_or_default() {
            let range = layout.shard_range(lane + index * layout.lanes);
            let skipped = (range.start % SHARD_LEN as u64) as usize;
            storage.write_at(&shard[skipped..][..(range.end - range.start) as usize], base + range.start)?;
        }
    }
    Ok(())
}

/// The missing ones of `shards`, by index; `None` if too few are left.
fn rebuild<'a>(
    shards: impl ExactSizeIterator<Item = Option<&'a Shard>>,
    parity_count: usize,
    parity: &[(usize, Shard)],
) -> Option<BTreeMap<usize, Vec<u8>>> {
    let count = shards.len();
    let present = shards.enumerate().filter_map(|(index, shard)| Some((index, shard?)));
    let rebuilt =
        reed_solomon_simd::decode(count, parity_count, present, parity.iter().map(|(at, shard)| (*at, shard)));
    Some(rebuilt.ok()?.into_iter().collect())
}
