//! Writes records, joining neighbours that say the same thing.

use std::sync::Arc;

use super::{Fields, MAX_NAME_LEN, MAX_XATTRS_LEN, tag};
use crate::archive::{BaseName, Ending, Entry, EntryKind, Error, Extent, MAX_PATH_LEN, Metadata, Owner, Timestamp};
use crate::bytes::Buffer;
use crate::bytes::wire::{put_counted, put_signed, put_varint};

/// A stretch that the next one may extend.
#[derive(Default)]
enum Open {
    #[default]
    Nothing,
    Data(u64),
    Hole(u64),
    Copy(Extent, Option<crc32fast::Hasher>),
}

#[derive(Default)]
pub(in crate::archive) struct RecordWriter {
    bytes: Buffer,
    open: Open,
    names_bases: bool,
    path: Vec<u8>,
    modified: Timestamp,
    changed: Timestamp,
    owner: Option<Arc<Owner>>,
}

impl RecordWriter {
    pub(in crate::archive) fn len(&self) -> usize {
        self.bytes.len()
    }

    /// Has the frame name the archive's bases, as one that copies from them does anyway.
    pub(in crate::archive) fn name_bases(&mut self) {
        self.names_bases = true;
    }

    pub(in crate::archive) fn entry(&mut self, entry: &Entry) -> Result<(), Error> {
        check_limits(entry)?;
        self.start(match entry.kind {
            EntryKind::File => tag::FILE,
            EntryKind::Directory => tag::DIRECTORY,
            EntryKind::Symlink(_) => tag::SYMLINK,
            EntryKind::HardLink(_) => tag::HARD_LINK,
            EntryKind::Fifo => tag::FIFO,
            EntryKind::CharDevice(_) => tag::CHAR_DEVICE,
            EntryKind::BlockDevice(_) => tag::BLOCK_DEVICE,
        });
        let shared = self.path.iter().zip(&entry.path).take_while(|(old, new)| old == new).count();
        put_varint(&mut self.bytes, shared as u64);
        put_counted(&mut self.bytes, &entry.path[shared..]);
        self.path.clone_from(&entry.path);
        match &entry.kind {
            EntryKind::Symlink(target) | EntryKind::HardLink(target) => put_counted(&mut self.bytes, target),
            EntryKind::CharDevice(device) | EntryKind::BlockDevice(device) => {
                self.numbers([device.major, device.minor])
            }
            EntryKind::File | EntryKind::Directory | EntryKind::Fifo => {}
        }
        self.meta(&entry.meta);
        Ok(())
    }

    fn meta(&mut self, meta: &Metadata) {
        let new_owner = meta.owner.as_ref().filter(|_| meta.owner != self.owner);
        let mut fields = Fields::empty();
        fields.set(Fields::MODE, meta.mode.is_some());
        fields.set(Fields::MODIFIED, meta.modified.is_some());
        fields.set(Fields::CHANGED, meta.changed.is_some());
        fields.set(Fields::OWNER, new_owner.is_some());
        fields.set(Fields::SAME_OWNER, meta.owner.is_some() && new_owner.is_none());
        fields.set(Fields::XATTRS, !meta.xattrs.is_empty());
        self.bytes.push(fields.bits());
        self.numbers(meta.mode);
        for (time, last) in [(meta.modified, &mut self.modified), (meta.changed, &mut self.changed)] {
            if let Some(time) = time {
                put_signed(&mut self.bytes, time.seconds.wrapping_sub(last.seconds));
                put_signed(&mut self.bytes, i64::from(time.nanos) - i64::from(last.nanos));
                *last = time;
            }
        }
        if let Some(owner) = new_owner {
            self.numbers([owner.uid, owner.gid]);
            put_counted(&mut self.bytes, &owner.user);
            put_counted(&mut self.bytes, &owner.group);
            self.owner = Some(owner.clone());
        }
        if !meta.xattrs.is_empty() {
            put_varint(&mut self.bytes, meta.xattrs.len() as u64);
            for xattr in &meta.xattrs {
                put_counted(&mut self.bytes, &xattr.name);
                put_counted(&mut self.bytes, &xattr.value);
            }
        }
    }

    /// The open file goes on with the next `len` bytes of the block.
    pub(in crate::archive) fn data(&mut self, len: usize) {
        match &mut self.open {
            Open::Data(so_far) => *so_far += len as u64,
            _ => self.replace_open(Open::Data(len as u64)),
        }
    }

    pub(in crate::archive) fn hole(&mut self, len: u64) {
        match &mut self.open {
            Open::Hole(so_far) => *so_far += len,
            _ => self.replace_open(Open::Hole(len)),
        }
    }

    /// The open file goes on with `extent`. If its `bytes` are at hand, their checksum is stored.
    pub(in crate::archive) fn copy(&mut self, extent: Extent, bytes: Option<&[u8]>) {
        self.names_bases |= extent.archive > 0;
        match &mut self.open {
            Open::Copy(open, sum)
                if (open.archive, open.block, open.offset + open.len)
                    == (extent.archive, extent.block, extent.offset)
                    && sum.is_some() == bytes.is_some() =>
            {
                open.len += extent.len;
            }
            _ => self.replace_open(Open::Copy(extent, bytes.map(|_| crc32fast::Hasher::new()))),
        }
        if let (Open::Copy(_, Some(sum)), Some(bytes)) = (&mut self.open, bytes) {
            sum.update(bytes);
        }
    }

    pub(in crate::archive) fn close(&mut self, ending: Ending) {
        self.start(match ending {
            Ending::Whole => tag::WHOLE,
            Ending::Changed => tag::CHANGED,
            Ending::Unreadable | Ending::Damaged => tag::UNREADABLE,
        });
    }

    /// The payload for a block of `block_len` bytes; `None` if it would only say that the whole
    /// block continues the open file.
    pub(in crate::archive) fn finish(mut self, block_len: usize, bases: &[BaseName]) -> Option<Buffer> {
        if self.bytes.is_empty() && !self.names_bases && matches!(self.open, Open::Data(_)) {
            return None;
        }
        self.replace_open(Open::Nothing);
        let mut payload = Buffer::new();
        put_varint(&mut payload, block_len as u64);
        // In every frame that needs them, so that a salvage cannot go by another archive's.
        if self.names_bases {
            payload.push(tag::BASES);
            put_varint(&mut payload, bases.len() as u64);
            for base in bases {
                payload.extend_from_slice(&base.identity.0);
                put_counted(&mut payload, &base.file_name);
            }
        }
        payload.extend_from_slice(&self.bytes);
        Some(payload)
    }

    fn start(&mut self, tag: u8) {
        self.replace_open(Open::Nothing);
        self.bytes.push(tag);
    }

    fn replace_open(&mut self, next: Open) {
        match std::mem::replace(&mut self.open, next) {
            Open::Nothing => {}
            Open::Data(len) => self.stretch(tag::DATA, len),
            Open::Hole(len) => self.stretch(tag::HOLE, len),
            Open::Copy(extent, sum) => {
                self.stretch(if sum.is_some() { tag::CHECKED_COPY } else { tag::COPY }, extent.len.into());
                self.numbers([extent.archive, extent.block, extent.offset]);
                sum.into_iter().for_each(|sum| self.bytes.extend_from_slice(&sum.finalize().to_le_bytes()));
            }
        }
    }

    fn stretch(&mut self, tag: u8, len: u64) {
        self.bytes.push(tag);
        put_varint(&mut self.bytes, len);
    }

    fn numbers(&mut self, numbers: impl IntoIterator<Item = u32>) {
        numbers.into_iter().for_each(|number| put_varint(&mut self.bytes, number.into()));
    }
}

fn check_limits(entry: &Entry) -> Result<(), Error> {
    let xattrs_len: usize = entry.meta.xattrs.iter().map(|xattr| xattr.name.len() + xattr.value.len() + 8).sum();
    let name_len = entry.meta.owner.as_ref().map_or(0, |owner| owner.user.len().max(owner.group.len()));
    let path_len = entry.path.len().max(entry.kind.link_target().map_or(0, <[u8]>::len));
    let lengths = [
        ("a path", path_len, MAX_PATH_LEN),
        ("an owner's name", name_len, MAX_NAME_LEN),
        ("one file's extended attributes", xattrs_len, MAX_XATTRS_LEN),
    ];
    match lengths.into_iter().find(|(_, len, limit)| len > limit) {
        Some((what, len, limit)) => Err(Error::Limit(format!("{len} bytes in {what}, and the limit is {limit}"))),
        None => Ok(()),
    }
}
