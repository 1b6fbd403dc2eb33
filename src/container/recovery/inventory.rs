//! Lists the frames and the parity groups of a damaged input, and has each group rebuilt.
//!
//! One scan finds all frame headers. Any surviving frame of parity describes its whole group, and its
//! position gives away where its archive starts. The other frames are listed because their own
//! checksums can show a shard to be good where the group's table of checksums is lost.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::ParityShare;
use super::layout::{DESCRIPTOR_LEN, ParityGroup, ParityLayout};
use super::overlay::Overlay;
use super::rebuild::rebuild_group;
use crate::container::frame::FRAME_HEADER_LEN;
use crate::container::scan::scan;
use crate::container::{ArchiveHeader, BufferPool, Error, Frame, FrameHeader, FrameKind, HEADER_LEN, Storage};

pub(super) struct FrameInventory {
    /// Each group, paired with the offset of its archive in the input.
    groups: BTreeSet<(u64, ParityGroup)>,
    /// All frames but those of parity, in order.
    frames: Vec<ScannedFrame>,
}

struct ScannedFrame {
    offset: u64,
    header: FrameHeader,
    /// Whether the payload passes its checksum. `None` until that has been tested.
    is_intact: Option<bool>,
}

impl FrameInventory {
    pub(super) fn new(storage: &dyn Storage) -> io::Result<Self> {
        let mut groups = BTreeSet::new();
        let mut frames = Vec::new();
        scan(storage, |offset, header| {
            if header.kind != FrameKind::RECOVERY {
                frames.push(ScannedFrame { offset, header, is_intact: None });
                return;
            }
            let mut descriptor = [0; DESCRIPTOR_LEN];
            if storage.read_at(&mut descriptor, offset + FRAME_HEADER_LEN as u64).is_ok()
                && let Some((group, own_offset)) = ParityGroup::from_descriptor(&descriptor)
                && let Some(base) = offset.checked_sub(own_offset)
            {
                groups.insert((base, group));
            }
        })?;
        // Forged descriptors could otherwise have the same bytes inspected again and again.
        let mut covered = 0;
        groups.retain(|&(base, group)| {
            let is_new = base + group.start >= covered;
            if is_new {
                covered = base + group.end;
            }
            is_new
        });
        Ok(Self { groups, frames })
    }

    pub(super) fn largest_share(&self) -> Option<ParityShare> {
        self.groups.iter().map(|(_, group)| group.share).max()
    }

    /// The length of the longest frame that lies wholly within an input of `size` bytes.
    pub(super) fn longest_frame(&self, size: u64) -> u64 {
        let whole = self.frames.iter().filter(|frame| frame.offset + frame.header.frame_len() <= size);
        whole.map(|frame| frame.header.frame_len()).max().unwrap_or(0)
    }

    /// The frames but those of parity, with their offsets.
    pub(super) fn into_frames(self) -> Vec<(u64, FrameHeader)> {
        self.frames.into_iter().map(|frame| (frame.offset, frame.header)).collect()
    }

    /// Puts right every shard of `overlay` that its parity allows.
    pub(super) fn rebuild_groups(&mut self, overlay: &Arc<Overlay>, memory_limit: u64) -> Result<(), Error> {
        let view = &(overlay.clone() as Arc<dyn Storage>);
        for (base, group) in std::mem::take(&mut self.groups) {
            let has_header = ArchiveHeader::read(&**view, base).is_ok();
            rebuild_group(overlay, base, &ParityLayout::new(group), memory_limit, |range| {
                // An intact archive header is in no frame, but has a checksum of its own.
                let start = if has_header { range.start.max(base + HEADER_LEN as u64) } else { range.start };
                self.is_in_intact_frames(view, start..range.end)
            })?;
        }
        Ok(())
    }

    /// Whether every byte of `range` lies in a frame whose checksums hold.
    fn is_in_intact_frames(&mut self, storage: &Arc<dyn Storage>, mut range: Range<u64>) -> bool {
        let first = self.frames.partition_point(|frame| frame.offset <= range.start).saturating_sub(1);
        for ScannedFrame { offset, header, is_intact } in &mut self.frames[first..] {
            let load = || Frame::stored(*header, storage, *offset).load(&BufferPool::default()).is_ok();
            if range.is_empty() || *offset > range.start || !*is_intact.get_or_insert_with(load) {
                break;
            }
            range.start = range.start.max(*offset + header.frame_len());
        }
        range.is_empty()
    }
}
