//! Finds the frames and the groups of a damaged input, and has each group mended.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::Share;
use super::layout::{DESCRIPTOR_LEN, Group, Layout};
use super::mend::mend;
use super::overlay::Overlay;
use crate::container::frame::FRAME_HEADER_LEN;
use crate::container::scan::scan;
use crate::container::{ArchiveHeader, BufferPool, Error, Frame, FrameHeader, FrameKind, HEADER_LEN, Storage};

pub(super) struct Survey {
    /// Each group, after the offset of its archive.
    groups: BTreeSet<(u64, Group)>,
    /// The other frames in order, and whether they are intact once that is known.
    frames: Vec<(u64, FrameHeader, Option<bool>)>,
}

impl Survey {
    pub(super) fn new(storage: &dyn Storage) -> io::Result<Self> {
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

    pub(super) fn largest_share(&self) -> Option<Share> {
        self.groups.iter().map(|(_, group)| group.share).max()
    }

    /// The length of the longest frame that lies wholly within an input of `size` bytes.
    pub(super) fn longest_frame(&self, size: u64) -> u64 {
        let whole = self.frames.iter().filter(|(offset, header, _)| offset + header.frame_len() <= size);
        whole.map(|(_, header, _)| header.frame_len()).max().unwrap_or(0)
    }

    /// The frames but those of parity, with their offsets.
    pub(super) fn into_frames(self) -> Vec<(u64, FrameHeader)> {
        self.frames.into_iter().map(|(offset, header, _)| (offset, header)).collect()
    }

    /// Puts right every shard of `overlay` that its parity allows.
    pub(super) fn mend(&mut self, overlay: &Arc<Overlay>, memory_limit: u64) -> Result<(), Error> {
        let view = &(overlay.clone() as Arc<dyn Storage>);
        for (base, group) in std::mem::take(&mut self.groups) {
            let has_header = ArchiveHeader::read(&**view, base).is_ok();
            mend(overlay, base, &Layout::new(group), memory_limit, |range| {
                let start = if has_header { range.start.max(base + HEADER_LEN as u64) } else { range.start };
                self.is_in_intact_frames(view, start..range.end)
            })?;
        }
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
