//! Parses the part of a header that describes the files. It has one list for each property.

use super::fields::{Fields, HeaderError, invalid, tag};
use super::streams::Substream;
use crate::bytes::wire::Cursor;

/// What the header says about one member.
#[derive(Clone, Default)]
pub(super) struct FileRecord {
    /// In UTF-16.
    pub(super) name: Box<[u16]>,
    pub(super) content: Option<Substream>,
    /// A member without content is a directory, unless this is set.
    pub(super) is_empty_file: bool,
    /// It asks for a file to be deleted, in an archive that updates another.
    pub(super) is_anti: bool,
    /// In Windows' ticks. It is zero if it is not stored.
    pub(super) modified: u64,
    pub(super) attributes: u32,
}

/// Reads the records, and gives each that has content the next of `substreams`.
pub(super) fn read_files(fields: &mut Fields, substreams: &[Substream]) -> Result<Vec<FileRecord>, HeaderError> {
    // A member without content takes a bit at least.
    let max_count = substreams.len().saturating_add(fields.bytes.rest().len().saturating_mul(8));
    let count = fields.bounded(max_count, "the count of files")?;
    fields.reserve::<FileRecord>(count)?;
    let mut files = vec![FileRecord::default(); count];
    let mut lacks_content = vec![false; count];
    let mut seen_tags = Vec::new();
    loop {
        let tag = fields.bytes.byte()?;
        if tag == tag::END {
            break;
        }
        let list = fields.counted()?;
        // Reading a list takes time for each file, however short the list is. Only padding is ever repeated.
        if seen_tags.contains(&tag) {
            continue;
        }
        seen_tags.push(tag);
        let rest = std::mem::replace(&mut fields.bytes, Cursor::new(list));
        read_property(fields, tag, &mut files, &mut lacks_content)?;
        fields.bytes = rest;
    }
    if lacks_content.iter().filter(|&&lacks| !lacks).count() != substreams.len() {
        return Err(invalid("count of files"));
    }
    for (file, substream) in those_where(&mut files, &lacks_content, false).zip(substreams) {
        file.content = Some(*substream);
    }
    Ok(files)
}

/// The files whose bit is `wanted`.
fn those_where<'a>(
    files: &'a mut [FileRecord],
    bits: &'a [bool],
    wanted: bool,
) -> impl Iterator<Item = &'a mut FileRecord> {
    files.iter_mut().zip(bits).filter(move |(_, bit)| **bit == wanted).map(|(file, _)| file)
}

fn read_property(
    list: &mut Fields,
    tag: u8,
    files: &mut [FileRecord],
    lacks_content: &mut Vec<bool>,
) -> Result<(), HeaderError> {
    match tag {
        tag::EMPTY_STREAM => *lacks_content = list.bits(files.len())?,
        tag::EMPTY_FILE | tag::ANTI => {
            let bits = list.bits(lacks_content.iter().filter(|&&lacks| lacks).count())?;
            for (file, bit) in those_where(files, lacks_content, true).zip(bits) {
                let flag = if tag == tag::ANTI { &mut file.is_anti } else { &mut file.is_empty_file };
                *flag = bit;
            }
        }
        tag::NAMES => {
            list.expect_inline()?;
            list.reserve::<u8>(list.bytes.rest().len())?;
            for file in files {
                let len = list.bytes.rest().chunks_exact(2).position(|unit| unit == [0, 0]);
                let bytes = list.bytes.take(2 * len.ok_or_else(|| invalid("list of names"))?)?;
                file.name = bytes.chunks_exact(2).map(|unit| u16::from_le_bytes([unit[0], unit[1]])).collect();
                list.bytes.take(2)?;
            }
        }
        tag::MODIFIED | tag::ATTRIBUTES => {
            let defined = list.defined(files.len())?;
            list.expect_inline()?;
            for file in those_where(files, &defined, true) {
                if tag == tag::MODIFIED {
                    file.modified = u64::from_le_bytes(list.bytes.array()?);
                } else {
                    file.attributes = u32::from_le_bytes(list.bytes.array()?);
                }
            }
        }
        // The other times, comments and padding.
        _ => {}
    }
    Ok(())
}
