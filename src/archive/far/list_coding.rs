//! The bytes of a copy list: its sources, and then its copies under an adaptive range coder.
//!
//! A copy is the number of literals before it, its length, and its source. Versions of a file go on
//! where they left off after each change, so a source is usually given as a small difference from one
//! of the last four. One model serves both directions. `docs/format/far.md` has the details.

use std::hint::select_unpredictable;

use super::copy_list::{CopyList, CopySource, FarCopy, MAX_COPIES};
use super::{MAX_WINDOW_BLOCKS, WindowLen};
use crate::bytes::wire::{Cursor, put_varint};
use crate::bytes::{Buffer, DecodeError, MAX_BLOCK_LEN};
use crate::codec::parts::coder::{CodedBytes, RangeCoder};
use crate::codec::parts::zigzag::{unzigzag, zigzag};

/// How many earlier copies a source can be predicted from.
const RECENT_COUNT: usize = 4;
/// The selector of a source that is written out. The lower ones name a recent copy and a prediction.
const NEW_SOURCE: u32 = 2 * RECENT_COUNT as u32;
/// The sources are the window, the part of its oldest block that lies outside it, and the block itself.
const MAX_SOURCE_LEN: u64 = WindowLen::MAX.0 + 2 * MAX_BLOCK_LEN as u64;
/// A new source takes about as many bits as a difference of this size from a prediction.
const MAX_DIFFERENCE: u32 = 1 << 19;

impl CopyList {
    /// The payload of the list for the block with the number `block`.
    pub(in crate::archive) fn to_payload(&self, block: u32) -> Result<Buffer, DecodeError> {
        let mut payload = Buffer::new();
        payload.extend_from_slice(&self.content_crc.to_le_bytes());
        put_varint(&mut payload, self.sources.len() as u64);
        for source in &self.sources {
            put_varint(&mut payload, (block - source.block).into());
            put_varint(&mut payload, source.literal_len.into());
            payload.extend_from_slice(&source.literal_crc.to_le_bytes());
        }
        put_varint(&mut payload, self.copies.len() as u64);
        let mut model = CopyModel::new(&self.sources, self.content_len);
        RangeCoder::over(CodedBytes::Output(&mut payload), |coder| {
            for &copy in &self.copies {
                model.code_copy(coder, copy)?;
            }
            Ok(())
        })?;
        Ok(payload)
    }

    /// Reads only the sources of the list for the block with the number `block`.
    pub(in crate::archive) fn parse_sources(payload: &[u8], block: u32) -> Result<Vec<CopySource>, DecodeError> {
        let mut cursor = Cursor::new(payload);
        cursor.take(size_of::<u32>())?;
        read_sources(&mut cursor, block)
    }

    /// Reads the list for the block with the number `block`, and checks every number in it.
    pub(in crate::archive) fn parse(payload: &[u8], block: u32, content_len: u32) -> Result<Self, DecodeError> {
        let mut cursor = Cursor::new(payload);
        let content_crc = u32::from_le_bytes(cursor.array()?);
        let sources = read_sources(&mut cursor, block)?;
        let copy_count = cursor.bounded(MAX_COPIES, "copy count")?;
        let mut model = CopyModel::new(&sources, content_len);
        let mut copies = Vec::new();
        RangeCoder::over(CodedBytes::Input(cursor.rest()), |coder| {
            for _ in 0..copy_count {
                copies.push(model.code_copy(coder, FarCopy::default())?);
                coder.check()?;
            }
            Ok(())
        })?;
        Ok(Self { content_len, content_crc, sources, copies })
    }
}

fn read_sources(cursor: &mut Cursor, block: u32) -> Result<Vec<CopySource>, DecodeError> {
    let mut sources = Vec::new();
    for _ in 0..cursor.bounded(MAX_WINDOW_BLOCKS + 1, "source count")? {
        let distance = cursor.bounded(MAX_WINDOW_BLOCKS.min(block as usize), "source block")? as u32;
        let literal_len = cursor.bounded(MAX_BLOCK_LEN, "source length")? as u32;
        let literal_crc = u32::from_le_bytes(cursor.array()?);
        sources.push(CopySource { block: block - distance, literal_len, literal_crc });
    }
    let source_len: u64 = sources.iter().map(|source| u64::from(source.literal_len)).sum();
    if source_len > MAX_SOURCE_LEN {
        return Err(DecodeError::OutOfRange { what: "length of the sources", value: source_len });
    }
    Ok(sources)
}

/// The adaptive probabilities of a binary tree. Node 1 is the root, and node `n` has `2n` and `2n + 1` below it.
#[derive(Clone, Copy)]
struct BitTree<const NODES: usize>([u16; NODES]);

impl<const NODES: usize> BitTree<NODES> {
    const EVEN: Self = Self([1 << 15; NODES]);
    /// Each bit moves its probability by a 32nd of the way, so that never reaches 0 or 1.
    const RATE_SHIFT: u32 = 5;

    /// Codes the low `count` bits of `value`, from the highest.
    fn code(&mut self, coder: &mut RangeCoder, value: u32, count: u32) -> u32 {
        let mut node = 1;
        for position in (0..count).rev() {
            let probability = &mut self.0[node];
            let bit = coder.bit(value >> position & 1 == 1, u32::from(*probability));
            let raised = *probability + ((u16::MAX - *probability) >> Self::RATE_SHIFT);
            let lowered = *probability - (*probability >> Self::RATE_SHIFT);
            *probability = select_unpredictable(bit, raised, lowered);
            node = 2 * node + usize::from(bit);
        }
        node as u32 - (1 << count)
    }
}

/// Codes a number as the bit length of that number plus one, two modelled bits, and the rest raw.
#[derive(Clone, Copy)]
struct NumberModel {
    magnitude: BitTree<32>,
    top_bits: [BitTree<4>; 32],
}

impl NumberModel {
    const EVEN: Self = Self { magnitude: BitTree::EVEN, top_bits: [BitTree::EVEN; 32] };

    fn code(&mut self, coder: &mut RangeCoder, number: u32) -> u32 {
        let biased = number.saturating_add(1);
        let magnitude = self.magnitude.code(coder, biased.ilog2(), 5);
        let raw_count = magnitude.saturating_sub(2);
        let top = self.top_bits[magnitude as usize].code(coder, biased >> raw_count, magnitude - raw_count);
        let raw = coder.raw(biased, raw_count);
        (1 << magnitude | top << raw_count | raw) - 1
    }
}

/// The model's view of the list so far. A decoder passes it placeholders, which it ignores.
struct CopyModel<'a> {
    sources: &'a [CopySource],
    content_len: u32,
    /// Newest first. A copy that is predicted from one of these takes its place in the list.
    recent: [FarCopy; RECENT_COUNT],
    last_selector: u32,
    /// By the selector before.
    selectors: [BitTree<16>; NEW_SOURCE as usize + 1],
    /// These two are by whether the source is new.
    literal_lens: [NumberModel; 2],
    copy_lens: [NumberModel; 2],
    /// By prediction.
    differences: [NumberModel; 2],
    source_indices: NumberModel,
}

impl<'a> CopyModel<'a> {
    fn new(sources: &'a [CopySource], content_len: u32) -> Self {
        Self {
            sources,
            content_len,
            recent: [FarCopy::default(); RECENT_COUNT],
            last_selector: NEW_SOURCE,
            selectors: [BitTree::EVEN; _],
            literal_lens: [NumberModel::EVEN; _],
            copy_lens: [NumberModel::EVEN; _],
            differences: [NumberModel::EVEN; _],
            source_indices: NumberModel::EVEN,
        }
    }

    /// Codes the next copy, and returns it once it is known to be in range.
    fn code_copy(&mut self, coder: &mut RangeCoder, given: FarCopy) -> Result<FarCopy, DecodeError> {
        let previous = self.recent[0];
        let chosen = if coder.is_encoding() { self.choose_selector(given) } else { 0 };
        let selector = self.selectors[self.last_selector as usize].code(coder, chosen, 4);
        let selector = at_most(selector.into(), NEW_SOURCE, "selector")?;
        let context = usize::from(selector == NEW_SOURCE);

        let literal_len = self.literal_lens[context].code(coder, given.at.saturating_sub(previous.end()));
        let at = at_most(i64::from(previous.end()) + i64::from(literal_len), self.content_len, "copy position")?;
        let len = self.copy_lens[context].code(coder, given.len.saturating_sub(1));
        let len = at_most(i64::from(len) + 1, self.content_len - at, "copy length")?;

        let (source, offset) = self.code_source(coder, selector, at, given)?;
        let source_len = self.source_len(source)?;
        let offset = at_most(offset, source_len, "copy offset")?;
        let len = at_most(len.into(), source_len - offset, "copy length")?;

        let copy = FarCopy { at, len, literals_before: previous.literals_before + literal_len, source, offset };
        let replaced = (selector as usize / 2).min(RECENT_COUNT - 1);
        self.recent.copy_within(..replaced, 1);
        self.recent[0] = copy;
        self.last_selector = selector;
        Ok(copy)
    }

    /// Codes the source's index and the offset in it, for a copy that starts at `at`.
    fn code_source(
        &mut self,
        coder: &mut RangeCoder,
        selector: u32,
        at: u32,
        given: FarCopy,
    ) -> Result<(u32, i64), DecodeError> {
        if selector == NEW_SOURCE {
            let source = self.source_indices.code(coder, given.source);
            let offset_bits = self.source_len(source)?.next_power_of_two().ilog2();
            return Ok((source, coder.raw(given.offset, offset_bits).into()));
        }
        let (source, predicted) = self.predict(selector, at);
        let difference = zigzag(given.offset as i32 - predicted);
        let difference = self.differences[selector as usize % 2].code(coder, difference);
        Ok((source, i64::from(predicted) + i64::from(unzigzag(difference))))
    }

    /// The source and the offset that `selector` predicts for a copy at `at`. An even selector assumes
    /// that the bytes since its recent copy replaced as many, and an odd one that they were inserted.
    fn predict(&self, selector: u32, at: u32) -> (u32, i32) {
        let recent = self.recent[selector as usize / 2];
        let advance = if selector.is_multiple_of(2) { at - recent.at } else { recent.len };
        // Both are within a block, so their sum is far from overflow.
        (recent.source, (recent.offset + advance) as i32)
    }

    fn choose_selector(&self, copy: FarCopy) -> u32 {
        let mut best_selector = NEW_SOURCE;
        let mut best_difference = MAX_DIFFERENCE;
        for selector in 0..NEW_SOURCE {
            let (source, predicted) = self.predict(selector, copy.at);
            let difference = zigzag(copy.offset as i32 - predicted);
            // Later selectors are rarer, so they have to save two bits.
            if source == copy.source && difference < best_difference.div_ceil(4) {
                best_selector = selector;
                best_difference = difference;
            }
        }
        best_selector
    }

    fn source_len(&self, source: u32) -> Result<u32, DecodeError> {
        let found = self.sources.get(source as usize).map(|source| source.literal_len);
        found.ok_or(DecodeError::OutOfRange { what: "copy source", value: source.into() })
    }
}

/// `value` if it is from 0 to `max`. `what` names it in the error.
fn at_most(value: i64, max: u32, what: &'static str) -> Result<u32, DecodeError> {
    let checked = u32::try_from(value).ok().filter(|&value| value <= max);
    checked.ok_or(DecodeError::OutOfRange { what, value: value as u64 })
}
