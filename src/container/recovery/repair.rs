//! Writes a damaged archive again as it was.
//!
//! First each group's frames are rebuilt from its parity, in an overlay. Then the frames go through
//! the writer again, which makes the parity and the end anew: both follow from the frames alone.

use std::collections::BTreeSet;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::sync::Arc;

use super::layout::{DESCRIPTOR_LEN, Group, Layout};
use super::mend::mend;
use super::overlay::Overlay;
use crate::container::frame::{FRAME_HEADER_LEN, apply_mask};
use crate::container::header::HEADER_LEN;
use crate::container::outlet::Outlet;
use crate::container::scan::scan;
use crate::container::{
    ArchiveHeader, BufferPool, Error, Fault, Frame, FrameFlags, FrameHeader, FrameKind, Storage, StorageCursor,
    check_holds,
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

    /// The input with every shard put right that its parity allows.
    fn mend(mut self, damaged: &Arc<dyn Storage>) -> io::Result<Arc<dyn Storage>> {
        let view: Arc<dyn Storage> = Arc::new(Overlay::new(damaged.clone())?);
        for (base, group) in std::mem::take(&mut self.groups) {
            let has_header = read_header(&*view, base).is_ok();
            mend(&*view, base, &Layout::new(group), |range| {
                let start = if has_header { range.start.max(base + HEADER_LEN as u64) } else { range.start };
                self.is_in_intact_frames(&view, start..range.end)
            })?;
        }
        Ok(view)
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

/// Says whether [`repair`] would help, by trying it.
pub(crate) fn assess(damaged: &Arc<dyn Storage>) -> io::Result<Prospect> {
    let claims_parity = read_header(&**damaged, 0).is_ok_and(|header| header.recovery.is_some());
    if !claims_parity && Survey::new(&**damaged)?.groups.is_empty() {
        return Ok(Prospect::NoParity);
    }
    match repair(damaged, &mut io::sink()) {
        Ok(()) => Ok(Prospect::Mendable),
        Err(Error::Read(error)) => Err(error),
        Err(_) => Ok(Prospect::TooDamaged),
    }
}

/// Writes `damaged` as it once was. An error names the first damage that is beyond repair.
pub(crate) fn repair(damaged: &Arc<dyn Storage>, output: &mut dyn Write) -> Result<(), Error> {
    let view = Survey::new(&**damaged)?.mend(damaged)?;
    // Every frame that is there has to be accounted for, or the result would only seem whole.
    let frames = Survey::new(&*view)?.frames;
    if frames.is_empty() && matches!(read_header(&*view, 0), Err(Error::NotAnArchive)) {
        return Err(Error::NotAnArchive);
    }
    let mut next = Some(0);
    while let Some(start) = next {
        let Rewritten { frames_end, mut end, last_link } = rewrite(&view, start, output)?;
        let mut later = frames[frames.partition_point(|&(offset, ..)| offset < frames_end)..].iter().peekable();
        // Bytes lost from the parity, or added to it, have moved the end.
        if let Some((offset, header, _)) =
            later.next_if(|(_, header, _)| header.kind == FrameKind::END && header.link == last_link)
        {
            end = offset + header.frame_len();
        }
        next = later.next().map(|(offset, ..)| offset.saturating_sub(HEADER_LEN as u64).max(frames_end));
        let between = next.unwrap_or(view.size()?).saturating_sub(end);
        io::copy(&mut StorageCursor::new(view.clone(), end).take(between), output)?;
    }
    Ok(())
}

/// Offsets in the input, and the link that the archive's end frame has.
struct Rewritten {
    /// Just after the last frame that was read.
    frames_end: u64,
    /// Where the archive ends if nothing has moved.
    end: u64,
    last_link: u32,
}

fn rewrite(view: &Arc<dyn Storage>, start: u64, output: &mut dyn Write) -> Result<Rewritten, Error> {
    let archive = read_header(&**view, start).map_err(|error| match error {
        Error::NotAnArchive => Fault::ArchiveHeader.at(start).into(),
        other => other,
    })?;
    let mut outlet = Outlet::new(output, archive);
    let (pool, mut last_link) = (BufferPool::default(), archive.check());
    let (index, frames_end) = loop {
        let (position, out_of_order) = (outlet.position(), Fault::OutOfOrder.at(start + outlet.position()));
        let frame = Frame::read(view, start + position)?;
        let header = frame.header;
        if header.kind == FrameKind::END {
            // With parity, the last page of the index would have come first.
            if header.link != last_link || archive.recovery.is_some() {
                return Err(out_of_order.into());
            }
            break (None, start + position);
        }
        let mut stored = frame.load(&pool)?;
        apply_mask(&mut stored, header.mask);
        if !check_holds(outlet.put(header, &stored)?, header) {
            return Err(out_of_order.into());
        }
        last_link = if header.kind.may_skip() { last_link } else { header.check() };
        if is_last_page(&header) {
            break (Some(position), start + position + header.frame_len());
        }
    };
    Ok(Rewritten { frames_end, end: start + outlet.finish(index)?.1, last_link })
}

fn is_last_page(header: &FrameHeader) -> bool {
    header.kind == FrameKind::INDEX && header.flags.contains(FrameFlags::LAST)
}

fn read_header(storage: &dyn Storage, start: u64) -> Result<ArchiveHeader, Error> {
    let mut bytes = [0; HEADER_LEN];
    let read = storage.read_at(&mut bytes, start)?;
    ArchiveHeader::parse(&bytes[..read], start)
}
