//! Reads a `.Z` stream, a group of codes at a time.
//!
//! One dictionary can span gigabytes of output, so phrases cannot be copied from the output as the `lzw`
//! codec does. Instead a phrase is a linked list of eight-byte chunks: each entry holds its last chunk
//! and the code of the prefix before that. A prefix is always a whole number of chunks long, so a phrase
//! is written backwards, eight bytes for each link.

use std::hint::select_unpredictable;

use super::{BITS, CodeWidth, HEADER_LEN, Header};
use crate::codec::{Buffer, DecodeError};

/// A call stops taking input once it has appended this much. A last group can add 512 KiB.
const ENOUGH_OUTPUT: usize = 256 << 10;
const CHUNK_LEN: usize = size_of::<u64>();
const MAX_CODES: usize = 1 << *BITS.end();

/// Reads one `.Z` stream, in 1 MiB of memory. It is of no use after an error.
#[derive(Default)]
pub(crate) struct Decoder {
    /// The first `partial_len` bytes are the start of the header or of a group, whose rest has not come
    /// yet.
    partial: [u8; size_of::<u128>()],
    partial_len: usize,
    /// This is `None` until the header has been read.
    dictionary: Option<PhraseTable>,
}

impl Decoder {
    /// Appends under 1 MiB, and returns how much of `input` it took: at least a byte, if there is one.
    pub(crate) fn decode(&mut self, input: &[u8], output: &mut Buffer) -> Result<usize, DecodeError> {
        let mut rest = input;
        let enough = output.len() + ENOUGH_OUTPUT;
        while output.len() < enough {
            let len = self.dictionary.as_ref().map_or(HEADER_LEN, |dictionary| dictionary.width.bits as usize);
            let Some(bytes) = self.take(len, &mut rest) else { break };
            match &mut self.dictionary {
                Some(dictionary) => {
                    dictionary.decode_group(bytes, len, output)?;
                }
                None => self.dictionary = Some(PhraseTable::new(Header::read([bytes[0], bytes[1], bytes[2]])?)),
            }
        }
        Ok(input.len() - rest.len())
    }

    /// Decodes the last group, which may be short. Truncation is detected only if it leaves a whole byte
    /// of an unfinished code.
    pub(crate) fn finish(mut self, output: &mut Buffer) -> Result<(), DecodeError> {
        let mut dictionary = self.dictionary.ok_or(DecodeError::Truncated)?;
        self.partial[self.partial_len..].fill(0);
        let used_bits = dictionary.decode_group(self.partial, self.partial_len, output)?;
        // Trailing zeros are allowed, because files from tapes are padded with them.
        let is_whole = self.partial[used_bits.div_ceil(8)..].iter().all(|&byte| byte == 0);
        if is_whole { Ok(()) } else { Err(DecodeError::Truncated) }
    }

    /// Takes `len` bytes from `input`, and returns them at the front of an array whose rest is
    /// arbitrary. If `input` runs out first, it keeps what there was for the next call and returns
    /// `None`.
    #[inline(always)]
    fn take(&mut self, len: usize, input: &mut &[u8]) -> Option<[u8; size_of::<u128>()]> {
        if self.partial_len == 0
            && let Some(&bytes) = input.first_chunk()
        {
            *input = &input[len..];
            return Some(bytes);
        }
        let (taken, rest) = input.split_at(input.len().min(len - self.partial_len));
        self.partial[self.partial_len..][..taken.len()].copy_from_slice(taken);
        self.partial_len += taken.len();
        *input = rest;
        if self.partial_len != len {
            return None;
        }
        self.partial_len = 0;
        Some(self.partial)
    }
}

/// A dictionary entry. `len` and `first` are the length and the first byte of the whole phrase.
#[derive(Clone, Copy, Default)]
struct LinkedPhrase {
    /// This is the last chunk, of one to eight bytes.
    tail: u64,
    /// This is the code of the phrase that comes before `tail`.
    prefix_code: u16,
    len: u16,
    first: u8,
}

impl LinkedPhrase {
    /// Returns this phrase, whose code is `code`, with `byte` after it.
    #[inline(always)]
    fn extended(self, code: u16, byte: u8) -> Self {
        let used = usize::from(self.len) % CHUNK_LEN;
        let tail = select_unpredictable(used == 0, 0, self.tail) | u64::from(byte) << (8 * used);
        Self {
            tail,
            prefix_code: select_unpredictable(used == 0, code, self.prefix_code),
            len: self.len + 1,
            first: self.first,
        }
    }
}

/// The phrases by code, and the state that the next code depends on.
struct PhraseTable {
    phrases: Vec<LinkedPhrase>,
    width: CodeWidth,
    /// This is the last code that was decoded.
    previous: u16,
}

impl PhraseTable {
    fn new(header: Header) -> Self {
        let mut phrases = vec![LinkedPhrase::default(); MAX_CODES];
        for (phrase, byte) in phrases.iter_mut().zip(0..=u8::MAX) {
            *phrase = LinkedPhrase { tail: byte.into(), prefix_code: 0, len: 1, first: byte };
        }
        Self { phrases, width: CodeWidth::new(header), previous: 0 }
    }

    /// Decodes the whole codes in the first `len` of `bytes`. Returns how many bits they took, padding
    /// included.
    #[inline(always)]
    fn decode_group(
        &mut self,
        bytes: [u8; size_of::<u128>()],
        len: usize,
        output: &mut Buffer,
    ) -> Result<usize, DecodeError> {
        let mut group = u128::from_le_bytes(bytes);
        let bits = self.width.bits as usize;
        let mut used = 0;
        while used + bits <= 8 * len {
            let code = group as u32 & ((1 << bits) - 1);
            // The remainder changes nothing, but it spares the 128-bit shift its case for large counts.
            group >>= bits % 64;
            used += bits;
            if !self.width.header.is_clear(code) {
                self.decode_code(code, output)?;
            }
            let ends_group = self.width.advance(code);
            if ends_group {
                return Ok(8 * len);
            }
        }
        Ok(used)
    }

    /// Completes the phrase that the previous code began, and appends the phrase of `code`.
    #[inline(always)]
    fn decode_code(&mut self, code: u32, output: &mut Buffer) -> Result<(), DecodeError> {
        let CodeWidth { header, count, .. } = self.width;
        if code >= count.min(1 << header.bits) {
            return Err(DecodeError::OutOfRange { what: "code", value: code.into() });
        }
        let phrases = &mut self.phrases[..MAX_CODES];
        let code = code as u16;
        // No phrase is pending at the first code after a reset, or once the dictionary is full.
        if (header.first_phrase() + 1..=1 << header.bits).contains(&count) {
            let pending = (count - 1) as u16;
            let previous = phrases[usize::from(self.previous)];
            // A code may name the pending phrase itself, which starts as the previous one does.
            let first = phrases[usize::from(if code == pending { self.previous } else { code })].first;
            phrases[usize::from(pending)] = previous.extended(self.previous, first);
        }
        self.previous = code;
        let mut phrase = &phrases[usize::from(code)];
        let len = usize::from(phrase.len);
        for chunk in output.spare(len.next_multiple_of(CHUNK_LEN)).as_chunks_mut().0.iter_mut().rev() {
            *chunk = phrase.tail.to_le_bytes();
            phrase = &phrases[usize::from(phrase.prefix_code)];
        }
        output.commit(len);
        Ok(())
    }
}
