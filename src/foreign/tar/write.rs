//! Writes pax: ustar headers, with records for whatever those cannot hold.

use std::fmt::Write as _;
use std::ops::Range;

use tar::{EntryType, Header};

use super::pax::{XATTR_PREFIX, escape, put_record, spell_time};
use super::{BLOCK_LEN, RECORD_LEN, padding};
use crate::archive::{Content, Ending, Entry, Error, Kind, Packer, Stretch, Summary};
use crate::foreign::compression::Encoder;

/// The largest numbers that fit in octal fields of 8 and of 12 bytes.
const MAX_SHORT: u64 = (1 << 21) - 1;
const MAX_LONG: u64 = (1 << 33) - 1;

pub(in crate::foreign) struct TarPacker {
    encoder: Encoder,
    len: u64,
}

/// A header and its records, as they are filled.
struct Draft {
    header: Header,
    records: Vec<u8>,
}

impl Draft {
    /// Puts as much of `text` in the field as fits, and all of it in a record if that is more.
    fn text(&mut self, field: Range<usize>, key: &str, text: &[u8]) {
        let len = text.len().min(field.len());
        self.header.as_mut_bytes()[field][..len].copy_from_slice(&text[..len]);
        if len < text.len() {
            put_record(&mut self.records, key.as_bytes(), text);
        }
    }

    /// What to put in the field: `value`, or 0 with the value in a record.
    fn number(&mut self, key: &str, value: u64, max: u64) -> u64 {
        if value > max {
            put_record(&mut self.records, key.as_bytes(), value.to_string().as_bytes());
        }
        if value > max { 0 } else { value }
    }

    fn new(entry: &Entry, path: &[u8], size: u64) -> Self {
        let mut draft = Self { header: Header::new_ustar(), records: Vec::new() };
        draft.text(0..100, "path", path);
        draft.text(157..257, "linkpath", entry.kind.link_target().unwrap_or_default());
        let owner = entry.meta.owner.clone().unwrap_or_default();
        draft.text(265..296, "uname", &owner.user);
        draft.text(297..328, "gname", &owner.group);
        let (uid, gid) =
            (draft.number("uid", owner.uid.into(), MAX_SHORT), draft.number("gid", owner.gid.into(), MAX_SHORT));
        let size = draft.number("size", size, MAX_LONG);
        let modified = entry.meta.modified.unwrap_or_default();
        let seconds = modified.seconds.clamp(0, MAX_LONG as i64);
        if modified.nanos != 0 || modified.seconds != seconds {
            put_record(&mut draft.records, b"mtime", spell_time(modified).as_bytes());
        }
        for xattr in &entry.meta.xattrs {
            put_record(&mut draft.records, &[XATTR_PREFIX, &escape(&xattr.name)].concat(), &xattr.value);
        }
        let header = &mut draft.header;
        header.set_uid(uid);
        header.set_gid(gid);
        header.set_size(size);
        header.set_mtime(seconds as u64);
        header.set_mode(entry.meta.mode.unwrap_or(0o644));
        header.set_entry_type(match entry.kind {
            Kind::File => EntryType::Regular,
            Kind::Directory => EntryType::Directory,
            Kind::Symlink(_) => EntryType::Symlink,
            Kind::HardLink(_) => EntryType::Link,
            Kind::Fifo => EntryType::Fifo,
            Kind::CharDevice(_) => EntryType::Char,
            Kind::BlockDevice(_) => EntryType::Block,
        });
        if let (Kind::CharDevice(device) | Kind::BlockDevice(device), Some(ustar)) =
            (&entry.kind, header.as_ustar_mut())
        {
            ustar.set_device_major(device.major);
            ustar.set_device_minor(device.minor);
        }
        draft
    }
}

impl TarPacker {
    pub(in crate::foreign) fn new(encoder: Encoder) -> Self {
        Self { encoder, len: 0 }
    }

    fn write_padded(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.encoder.write(bytes)?;
        self.pad(bytes.len() as u64)
    }

    /// Fills the last block of something `len` bytes long.
    fn pad(&mut self, len: u64) -> Result<(), Error> {
        self.len += len + padding(len);
        self.encoder.write_zeros(padding(len))
    }

    fn write_headers(&mut self, Draft { mut header, records }: Draft) -> Result<(), Error> {
        if !records.is_empty() {
            let mut extension = Draft::new(&Entry::default(), b"PaxHeader", records.len() as u64).header;
            extension.set_entry_type(EntryType::XHeader);
            extension.set_cksum();
            self.write_padded(extension.as_bytes())?;
            self.write_padded(&records)?;
        }
        header.set_cksum();
        self.write_padded(header.as_bytes())
    }

    /// Writes the headers of a sparse file, in GNU's form 1.0. Returns the length of its data.
    fn write_sparse_headers(&mut self, entry: &Entry, ranges: &[Range<u64>], len: u64) -> Result<u64, Error> {
        let mut map = format!("{}\n", ranges.len() + 1);
        for range in ranges.iter().chain([&(len..len)]) {
            _ = writeln!(map, "{}\n{}", range.start, range.end - range.start);
        }
        let data_len: u64 = ranges.iter().map(|range| range.end - range.start).sum();
        let mut draft =
            Draft::new(entry, b"GNUSparseFile.0/sparse", map.len().next_multiple_of(BLOCK_LEN) as u64 + data_len);
        let len = len.to_string();
        for (key, value) in [("major", &b"1"[..]), ("minor", b"0"), ("name", &entry.path), ("realsize", len.as_bytes())]
        {
            put_record(&mut draft.records, format!("GNU.sparse.{key}").as_bytes(), value);
        }
        self.write_headers(draft)?;
        self.write_padded(map.as_bytes()).map(|()| data_len)
    }

    /// Writes exactly `len` bytes, since the header has promised them.
    fn write_content(&mut self, content: &mut dyn Content, len: u64) -> Result<Ending, Error> {
        let (mut missing, mut is_cut) = (len, false);
        let ending = loop {
            match content.next(self.encoder.room()?) {
                Stretch::Data(read) => {
                    let kept = missing.min(read as u64);
                    self.encoder.commit(kept as usize);
                    (missing, is_cut) = (missing - kept, is_cut || kept < read as u64);
                }
                Stretch::Hole(_) => {}
                Stretch::End(Ending::Whole) if missing > 0 || is_cut => break Ending::Changed,
                Stretch::End(ending) => break ending,
            }
        };
        self.encoder.write_zeros(missing)?;
        self.pad(len).map(|()| ending)
    }
}

impl Packer for TarPacker {
    fn add(&mut self, entry: &Entry, content: Option<&mut dyn Content>) -> Result<Ending, Error> {
        let Some(content) = content else {
            let slash = if entry.kind == Kind::Directory { "/" } else { "" };
            return self
                .write_headers(Draft::new(entry, &[&entry.path, slash.as_bytes()].concat(), 0))
                .map(|()| Ending::Whole);
        };
        let mut len = content.expected_len().unwrap_or(0);
        match content.data_ranges() {
            Some(ranges) => len = self.write_sparse_headers(entry, ranges, len)?,
            None => self.write_headers(Draft::new(entry, &entry.path, len))?,
        }
        self.write_content(content, len)
    }

    fn finish(mut self: Box<Self>) -> Result<Summary, Error> {
        self.encoder.write_zeros((self.len + 2 * BLOCK_LEN as u64).next_multiple_of(RECORD_LEN as u64) - self.len)?;
        self.encoder.finish()
    }
}
