//! Writes a zip in one pass, so that it can go to a pipe.
//!
//! A file is deflated, and its CRC and sizes follow it in a data descriptor. Java's `ZipInputStream` sets two rules for
//! those. A stored member may have none, so links and directories state everything in their local header. And the
//! sizes in a descriptor have 64 bits only if one of them needs it, since that is how Java tells the two forms apart.

use std::io::{self, BufWriter, Write};

use flate2::{Compress, FlushCompress, Status};
use jiff::tz::TimeZone;

use super::{CENTRAL_MAGIC, DESCRIPTOR_MAGIC, END_MAGIC, END64_MAGIC, LOCAL_MAGIC, LOCATOR_MAGIC, extra, flag, method};
use crate::archive::{
    ContentPart, ContentSource, Ending, Entry, EntryKind, Error, FormatFeatures, Packer, Summary, Timestamp,
};
use crate::foreign::compression::CountingOutput;
use crate::foreign::unix::{DIRECTORY, REGULAR, SYMLINK};
use crate::foreign::windows;
use crate::method::Level;

const BUFFER_LEN: usize = 256 << 10;
const USUAL_LEVEL: u32 = 6;
/// The largest number in a field of 32 bits. In a header it means that the zip64 field has the value.
const MAX_32: u64 = u32::MAX as u64;
/// The versions of the specification that a reader needs for deflate, and for zip64.
const VERSION_DEFLATE: u16 = 20;
const VERSION_ZIP64: u16 = 45;
/// The upper byte is the host, Unix.
const MADE_BY: u16 = 3 << 8 | VERSION_ZIP64;

pub(in crate::foreign) struct ZipPacker {
    output: BufWriter<CountingOutput>,
    /// The number of bytes written so far.
    position: u64,
    /// The records of the central directory, and how many they are.
    directory: Vec<u8>,
    count: u64,
    zone: TimeZone,
    deflater: Compress,
    deflated: Vec<u8>,
    buffer: Vec<u8>,
}

/// What both headers of a member say.
struct MemberHeader {
    name: Vec<u8>,
    mode: u32,
    method: u16,
    modified: Timestamp,
    /// The time in the lower half, and the date in the upper.
    dos_modified: u32,
    offset: u64,
    crc: u32,
    compressed_len: u64,
    len: u64,
}

impl MemberHeader {
    fn local(&self, is_zip64: bool) -> Vec<u8> {
        let extra = self.extra_fields(if is_zip64 { &[0, 0] } else { &[] });
        [LOCAL_MAGIC, &self.shared_fields(is_zip64, is_zip64, &extra), &self.name, &extra].concat()
    }

    fn central(&self) -> Vec<u8> {
        let has_long_sizes = self.len.max(self.compressed_len) >= MAX_32;
        let mut long_numbers = if has_long_sizes { vec![self.len, self.compressed_len] } else { Vec::new() };
        if self.offset >= MAX_32 {
            long_numbers.push(self.offset);
        }
        let extra = self.extra_fields(&long_numbers);
        let dos_attributes = if self.name.ends_with(b"/") { windows::DIRECTORY } else { 0 };
        [
            CENTRAL_MAGIC,
            &MADE_BY.to_le_bytes(),
            &self.shared_fields(!long_numbers.is_empty(), has_long_sizes, &extra),
            // The comment's length, the disk and the internal attributes.
            &[0; 6],
            &(self.mode << 16 | dos_attributes).to_le_bytes(),
            &clamp_32(self.offset),
            &self.name,
            &extra,
        ]
        .concat()
    }

    /// The fields from the version needed to the length of the extra fields, which both headers have.
    fn shared_fields(&self, is_zip64: bool, has_long_sizes: bool, extra: &[u8]) -> Vec<u8> {
        let version = if is_zip64 { VERSION_ZIP64 } else { VERSION_DEFLATE };
        let mut flags = if self.method == method::STORED { 0 } else { flag::DESCRIPTOR };
        if !self.name.is_ascii() && str::from_utf8(&self.name).is_ok() {
            flags |= flag::UTF8;
        }
        let size = |len| clamp_32(if has_long_sizes { MAX_32 } else { len });
        [
            &version.to_le_bytes()[..],
            &flags.to_le_bytes(),
            &self.method.to_le_bytes(),
            &self.dos_modified.to_le_bytes(),
            &self.crc.to_le_bytes(),
            &size(self.compressed_len),
            &size(self.len),
            &(self.name.len() as u16).to_le_bytes(),
            &(extra.len() as u16).to_le_bytes(),
        ]
        .concat()
    }

    /// The zip64 field if there are `long_numbers`, and the exact time if it fits.
    fn extra_fields(&self, long_numbers: &[u64]) -> Vec<u8> {
        let mut fields = Vec::new();
        if !long_numbers.is_empty() {
            fields.extend(extra::ZIP64.to_le_bytes());
            fields.extend((8 * long_numbers.len() as u16).to_le_bytes());
            fields.extend(long_numbers.iter().flat_map(|number| number.to_le_bytes()));
        }
        if let Ok(seconds) = u32::try_from(self.modified.seconds) {
            fields.extend(extra::EXTENDED_TIME.to_le_bytes());
            // The field's length, and the flag for a modification time.
            fields.extend([5, 0, 1]);
            fields.extend(seconds.to_le_bytes());
        }
        fields
    }

    fn descriptor(&self, is_zip64: bool) -> Vec<u8> {
        let width = if is_zip64 || self.len.max(self.compressed_len) > MAX_32 { 8 } else { 4 };
        let [compressed_len, len] = [self.compressed_len, self.len].map(u64::to_le_bytes);
        [DESCRIPTOR_MAGIC, &self.crc.to_le_bytes(), &compressed_len[..width], &len[..width]].concat()
    }
}

fn clamp_32(number: u64) -> [u8; 4] {
    (number.min(MAX_32) as u32).to_le_bytes()
}

/// A DOS time is local, and lies from 1980 to 2107. Any other becomes the start of 1980.
fn dos_time(time: Timestamp, zone: &TimeZone) -> u32 {
    let local = jiff::Timestamp::from_second(time.seconds).ok().map(|time| zone.to_datetime(time));
    let local = local.filter(|local| (1980..=2107).contains(&local.year()));
    let local = local.unwrap_or(jiff::civil::datetime(1980, 1, 1, 0, 0, 0, 0));
    let date = (local.year() as u32 - 1980) << 9 | (local.month() as u32) << 5 | local.day() as u32;
    let time = (local.hour() as u32) << 11 | (local.minute() as u32) << 5 | (local.second() as u32 / 2);
    date << 16 | time
}

impl ZipPacker {
    pub(in crate::foreign) fn new(output: Box<dyn Write + Send>, level: Option<Level>, zone: TimeZone) -> Self {
        let level = level.map_or(USUAL_LEVEL, |level| level.number().into());
        Self {
            output: BufWriter::with_capacity(BUFFER_LEN, CountingOutput::new(output)),
            position: 0,
            directory: Vec::new(),
            count: 0,
            zone,
            deflater: Compress::new(flate2::Compression::new(level), false),
            deflated: vec![0; BUFFER_LEN],
            buffer: vec![0; BUFFER_LEN],
        }
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.position += bytes.len() as u64;
        self.output.write_all(bytes)
    }

    fn write_member(&mut self, entry: &Entry, content: Option<&mut dyn ContentSource>) -> io::Result<Ending> {
        let modified = entry.meta.modified.unwrap_or_default();
        let mut header = MemberHeader {
            name: entry.path.clone(),
            mode: entry.meta.mode.unwrap_or(0o644),
            method: method::STORED,
            modified,
            dos_modified: dos_time(modified, &self.zone),
            offset: self.position,
            crc: 0,
            compressed_len: 0,
            len: 0,
        };
        let mut ending = Ending::Whole;
        if let Some(content) = content {
            header.mode |= REGULAR;
            ending = self.write_file(&mut header, content)?;
        } else if let EntryKind::Symlink(target) = &entry.kind {
            header.mode |= SYMLINK;
            header.crc = crc32fast::hash(target);
            header.len = target.len() as u64;
            header.compressed_len = header.len;
            self.write(&header.local(false))?;
            self.write(target)?;
        } else {
            header.mode |= DIRECTORY;
            header.name.push(b'/');
            self.write(&header.local(false))?;
        }
        self.directory.extend(header.central());
        self.count += 1;
        Ok(ending)
    }

    /// Writes the local header, the content and the descriptor, and completes `header`.
    fn write_file(&mut self, header: &mut MemberHeader, content: &mut dyn ContentSource) -> io::Result<Ending> {
        // Other readers of streams expect a long descriptor if the local header has a zip64 field.
        let is_zip64 = content.expected_len().is_some_and(|len| len > MAX_32);
        header.method = method::DEFLATE;
        self.write(&header.local(is_zip64))?;
        self.deflater.reset();
        let mut crc = crc32fast::Hasher::new();
        let ending = loop {
            match content.next(&mut self.buffer) {
                ContentPart::Data(len) => self.deflate(len, &mut crc, FlushCompress::None)?,
                ContentPart::Hole(mut missing) => {
                    self.buffer.fill(0);
                    while missing > 0 {
                        let len = missing.min(BUFFER_LEN as u64);
                        self.deflate(len as usize, &mut crc, FlushCompress::None)?;
                        missing -= len;
                    }
                }
                ContentPart::End(ending) => break ending,
            }
        };
        self.deflate(0, &mut crc, FlushCompress::Finish)?;
        header.crc = crc.finalize();
        header.len = self.deflater.total_in();
        header.compressed_len = self.deflater.total_out();
        self.position += header.compressed_len;
        self.write(&header.descriptor(is_zip64))?;
        Ok(ending)
    }

    /// Compresses and writes the first `len` bytes of the buffer.
    fn deflate(&mut self, len: usize, crc: &mut crc32fast::Hasher, flush: FlushCompress) -> io::Result<()> {
        let mut input = &self.buffer[..len];
        crc.update(input);
        loop {
            let read_before = self.deflater.total_in();
            let written_before = self.deflater.total_out();
            let status = self.deflater.compress(input, &mut self.deflated, flush)?;
            input = &input[(self.deflater.total_in() - read_before) as usize..];
            self.output.write_all(&self.deflated[..(self.deflater.total_out() - written_before) as usize])?;
            if status == Status::StreamEnd || input.is_empty() && flush != FlushCompress::Finish {
                return Ok(());
            }
        }
    }

    fn write_directory(&mut self) -> io::Result<()> {
        let offset = self.position;
        let directory = std::mem::take(&mut self.directory);
        let len = directory.len() as u64;
        self.write(&directory)?;
        if self.count >= u16::MAX.into() || offset.max(len) >= MAX_32 {
            /// The length of the zip64 end record after the field that states it.
            const REST_LEN: u64 = 44;
            let locator = [LOCATOR_MAGIC, &[0; 4], &self.position.to_le_bytes(), &1u32.to_le_bytes()].concat();
            let versions = [MADE_BY, VERSION_ZIP64].map(u16::to_le_bytes);
            // The first number covers both disk numbers.
            let numbers = [0, self.count, self.count, len, offset].map(u64::to_le_bytes);
            self.write(
                &[END64_MAGIC, &REST_LEN.to_le_bytes(), versions.as_flattened(), numbers.as_flattened()].concat(),
            )?;
            self.write(&locator)?;
        }
        let count = u16::try_from(self.count).unwrap_or(u16::MAX).to_le_bytes();
        self.write(&[END_MAGIC, &[0; 4], &count, &count, &clamp_32(len), &clamp_32(offset), &[0; 2]].concat())
    }
}

impl Packer for ZipPacker {
    fn refuses(&self, entry: &Entry) -> Option<&'static str> {
        match &entry.kind {
            EntryKind::Fifo | EntryKind::CharDevice(_) | EntryKind::BlockDevice(_) => {
                Some("a zip cannot hold FIFOs and devices")
            }
            _ if entry.path.len() >= u16::MAX.into() => Some("a zip cannot hold so long a path"),
            _ => None,
        }
    }

    fn features(&self) -> FormatFeatures {
        FormatFeatures { modes: true, ..FormatFeatures::NONE }
    }

    fn add(&mut self, entry: &Entry, content: Option<&mut dyn ContentSource>) -> Result<Ending, Error> {
        self.write_member(entry, content).map_err(Error::Write)
    }

    fn finish(mut self: Box<Self>) -> Result<Summary, Error> {
        self.write_directory().map_err(Error::Write)?;
        self.output.into_inner().map_err(|error| Error::Write(error.into_error()))?.finish()
    }
}
