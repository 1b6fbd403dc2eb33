//! Decodes one frame of a `.lz4` file, a step at a time. The blocks themselves are `lz4_flex`'s work.
//!
//! A frame is a header, blocks that each follow their length, a length of zero, and maybe a checksum. The legacy
//! frame has only a magic number and blocks, and ends with the file or at the next magic number. A skippable frame is a
//! length and that many bytes. All numbers are little-endian.

use std::hash::Hasher;

use twox_hash::XxHash32;

use super::decoder::{DecodeStep, DecompressError, damaged};
use crate::bytes::wire::Cursor;
use crate::bytes::{Buffer, DecodeError};
use crate::container::checksum_matches;

const MAGIC: [u8; 4] = *b"\x04\x22\x4d\x18";
const LEGACY_MAGIC: [u8; 4] = *b"\x02\x21\x4c\x18";
const LEGACY_BLOCK_LEN: usize = 8 << 20;
/// The most that noise of that length grows to. Every magic number is larger.
const MAX_LEGACY_CODED_LEN: usize = LEGACY_BLOCK_LEN + LEGACY_BLOCK_LEN / 255 + 16;
/// A match reaches back at most this far.
const WINDOW_LEN: usize = 64 << 10;
/// No coded byte stands for more bytes than this.
const MAX_EXPANSION: usize = 255;
/// This bit of a block's length says that the block is not compressed.
const STORED_BIT: u32 = 1 << 31;

/// The bits of a header's first byte.
mod flag {
    pub(super) const VERSION_MASK: u8 = 0xc2;
    pub(super) const VERSION_1: u8 = 0x40;
    pub(super) const INDEPENDENT_BLOCKS: u8 = 0x20;
    pub(super) const BLOCK_CHECKSUMS: u8 = 0x10;
    pub(super) const CONTENT_LEN: u8 = 0x08;
    pub(super) const CONTENT_CHECKSUM: u8 = 0x04;
    pub(super) const DICTIONARY: u8 = 0x01;
}

/// Whether `bytes` begin with a frame that has content.
pub(in crate::foreign) fn starts_as_lz4(bytes: &[u8]) -> bool {
    bytes.starts_with(&MAGIC) || bytes.starts_with(&LEGACY_MAGIC)
}

/// Whether `bytes` begin with a skippable frame. zstd has the same ones.
pub(in crate::foreign) fn starts_as_skippable(bytes: &[u8]) -> bool {
    matches!(bytes, [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..])
}

/// What the decoder does next.
#[derive(Clone, Copy, Default)]
enum Stage {
    #[default]
    Header,
    Skip {
        missing: usize,
    },
    BlockLen,
    /// `len` includes the block's checksum.
    Gather {
        len: usize,
        is_stored: bool,
    },
    /// The decoded block is handed out, and `given` bytes of it are gone.
    Give {
        given: usize,
    },
    Done,
}

#[derive(Default)]
pub(super) struct Lz4Decoder {
    stage: Stage,
    memory_limit: u64,
    is_legacy: bool,
    flags: u8,
    max_block_len: usize,
    stated_len: Option<u64>,
    decoded_len: u64,
    checksum: XxHash32,
    coded: Buffer,
    block: Buffer,
    /// The end of the earlier blocks, if blocks are linked.
    window: Vec<u8>,
}

impl Lz4Decoder {
    pub(super) fn new(memory_limit: u64) -> Self {
        Self { memory_limit, ..Self::default() }
    }

    /// Appends at most `room` bytes. `input` holds the longest header, unless the file ends sooner.
    pub(super) fn step(
        &mut self,
        input: &[u8],
        output: &mut Buffer,
        room: usize,
    ) -> Result<DecodeStep, DecompressError> {
        let mut cursor = Cursor::new(input);
        self.stage = match self.stage {
            Stage::Header => self.read_header(&mut cursor)?,
            Stage::Skip { missing } => match missing - cursor.take(missing.min(input.len()))?.len() {
                0 => Stage::Done,
                missing => Stage::Skip { missing },
            },
            Stage::BlockLen if self.is_legacy => self.read_legacy_block_len(&mut cursor)?,
            Stage::BlockLen => self.read_block_len(&mut cursor)?,
            Stage::Gather { len, is_stored } => {
                self.coded.extend_from_slice(cursor.take(input.len().min(len - self.coded.len()))?);
                if self.coded.len() < len { self.stage } else { self.decode_block(is_stored)? }
            }
            Stage::Give { given } => self.give(given, output, room),
            Stage::Done => Stage::Done,
        };
        Ok(DecodeStep { taken: input.len() - cursor.rest().len(), is_done: matches!(self.stage, Stage::Done) })
    }

    fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    fn read_header(&mut self, input: &mut Cursor) -> Result<Stage, DecompressError> {
        match input.array()? {
            MAGIC => self.read_descriptor(input)?,
            LEGACY_MAGIC => {
                self.is_legacy = true;
                self.flags = flag::INDEPENDENT_BLOCKS;
                self.max_block_len = LEGACY_BLOCK_LEN;
            }
            _ => {
                let missing = read_u32(input)? as usize;
                return Ok(if missing == 0 { Stage::Done } else { Stage::Skip { missing } });
            }
        }
        // A block is held in both of its forms.
        if 2 * self.max_block_len as u64 > self.memory_limit {
            return Err(DecompressError::TooLarge);
        }
        Ok(Stage::BlockLen)
    }

    fn read_descriptor(&mut self, input: &mut Cursor) -> Result<(), DecompressError> {
        let start = input.rest();
        let [flags, block_size] = input.array()?;
        self.flags = flags;
        if self.has(flag::CONTENT_LEN) {
            self.stated_len = Some(u64::from_le_bytes(input.array()?));
        }
        if self.has(flag::DICTIONARY) {
            read_u32(input)?;
        }
        let descriptor = &start[..start.len() - input.rest().len()];
        if !checksum_matches((XxHash32::oneshot(0, descriptor) >> 8) as u8, input.byte()?) {
            return Err(damaged("a header fails its checksum"));
        }
        if flags & flag::VERSION_MASK != flag::VERSION_1 || !matches!(block_size, 0x40 | 0x50 | 0x60 | 0x70) {
            return Err(damaged("a header is malformed"));
        }
        if self.has(flag::DICTIONARY) {
            return Err(DecompressError::Unsupported);
        }
        // The four values stand for 64 KiB, 256 KiB, 1 MiB and 4 MiB.
        self.max_block_len = 256 << (2 * (block_size >> 4));
        Ok(())
    }

    fn read_block_len(&mut self, input: &mut Cursor) -> Result<Stage, DecompressError> {
        let field = read_u32(input)?;
        if field == 0 {
            return self.check_end(input);
        }
        let len = (field & !STORED_BIT) as usize;
        if len > self.max_block_len {
            return Err(damaged("a block is too long"));
        }
        let len = if self.has(flag::BLOCK_CHECKSUMS) { len + size_of::<u32>() } else { len };
        Ok(if len == 0 { Stage::BlockLen } else { Stage::Gather { len, is_stored: field & STORED_BIT != 0 } })
    }

    fn read_legacy_block_len(&mut self, input: &mut Cursor) -> Result<Stage, DecompressError> {
        let rest = input.rest();
        // Linux's build appends the length of the content.
        if rest == (self.decoded_len as u32).to_le_bytes() {
            read_u32(input)?;
            return Ok(Stage::Done);
        }
        if rest.iter().take(size_of::<u32>()).all(|&byte| byte == 0) {
            return Ok(Stage::Done);
        }
        let len = read_u32(&mut input.clone())? as usize;
        if len > MAX_LEGACY_CODED_LEN {
            return Ok(Stage::Done);
        }
        read_u32(input)?;
        Ok(Stage::Gather { len, is_stored: false })
    }

    fn check_end(&self, input: &mut Cursor) -> Result<Stage, DecompressError> {
        if self.has(flag::CONTENT_CHECKSUM) && !checksum_matches(self.checksum.finish_32(), read_u32(input)?) {
            return Err(damaged("the content fails its checksum"));
        }
        if self.stated_len.is_some_and(|len| len != self.decoded_len) {
            return Err(DecodeError::WrongLength.into());
        }
        Ok(Stage::Done)
    }

    fn decode_block(&mut self, is_stored: bool) -> Result<Stage, DecompressError> {
        if self.has(flag::BLOCK_CHECKSUMS)
            && let Some((coded, &stated)) = self.coded.split_last_chunk()
        {
            if !checksum_matches(XxHash32::oneshot(0, coded), u32::from_le_bytes(stated)) {
                return Err(damaged("a block fails its checksum"));
            }
            self.coded.truncate(coded.len());
        }
        if is_stored {
            std::mem::swap(&mut self.block, &mut self.coded);
        } else {
            // A file of many short frames should not take a whole block's memory for each.
            let room = self.block.reset(self.max_block_len.min(MAX_EXPANSION * self.coded.len()));
            let decoded = match self.window.is_empty() {
                true => lz4_flex::block::decompress_into(&self.coded, room),
                false => lz4_flex::block::decompress_into_with_dict(&self.coded, room, &self.window),
            };
            self.block.truncate(decoded.map_err(damaged)?);
        }
        self.coded.clear();
        self.decoded_len += self.block.len() as u64;
        if !self.has(flag::INDEPENDENT_BLOCKS) {
            let newest = &self.block[self.block.len().saturating_sub(WINDOW_LEN)..];
            self.window.extend_from_slice(newest);
            // Old bytes go in batches, so that short blocks do not each move the whole window.
            if self.window.len() >= 2 * WINDOW_LEN {
                self.window.drain(..self.window.len() - WINDOW_LEN);
            }
        }
        Ok(if self.block.is_empty() { Stage::BlockLen } else { Stage::Give { given: 0 } })
    }

    fn give(&mut self, given: usize, output: &mut Buffer, room: usize) -> Stage {
        let end = self.block.len().min(given + room);
        let piece = &self.block[given..end];
        output.extend_from_slice(piece);
        if self.has(flag::CONTENT_CHECKSUM) {
            self.checksum.write(piece);
        }
        if end == self.block.len() { Stage::BlockLen } else { Stage::Give { given: end } }
    }
}

fn read_u32(input: &mut Cursor) -> Result<u32, DecodeError> {
    input.array().map(u32::from_le_bytes)
}
