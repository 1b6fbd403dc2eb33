//! Repairs a copy of an archive in place.
//!
//! First each group's frames are rebuilt from its parity. Then the frames go through the writer
//! again, which makes the parity and the end anew: both follow from the frames alone.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::layout::{DESCRIPTOR_LEN, Group, Layout};
use super::mend::mend;
use super::overlay::Overlay;
use crate::container::frame::{FRAME_HEADER_LEN, apply_mask};
use crate::container::header::HEADER_LEN;
use crate::container::outlet::Outlet;
use crate::container::scan::{read_or_zero, scan};
use crate::container::{
    ArchiveHeader, BufferPool, Error, Fault, Frame, FrameFlags, FrameHeader, FrameKind, FrameSource, SequentialReader,
    Storage, StorageCursor,
};

/// What a repair of a damaged archive can be expected to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Prospect {
    NoParity,
    Mendable,
    TooDamaged,
}

/// What a scan finds.
struct Survey {
    /// Each group, after the offset of its archive.
    groups: BTreeSet<(u64, Group)>,
    /// The other frames in order, and whether they are intact once that is known.
    frames: Vec<(u64, FrameHeader, Option<bool>)>,
}

impl Survey {
    fn new(storage: &dyn Storage) -> io::Result<Self> {
        let (mut groups, mut frames) = (BTreeSet::new(), Vec::new());
        scan(storage, |offset, header| {
            if header.kind != FrameKind::RECOVERY {
                return frames.push((offset, header, None));
            }
            let mut descriptor = [0; DESCRIPTOR_LEN];
            if storage.read_at(&mut descriptor, offset + FRAME_HEADER_LEN as u64).is_ok()
                && let Some((group, own_offset)) = Group::from_descriptor(&descriptor)
                && let Some(base) = offset.checked_sub(own_offset)
            {
                groups.insert((base, group));
            }
        })?;
        // Forged descriptors could otherwise have the same bytes inspected again and again.
        let mut covered = 0;
        groups.retain(|&(base, group)| {
            let is_new = base + group.start >= covered;
            covered = if is_new { base + group.end } else { covered };
            is_new
        });
        Ok(Self { groups, frames })
    }

    fn repair(mut self, copy: &Arc<dyn Storage>) -> Result<(), Error> {
        for (base, group) in std::mem::take(&mut self.groups) {
            let has_header = read_header(&**copy, base).is_ok();
            mend(&**copy, base, &Layout::new(group), |range| {
                let start = if has_header { range.start.max(base + HEADER_LEN as u64) } else { range.start };
                self.is_in_intact_frames(copy, start..range.end)
            })?;
        }
        let mut end = rewrite(copy, 0)?;
        while let Some(next) = skip_zeros(&**copy, end)?.filter(|&next| read_header(&**copy, next).is_ok()) {
            end = rewrite(copy, next)?;
        }
        // What follows may be foreign bytes, or an archive that has lost its header for good.
        let mut frames = SequentialReader::of(copy);
        while frames.next_item()?.is_some() {}
        Ok(())
    }

    fn is_in_intact_frames(&mut self, storage: &Arc<dyn Storage>, mut range: Range<u64>) -> bool {
        let first = self.frames.partition_point(|&(offset, ..)| offset <= range.start).saturating_sub(1);
        for (offset, header, is_intact) in &mut self.frames[first..] {
            let load = || Frame::stored(*header, storage, *offset).load(&BufferPool::default()).is_ok();
            if range.is_empty() || *offset > range.start || !*is_intact.get_or_insert_with(load) {
                break;
            }
            range.start = range.start.max(*offset + header.frame_len());
        }
        range.is_empty()
    }
}

/// Says whether [`repair`] would help, by trying it without changing anything.
pub(crate) fn assess(storage: &Arc<dyn Storage>) -> io::Result<Prospect> {
    let survey = Survey::new(&**storage)?;
    let claims_parity = read_header(&**storage, 0).is_ok_and(|header| header.recovery.is_some());
    if survey.groups.is_empty() && !claims_parity {
        return Ok(Prospect::NoParity);
    }
    match survey.repair(&(Arc::new(Overlay::new(storage.clone())?) as Arc<dyn Storage>)) {
        Ok(()) => Ok(Prospect::Mendable),
        Err(Error::Read(error)) => Err(error),
        Err(_) => Ok(Prospect::TooDamaged),
    }
}

/// Fills the empty `copy` with `damaged` as it was written. An error names the first damage that
/// is beyond repair.
pub(crate) fn repair(damaged: &dyn Storage, copy: &Arc<dyn Storage>) -> Result<(), Error> {
    let (size, mut window) = (damaged.size()?, vec![0; 1 << 20]);
    for start in (0..size).step_by(window.len()) {
        let window = &mut window[..(size - start).min(1 << 20) as usize];
        read_or_zero(damaged, window, start)?;
        copy.write_at(window, start)?;
    }
    Survey::new(&**copy)?.repair(copy)
}

/// Writes the archive at `start` over itself, and returns where it ends.
fn rewrite(copy: &Arc<dyn Storage>, start: u64) -> Result<u64, Error> {
    let archive = read_header(&**copy, start).map_err(|error| match error {
        Error::NotAnArchive => Fault::ArchiveHeader.at(start).into(),
        other => other,
    })?;
    let mut outlet = Outlet::new(StorageCursor::new(copy.clone(), start), archive);
    let (pool, mut index) = (BufferPool::default(), None);
    loop {
        let position = outlet.position();
        let frame = Frame::read(copy, start + position)?;
        let header = frame.header;
        if header.kind == FrameKind::END {
            break;
        }
        let mut stored = frame.load(&pool)?;
        apply_mask(&mut stored, header.mask);
        if outlet.put(header, &stored)? != header {
            return Err(Fault::OutOfOrder.at(start + position).into());
        }
        if is_last_page(&header) {
            index = Some(position);
            break;
        }
    }
    Ok(start + outlet.finish(index)?.1)
}

fn is_last_page(header: &FrameHeader) -> bool {
    header.kind == FrameKind::INDEX && header.flags.contains(FrameFlags::LAST)
}

fn read_header(storage: &dyn Storage, start: u64) -> Result<ArchiveHeader, Error> {
    let mut bytes = [0; HEADER_LEN];
    let read = storage.read_at(&mut bytes, start)?;
    ArchiveHeader::parse(&bytes[..read], start)
}

fn skip_zeros(storage: &dyn Storage, from: u64) -> io::Result<Option<u64>> {
    let mut window = [0; 4096];
    for start in (from..storage.size()?).step_by(window.len()) {
        read_or_zero(storage, &mut window, start)?;
        if let Some(at) = window.iter().position(|&byte| byte != 0) {
            return Ok(Some(start + at as u64));
        }
    }
    Ok(None)
}
