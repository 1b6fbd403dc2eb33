//! Finds the header of a 7z, decodes it if it is packed, and parses it.

use std::io::Read;
use std::ops::Range;

use memchr::memmem;

use super::coders::FolderOpener;
use super::fields::{Fields, HeaderError, invalid, tag};
use super::files::{FileRecord, read_files};
use super::streams::Streams;
use crate::archive::Error;
use crate::container::{BufferPool, Fault, Input, StorageCursor, checksum_matches};
use crate::foreign::decoding::{DecodeContext, StatedContent, blame_passphrase};
use crate::foreign::starts_as_program;

pub(in crate::foreign) const MAGIC: &[u8] = b"7z\xbc\xaf\x27\x1c";
const START_HEADER_LEN: usize = 32;
/// In a self-extracting archive, the 7z is looked for within this many bytes.
const MAX_PROGRAM_LEN: usize = 4 << 20;

/// Returns where a 7z lies in a file that begins with `head`, if that is a self-extracting archive.
pub(in crate::foreign) fn find_after_program(input: &mut Input, head: &[u8]) -> Result<Option<Range<u64>>, Error> {
    if !starts_as_program(head) {
        return Ok(None);
    }
    let bytes = input.peek(MAX_PROGRAM_LEN).map_err(Error::Read)?;
    // The program has the magic number among its own constants, but not followed by a CRC that fits.
    Ok(memmem::find_iter(&bytes, MAGIC).find_map(|start| {
        let start_header = StartHeader::parse(bytes[start..].first_chunk()?)?;
        Some(start as u64..start_header.header_range(start as u64).end)
    }))
}

struct StartHeader {
    major_version: u8,
    /// It counts from the end of the start header.
    header_offset: u64,
    header: StatedContent,
}

impl StartHeader {
    /// Returns `None` if it fails its CRC.
    fn parse(bytes: &[u8; START_HEADER_LEN]) -> Option<Self> {
        let (crc, fields) = bytes[8..].split_first_chunk()?;
        let (offset, rest) = fields.split_first_chunk()?;
        let (len, rest) = rest.split_first_chunk()?;
        let header =
            StatedContent { len: u64::from_le_bytes(*len), crc: Some(u32::from_le_bytes(*rest.first_chunk()?)) };
        let start = Self { major_version: bytes[MAGIC.len()], header_offset: u64::from_le_bytes(*offset), header };
        checksum_matches(crc32fast::hash(fields), u32::from_le_bytes(*crc)).then_some(start)
    }

    /// Where the header lies, in a 7z that begins at `start`. The 7z ends with it.
    fn header_range(&self, start: u64) -> Range<u64> {
        let offset = (start + START_HEADER_LEN as u64).saturating_add(self.header_offset);
        offset..offset.saturating_add(self.header.len)
    }
}

#[derive(Default)]
pub(super) struct Header {
    pub(super) streams: Streams,
    pub(super) files: Vec<FileRecord>,
    /// Whether the names are encrypted too. Reading them has then shown that the passphrase is right.
    pub(super) is_encrypted: bool,
    /// Where the 7z ends, if the file goes on after that.
    pub(super) trailing_start: Option<u64>,
}

impl Header {
    /// Reads the header of the 7z that begins at `start`.
    pub(super) fn read(opener: &mut FolderOpener, start: u64) -> Result<Self, Error> {
        let file_len = opener.storage.size().map_err(Error::Read)?;
        let mut bytes = [0; START_HEADER_LEN];
        if opener.storage.read_at(&mut bytes, start).map_err(Error::Read)? < bytes.len() {
            return Err(Fault::CutShort.at(file_len).into());
        }
        let start_header = StartHeader::parse(&bytes).ok_or(Fault::ArchiveHeader.at(start))?;
        if start_header.major_version != 0 {
            return Err(Error::Unsupported(format!("it is a 7z of version {}", start_header.major_version)));
        }
        let data_start = start + START_HEADER_LEN as u64;
        let Range { start: offset, end } = start_header.header_range(start);
        let stated = start_header.header;
        if end > file_len {
            return Err(Fault::CutShort.at(file_len).into());
        }
        let trailing_start = (end < file_len).then_some(end);
        if stated.len == 0 {
            return Ok(Self { trailing_start, ..Self::default() });
        }
        let context = opener.context_at(offset);
        let mut stored = StorageCursor::new(opener.storage.clone(), offset).take(stated.len);
        let mut bytes = read_whole(&mut stored, stated, context)?;
        let mut is_encrypted = false;
        if let [tag::ENCODED_HEADER, description @ ..] = &bytes[..] {
            let streams = Streams::read(&mut Fields::new(description, context.memory_limit), data_start);
            let streams = streams.map_err(|error| explain(error, context))?;
            let ([folder], [substream]) = (&streams.folders[..], &streams.substreams[..]) else {
                return Err(context.damaged("the header is not in one folder"));
            };
            is_encrypted = folder.is_encrypted();
            let decoded =
                opener.open(folder).and_then(|mut decoder| read_whole(&mut decoder, substream.stated, context));
            bytes = decoded.map_err(|error| if is_encrypted { blame_passphrase(error) } else { error })?;
        }
        let header = Self::parse(&mut Fields::new(&bytes, context.memory_limit), data_start);
        Ok(Self { is_encrypted, trailing_start, ..header.map_err(|error| explain(error, context))? })
    }

    fn parse(fields: &mut Fields, data_start: u64) -> Result<Self, HeaderError> {
        fields.expect(tag::HEADER)?;
        if fields.accept(tag::ARCHIVE_PROPERTIES) {
            while fields.bytes.byte()? != tag::END {
                fields.counted()?;
            }
        }
        if fields.accept(tag::ADDITIONAL_STREAMS) {
            return Err(HeaderError::Unsupported("lists outside its header"));
        }
        let mut header = Self::default();
        if fields.accept(tag::MAIN_STREAMS) {
            header.streams = Streams::read(fields, data_start)?;
        }
        if fields.accept(tag::FILES) {
            header.files = read_files(fields, &header.streams.substreams)?;
        } else if !header.streams.substreams.is_empty() {
            return Err(invalid("count of files"));
        }
        fields.expect(tag::END)?;
        Ok(header)
    }
}

/// The memory grows only as bytes arrive, so a forged length takes none.
fn read_whole(header: &mut dyn Read, stated: StatedContent, context: DecodeContext) -> Result<Vec<u8>, Error> {
    context.check_memory(stated.len)?;
    let mut bytes = Vec::new();
    let read = context.read_checked(header, stated, &BufferPool::default(), &mut |piece| {
        bytes.extend_from_slice(&piece);
        Ok(())
    });
    match read {
        Err(Error::Damaged(_)) => Err(context.damaged("the header fails its checksum")),
        read => read.map(|()| bytes),
    }
}

fn explain(error: HeaderError, context: DecodeContext) -> Error {
    match error {
        HeaderError::Malformed(error) => context.damaged(format!("the header is malformed: {error}")),
        HeaderError::Unsupported(what) => Error::Unsupported(format!("it is a 7z with {what}")),
        HeaderError::TooLarge(needed) => Error::Memory { needed, limit: context.memory_limit },
    }
}
