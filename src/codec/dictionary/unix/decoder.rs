//! Reads groups of codes.
//!
//! One dictionary can span gigabytes of output, so phrases cannot be copied from there, as the
//! codec does. Each holds its last few bytes and a link to the rest, which goes eight at a time.

use std::hint::select_unpredictable;

use super::{BITS, HEADER_LEN, Header, Width};
use crate::codec::{Buffer, DecodeError};

/// A call stops taking input once it has appended this much. A last group can add 512 KiB.
const ENOUGH_OUTPUT: usize = 256 << 10;
const CHUNK: usize = size_of::<u64>();
const MOST_CODES: usize = 1 << *BITS.end();

/// Reads one `.Z` stream, in 1 MiB of memory. It is of no use after an error.
#[derive(Default)]
pub(crate) struct Decoder {
    /// The start of the header or of a group.
    held: [u8; size_of::<u128>()],
    held_len: usize,
    /// `None` until the header is read.
    dictionary: Option<Dictionary>,
}

impl Decoder {
    /// Appends under 1 MiB, and returns how much of `input` it took: at least a byte, if there is one.
    pub(crate) fn decode(&mut self, input: &[u8], output: &mut Buffer) -> Result<usize, DecodeError> {
        let (mut rest, enough) = (input, output.len() + ENOUGH_OUTPUT);
        while output.len() < enough {
            let len = self.dictionary.as_ref().map_or(HEADER_LEN, |dictionary| dictionary.width.bits as usize);
            let Some(bytes) = self.take(len, &mut rest) else { break };
            match &mut self.dictionary {
                Some(dictionary) => _ = dictionary.expand_group(bytes, len, output)?,
                None => self.dictionary = Some(Dictionary::new(Header::read([bytes[0], bytes[1], bytes[2]])?)),
            }
        }
        Ok(input.len() - rest.len())
    }

    /// Appends what the last, short group holds. A cut shows only if it leaves a byte of a code.
    pub(crate) fn finish(mut self, output: &mut Buffer) -> Result<(), DecodeError> {
        let mut dictionary = self.dictionary.ok_or(DecodeError::Truncated)?;
        self.held[self.held_len..].fill(0);
        let used_bits = dictionary.expand_group(self.held, self.held_len, output)?;
        // Zeros may be what a tape was padded with.
        let is_whole = self.held[used_bits.div_ceil(8)..].iter().all(|&byte| byte == 0);
        if is_whole { Ok(()) } else { Err(DecodeError::Truncated) }
    }

    /// The next `len` bytes, and anything after them; `None` if the input runs out first.
    #[inline(always)]
    fn take(&mut self, len: usize, input: &mut &[u8]) -> Option<[u8; size_of::<u128>()]> {
        if let (0, Some(&bytes)) = (self.held_len, input.first_chunk()) {
            *input = &input[len..];
            return Some(bytes);
        }
        let (taken, rest) = input.split_at(input.len().min(len - self.held_len));
        self.held[self.held_len..][..taken.len()].copy_from_slice(taken);
        (self.held_len, *input) = (self.held_len + taken.len(), rest);
        (self.held_len == len).then(|| {
            self.held_len = 0;
            self.held
        })
    }
}

#[derive(Clone, Copy, Default)]
struct Phrase {
    /// The last chunk, of one to eight bytes.
    tail: u64,
    /// The code of the phrase that comes before `tail`.
    head: u16,
    len: u16,
    first: u8,
}

impl Phrase {
    /// This phrase, whose code is `code`, with `byte` after it.
    #[inline(always)]
    fn extended(self, code: u16, byte: u8) -> Self {
        let used = usize::from(self.len) % CHUNK;
        let tail = select_unpredictable(used == 0, 0, self.tail) | u64::from(byte) << (8 * used);
        Self { tail, head: select_unpredictable(used == 0, code, self.head), len: self.len + 1, first: self.first }
    }
}

struct Dictionary {
    phrases: Vec<Phrase>,
    width: Width,
    previous: u16,
}

impl Dictionary {
    fn new(header: Header) -> Self {
        let mut phrases = vec![Phrase::default(); MOST_CODES];
        for (phrase, byte) in phrases.iter_mut().zip(0..=u8::MAX) {
            *phrase = Phrase { tail: byte.into(), head: 0, len: 1, first: byte };
        }
        Self { phrases, width: Width::new(header), previous: 0 }
    }

    /// Expands the whole codes in the first `len` of `bytes`. Returns their bits, padding included.
    #[inline(always)]
    fn expand_group(&mut self, bytes: [u8; 16], len: usize, output: &mut Buffer) -> Result<usize, DecodeError> {
        let (mut group, bits, mut used) = (u128::from_le_bytes(bytes), self.width.bits as usize, 0);
        while used + bits <= 8 * len {
            let code = group as u32 & ((1 << bits) - 1);
            (group, used) = (group >> (bits % 64), used + bits);
            if !self.width.header.is_clear(code) {
                self.expand(code, output)?;
            }
            if self.width.pass(code) {
                return Ok(8 * len);
            }
        }
        Ok(used)
    }

    #[inline(always)]
    fn expand(&mut self, code: u32, output: &mut Buffer) -> Result<(), DecodeError> {
        let Width { header, count, .. } = self.width;
        if code >= count.min(1 << header.bits) {
            return Err(DecodeError::OutOfRange { what: "code", value: code.into() });
        }
        let (phrases, code) = (&mut self.phrases[..MOST_CODES], code as u16);
        if (header.first_phrase() + 1..=1 << header.bits).contains(&count) {
            let (pending, previous) = ((count - 1) as u16, phrases[usize::from(self.previous)]);
            let first = phrases[usize::from(if code == pending { self.previous } else { code })].first;
            phrases[usize::from(pending)] = previous.extended(self.previous, first);
        }
        self.previous = code;
        let mut phrase = &phrases[usize::from(code)];
        let len = usize::from(phrase.len);
        for chunk in output.spare(len.next_multiple_of(CHUNK)).as_chunks_mut().0.iter_mut().rev() {
            *chunk = phrase.tail.to_le_bytes();
            phrase = &phrases[usize::from(phrase.head)];
        }
        output.commit(len);
        Ok(())
    }
}
