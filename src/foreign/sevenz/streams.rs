//! Parses the part of a header that says where content lies: the packed streams, the folders that decode them, and the
//! substreams into which a folder's bytes are cut, one for each file.

use std::ops::Range;

use super::fields::{Fields, HeaderError, invalid, tag};
use crate::foreign::decoding::StatedContent;

/// 7-Zip's own limit on the coders of a folder, and on all of their inputs.
const MAX_CODERS: usize = 64;

/// The bits of a coder's first byte.
const ID_LEN_MASK: u8 = 0x0f;
const HAS_STREAM_COUNTS: u8 = 0x10;
const HAS_PROPERTIES: u8 = 0x20;
const RESERVED_BITS: u8 = 0xc0;

/// A decoder, with all that feeds it. A folder is the coder that gives its bytes.
pub(super) struct Coder {
    pub(super) id: u64,
    pub(super) properties: Vec<u8>,
    /// The length of what it gives.
    pub(super) len: u64,
    pub(super) inputs: Vec<CoderInput>,
}

pub(super) enum CoderInput {
    Coder(Coder),
    /// These bytes of the file.
    Packed(Range<u64>),
}

impl Coder {
    /// This coder, and then all that feed it.
    pub(super) fn all(&self) -> Vec<&Self> {
        let mut coders = vec![self];
        for input in &self.inputs {
            if let CoderInput::Coder(coder) = input {
                coders.extend(coder.all());
            }
        }
        coders
    }

    /// The bytes of the file that feed it.
    pub(super) fn packed_range(&self) -> Range<u64> {
        let ranges = self.inputs.iter().map(|input| match input {
            CoderInput::Coder(coder) => coder.packed_range(),
            CoderInput::Packed(range) => range.clone(),
        });
        ranges.reduce(|left, right| left.start.min(right.start)..left.end.max(right.end)).unwrap_or_default()
    }
}

/// The content of one file.
#[derive(Clone, Copy)]
pub(super) struct Substream {
    pub(super) folder: usize,
    /// Where it starts in the folder's bytes.
    pub(super) offset: u64,
    pub(super) stated: StatedContent,
}

#[derive(Default)]
pub(super) struct Streams {
    pub(super) folders: Vec<Coder>,
    pub(super) substreams: Vec<Substream>,
}

impl Streams {
    /// The offsets of packed streams count from `data_start`.
    pub(super) fn read(fields: &mut Fields, data_start: u64) -> Result<Self, HeaderError> {
        let packed = if fields.accept(tag::PACK_INFO) { read_packed_ranges(fields, data_start)? } else { Vec::new() };
        let mut folders = Vec::new();
        let mut folder_crcs = Vec::new();
        if fields.accept(tag::UNPACK_INFO) {
            folders = read_folders(fields, packed)?;
            folder_crcs = fields.crcs(folders.len())?;
            fields.expect(tag::END)?;
        }
        let has_substreams = fields.accept(tag::SUBSTREAMS);
        let substreams = read_substreams(fields, &folders, &folder_crcs)?;
        if has_substreams {
            fields.expect(tag::END)?;
        }
        fields.expect(tag::END)?;
        Ok(Self { folders, substreams })
    }
}

fn read_packed_ranges(fields: &mut Fields, data_start: u64) -> Result<Vec<Range<u64>>, HeaderError> {
    let add = |offset: u64, len: u64| offset.checked_add(len).filter(|&end| i64::try_from(end).is_ok());
    let mut offset = add(data_start, fields.number()?).ok_or_else(|| invalid("offset"))?;
    let count = fields.count("the count of packed streams")?;
    fields.reserve::<Range<u64>>(count)?;
    fields.expect(tag::SIZES)?;
    let mut ranges = Vec::with_capacity(count);
    for _ in 0..count {
        let end = add(offset, fields.number()?).ok_or_else(|| invalid("size"))?;
        ranges.push(offset..end);
        offset = end;
    }
    fields.crcs(count)?;
    fields.expect(tag::END)?;
    Ok(ranges)
}

/// The lengths of all coders follow the last folder, so the folders are read twice: first only to find those.
fn read_folders(fields: &mut Fields, packed: Vec<Range<u64>>) -> Result<Vec<Coder>, HeaderError> {
    fields.expect(tag::FOLDERS)?;
    let count = fields.count("the count of folders")?;
    fields.expect_inline()?;
    let mut descriptions = Fields::new(fields.bytes.rest(), u64::MAX);
    for _ in 0..count {
        let layout = FolderLayout::read(fields)?;
        fields.reserve::<Coder>(1 + layout.sources.len())?;
        fields.reserve::<u8>(layout.coders.iter().map(|coder| coder.properties.len()).sum())?;
    }
    fields.expect(tag::CODER_SIZES)?;
    let mut packed = packed.into_iter();
    let mut folders = Vec::with_capacity(count);
    for _ in 0..count {
        let layout = FolderLayout::read(&mut descriptions)?;
        let lens = layout.coders.iter().map(|_| fields.number()).collect::<Result<Vec<_>, _>>()?;
        let ranges: Vec<_> = packed.by_ref().take(layout.packed_count()).collect();
        folders.push(layout.build(layout.main_coder()?, &lens, &ranges)?);
    }
    Ok(folders)
}

/// A folder as it is stored: a list of coders, and what feeds each of their inputs.
struct FolderLayout<'a> {
    coders: Vec<CoderLayout<'a>>,
    sources: Vec<Option<Source>>,
}

struct CoderLayout<'a> {
    id: u64,
    properties: &'a [u8],
    /// Its places in `sources`.
    inputs: Range<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Coder(usize),
    Packed(usize),
}

impl<'a> FolderLayout<'a> {
    fn read(fields: &mut Fields<'a>) -> Result<Self, HeaderError> {
        let mut coders = Vec::new();
        let mut input_count = 0;
        for _ in 0..fields.bounded(MAX_CODERS, "the count of coders")? {
            let coder = CoderLayout::read(fields, input_count)?;
            input_count = coder.inputs.end;
            coders.push(coder);
        }
        if coders.is_empty() {
            return Err(invalid("folder"));
        }
        let mut layout = Self { coders, sources: vec![None; input_count] };
        for _ in 1..layout.coders.len() {
            let input = fields.bounded(input_count - 1, "an input")?;
            let coder = fields.bounded(layout.coders.len() - 1, "a coder")?;
            layout.connect(input, Source::Coder(coder))?;
        }
        // A single packed stream feeds the one input that is left. Several say which they feed.
        match (layout.packed_count(), layout.sources.iter().position(Option::is_none)) {
            (1, Some(input)) => layout.connect(input, Source::Packed(0))?,
            (count, _) => {
                for index in 0..count {
                    layout.connect(fields.bounded(input_count - 1, "an input")?, Source::Packed(index))?;
                }
            }
        }
        Ok(layout)
    }

    /// Nothing is connected twice, so what lies behind the main coder is a tree.
    fn connect(&mut self, input: usize, source: Source) -> Result<(), HeaderError> {
        if self.sources[input].is_some() || self.sources.contains(&Some(source)) {
            return Err(invalid("connection of coders"));
        }
        self.sources[input] = Some(source);
        Ok(())
    }

    fn packed_count(&self) -> usize {
        self.sources.len() + 1 - self.coders.len()
    }

    /// The one that feeds no other.
    fn main_coder(&self) -> Result<usize, HeaderError> {
        let is_free = |&coder: &usize| !self.sources.contains(&Some(Source::Coder(coder)));
        (0..self.coders.len()).find(is_free).ok_or_else(|| invalid("connection of coders"))
    }

    fn build(&self, index: usize, lens: &[u64], packed: &[Range<u64>]) -> Result<Coder, HeaderError> {
        let coder = &self.coders[index];
        let mut inputs = Vec::with_capacity(coder.inputs.len());
        for source in self.sources[coder.inputs.clone()].iter().flatten() {
            inputs.push(match *source {
                Source::Coder(index) => CoderInput::Coder(self.build(index, lens, packed)?),
                Source::Packed(index) => {
                    CoderInput::Packed(packed.get(index).ok_or_else(|| invalid("count of packed streams"))?.clone())
                }
            });
        }
        Ok(Coder { id: coder.id, properties: coder.properties.to_vec(), len: lens[index], inputs })
    }
}

impl<'a> CoderLayout<'a> {
    fn read(fields: &mut Fields<'a>, first_input: usize) -> Result<Self, HeaderError> {
        let flags = fields.bytes.byte()?;
        let id = fields.bytes.take((flags & ID_LEN_MASK).into())?;
        let mut input_count = 1;
        let mut output_count = 1;
        if flags & HAS_STREAM_COUNTS != 0 {
            input_count = fields.bounded(MAX_CODERS, "the count of inputs")?;
            output_count = fields.number()?;
        }
        let inputs = first_input..first_input + input_count;
        if flags & RESERVED_BITS != 0
            || id.len() > 8
            || inputs.is_empty()
            || inputs.end > MAX_CODERS
            || output_count != 1
        {
            return Err(invalid("coder"));
        }
        let properties = if flags & HAS_PROPERTIES != 0 { fields.counted()? } else { &[] };
        Ok(Self { id: id.iter().fold(0, |id, &byte| id << 8 | u64::from(byte)), properties, inputs })
    }
}

/// Each list is optional. Without any, a folder is one substream.
fn read_substreams(
    fields: &mut Fields,
    folders: &[Coder],
    folder_crcs: &[Option<u32>],
) -> Result<Vec<Substream>, HeaderError> {
    let mut counts = vec![1; folders.len()];
    if fields.accept(tag::SUBSTREAM_COUNTS) {
        for count in &mut counts {
            *count = fields.count("the count of files in a folder")?;
        }
    }
    let total = counts.iter().copied().fold(0, usize::saturating_add);
    let has_sizes = fields.accept(tag::SIZES);
    // The last length in each folder is implied, and every other takes a byte at least.
    let stored_count = total - counts.iter().filter(|&&count| count > 0).count();
    if stored_count > if has_sizes { fields.bytes.rest().len() } else { 0 } {
        return Err(invalid("count of files in a folder"));
    }
    fields.reserve::<Substream>(total)?;
    let mut substreams = Vec::with_capacity(total);
    for (folder, &count) in counts.iter().enumerate() {
        let mut offset = 0;
        for number in 1..=count {
            let rest = folders[folder].len - offset;
            let len = if number == count { rest } else { fields.number()? };
            if len > rest {
                return Err(invalid("size of a file"));
            }
            let crc = folder_crcs[folder].filter(|_| count == 1);
            substreams.push(Substream { folder, offset, stated: StatedContent { len, crc } });
            offset += len;
        }
    }
    // A folder's CRC serves for its only file, and is not stored again.
    let crcs = fields.crcs(substreams.iter().filter(|substream| substream.stated.crc.is_none()).count())?;
    for (substream, crc) in substreams.iter_mut().filter(|substream| substream.stated.crc.is_none()).zip(crcs) {
        substream.stated.crc = crc;
    }
    Ok(substreams)
}
