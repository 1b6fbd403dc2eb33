//! Writes pax: ustar headers, with records for whatever those cannot hold.

use std::fmt::Write as _;
use std::ops::Range;

use tar::{EntryType, Header};

use super::header::{GROUP_NAME, LINK_NAME, NAME, USER_NAME};
use super::pax::{format_time, put_record};
use super::{BLOCK_LEN, RECORD_LEN, acl, padding_len, xattr};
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
    /// A name in the records is not UTF-8, which pax allows only if another record says so.
    has_binary_name: bool,
}

impl Draft {
    /// Puts as much of `text` in the field as fits, and all of it in a record if that is more.
    fn text(&mut self, field: Range<usize>, key: &str, text: &[u8]) {
        let len = text.len().min(field.len());
        self.header.as_mut_bytes()[field][..len].copy_from_slice(&text[..len]);
        if len < text.len() {
            self.put_name_record(key, text);
        }
    }

    fn put_name_record(&mut self, key: &str, name: &[u8]) {
        self.has_binary_name |= str::from_utf8(name).is_err();
        put_record(&mut self.records, key.as_bytes(), name);
    }

    /// What to put in the field: `value`, or 0 with the value in a record.
    fn number(&mut self, key: &str, value: u64, max: u64) -> u64 {
        if value > max {
            put_record(&mut self.records, key.as_bytes(), value.to_string().as_bytes());
        }
        if value > max { 0 } else { value }
    }

    fn new(entry: &Entry, path: &[u8], size: u64) -> Self {
        let mut draft = Self { header: Header::new_ustar(), records: Vec::new(), has_binary_name: false };
        draft.text(NAME, "path", path);
        draft.text(LINK_NAME, "linkpath", entry.kind.link_target().unwrap_or_default());
        let owner = entry.meta.owner.clone().unwrap_or_default();
        // These two fields have to end with a NUL.
        draft.text(USER_NAME.start..USER_NAME.end - 1, "uname", &owner.user);
        draft.text(GROUP_NAME.start..GROUP_NAME.end - 1, "gname", &owner.group);
        let (uid, gid) =
            (draft.number("uid", owner.uid.into(), MAX_SHORT), draft.number("gid", owner.gid.into(), MAX_SHORT));
        let size = draft.number("size", size, MAX_LONG);
        let modified = entry.meta.modified.unwrap_or_default();
        let seconds = modified.seconds.clamp(0, MAX_LONG as i64);
        if modified.nanos != 0 || modified.seconds != seconds {
            put_record(&mut draft.records, b"mtime", format_time(modified).as_bytes());
        }
        for xattr in &entry.meta.xattrs {
            put_record(&mut draft.records, &xattr::record_key(&xattr.name), &xattr.value);
            // `tar --acls` and bsdtar take an ACL only as text.
            if let Some((key, text)) = acl::to_record(xattr) {
                put_record(&mut draft.records, key, text.as_bytes());
            }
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
        self.len += len + padding_len(len);
        self.encoder.write_zeros(padding_len(len))
    }

    fn write_headers(&mut self, draft: Draft) -> Result<(), Error> {
        let mut header = draft.header;
        let mut records = Vec::new();
        if draft.has_binary_name {
            put_record(&mut records, b"hdrcharset", b"BINARY");
        }
        records.extend(draft.records);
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
        put_record(&mut draft.records, b"GNU.sparse.major", b"1");
        put_record(&mut draft.records, b"GNU.sparse.minor", b"0");
        draft.put_name_record("GNU.sparse.name", &entry.path);
        put_record(&mut draft.records, b"GNU.sparse.realsize", len.to_string().as_bytes());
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
