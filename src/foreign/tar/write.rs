//! Writes a tar in the pax format: ustar headers, with records for whatever those cannot hold. A file with holes is
//! written in GNU's sparse form 1.0.

use std::fmt::Write as _;
use std::ops::Range;

use tar::{EntryType, Header};

use super::header::{GROUP_NAME, LINK_NAME, NAME, USER_NAME};
use super::pax::{format_time, put_record};
use super::{BLOCK_LEN, RECORD_LEN, acl, padding_len, xattr};
use crate::archive::{ContentPart, ContentSource, Ending, Entry, EntryKind, Error, Packer, Summary};
use crate::foreign::compression::CompressedOutput;

/// The largest numbers that fit in octal fields of 8 and of 12 bytes.
const MAX_OCTAL_8: u64 = (1 << 21) - 1;
const MAX_OCTAL_12: u64 = (1 << 33) - 1;

pub(in crate::foreign) struct TarPacker {
    output: CompressedOutput,
    /// The length of the tar so far, before compression.
    len: u64,
}

/// A header and its records, as they are filled.
struct HeaderBuilder {
    header: Header,
    records: Vec<u8>,
    /// A name in the records is not UTF-8, which pax allows only if another record says so.
    has_binary_name: bool,
}

impl HeaderBuilder {
    /// Puts as much of `text` in the field as fits, and all of it in a record if that is more.
    fn set_text(&mut self, field: Range<usize>, key: &str, text: &[u8]) {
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

    /// Returns what to put in the field: `value` if it fits, and otherwise 0, with the value in a record.
    fn fit_number(&mut self, key: &str, value: u64, max: u64) -> u64 {
        if value <= max {
            return value;
        }
        put_record(&mut self.records, key.as_bytes(), value.to_string().as_bytes());
        0
    }

    fn new(entry: &Entry, path: &[u8], size: u64) -> Self {
        let mut builder = Self { header: Header::new_ustar(), records: Vec::new(), has_binary_name: false };
        builder.set_text(NAME, "path", path);
        builder.set_text(LINK_NAME, "linkpath", entry.kind.link_target().unwrap_or_default());
        let owner = entry.meta.owner.clone().unwrap_or_default();
        // These two fields have to end with a NUL.
        builder.set_text(USER_NAME.start..USER_NAME.end - 1, "uname", &owner.user);
        builder.set_text(GROUP_NAME.start..GROUP_NAME.end - 1, "gname", &owner.group);
        let uid = builder.fit_number("uid", owner.uid.into(), MAX_OCTAL_8);
        let gid = builder.fit_number("gid", owner.gid.into(), MAX_OCTAL_8);
        let size = builder.fit_number("size", size, MAX_OCTAL_12);
        let modified = entry.meta.modified.unwrap_or_default();
        let seconds = modified.seconds.clamp(0, MAX_OCTAL_12 as i64);
        if modified.nanos != 0 || modified.seconds != seconds {
            put_record(&mut builder.records, b"mtime", format_time(modified).as_bytes());
        }
        for xattr in &entry.meta.xattrs {
            put_record(&mut builder.records, &xattr::record_key(&xattr.name), &xattr.value);
            // `tar --acls` and bsdtar take an ACL only as text.
            if let Some((key, text)) = acl::to_record(xattr) {
                put_record(&mut builder.records, key, text.as_bytes());
            }
        }
        let header = &mut builder.header;
        header.set_uid(uid);
        header.set_gid(gid);
        header.set_size(size);
        header.set_mtime(seconds as u64);
        header.set_mode(entry.meta.mode.unwrap_or(0o644));
        header.set_entry_type(match entry.kind {
            EntryKind::File => EntryType::Regular,
            EntryKind::Directory => EntryType::Directory,
            EntryKind::Symlink(_) => EntryType::Symlink,
            EntryKind::HardLink(_) => EntryType::Link,
            EntryKind::Fifo => EntryType::Fifo,
            EntryKind::CharDevice(_) => EntryType::Char,
            EntryKind::BlockDevice(_) => EntryType::Block,
        });
        if let EntryKind::CharDevice(device) | EntryKind::BlockDevice(device) = &entry.kind
            && let Some(ustar) = header.as_ustar_mut()
        {
            ustar.set_device_major(device.major);
            ustar.set_device_minor(device.minor);
        }
        builder
    }
}

impl TarPacker {
    pub(in crate::foreign) fn new(output: CompressedOutput) -> Self {
        Self { output, len: 0 }
    }

    fn write_padded(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.output.write(bytes)?;
        self.pad(bytes.len() as u64)
    }

    /// Fills the last block of something `len` bytes long.
    fn pad(&mut self, len: u64) -> Result<(), Error> {
        self.len += len + padding_len(len);
        self.output.write_zeros(padding_len(len))
    }

    fn write_headers(&mut self, builder: HeaderBuilder) -> Result<(), Error> {
        let mut header = builder.header;
        let mut records = Vec::new();
        if builder.has_binary_name {
            put_record(&mut records, b"hdrcharset", b"BINARY");
        }
        records.extend(builder.records);
        if !records.is_empty() {
            let mut extension = HeaderBuilder::new(&Entry::default(), b"PaxHeader", records.len() as u64).header;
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
        let size = map.len().next_multiple_of(BLOCK_LEN) as u64 + data_len;
        let mut builder = HeaderBuilder::new(entry, b"GNUSparseFile.0/sparse", size);
        put_record(&mut builder.records, b"GNU.sparse.major", b"1");
        put_record(&mut builder.records, b"GNU.sparse.minor", b"0");
        builder.put_name_record("GNU.sparse.name", &entry.path);
        put_record(&mut builder.records, b"GNU.sparse.realsize", len.to_string().as_bytes());
        self.write_headers(builder)?;
        self.write_padded(map.as_bytes())?;
        Ok(data_len)
    }

    /// Writes exactly `len` bytes, since the header has promised them.
    fn write_content(&mut self, content: &mut dyn ContentSource, len: u64) -> Result<Ending, Error> {
        let mut missing = len;
        let mut is_cut = false;
        let ending = loop {
            match content.next(self.output.room()?) {
                ContentPart::Data(read) => {
                    let kept = missing.min(read as u64);
                    self.output.commit(kept as usize);
                    missing -= kept;
                    is_cut |= kept < read as u64;
                }
                ContentPart::Hole(_) => {}
                // The tar is given up, and a forged length must not be filled with zeros.
                ContentPart::End(Ending::Damaged) => return Ok(Ending::Damaged),
                ContentPart::End(Ending::Whole) if missing > 0 || is_cut => break Ending::Changed,
                ContentPart::End(ending) => break ending,
            }
        };
        self.output.write_zeros(missing)?;
        self.pad(len)?;
        Ok(ending)
    }
}

impl Packer for TarPacker {
    fn add(&mut self, entry: &Entry, content: Option<&mut dyn ContentSource>) -> Result<Ending, Error> {
        let Some(content) = content else {
            let slash = if entry.kind == EntryKind::Directory { "/" } else { "" };
            let path = [&entry.path, slash.as_bytes()].concat();
            self.write_headers(HeaderBuilder::new(entry, &path, 0))?;
            return Ok(Ending::Whole);
        };
        let mut len = content.expected_len().unwrap_or(0);
        match content.data_ranges() {
            Some(ranges) => len = self.write_sparse_headers(entry, ranges, len)?,
            None => self.write_headers(HeaderBuilder::new(entry, &entry.path, len))?,
        }
        self.write_content(content, len)
    }

    fn finish(mut self: Box<Self>) -> Result<Summary, Error> {
        // Two blocks of zeros mark the end, and more fill the last record.
        let padded_len = (self.len + 2 * BLOCK_LEN as u64).next_multiple_of(RECORD_LEN as u64);
        self.output.write_zeros(padded_len - self.len)?;
        self.output.finish()
    }
}
