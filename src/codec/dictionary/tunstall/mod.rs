//! `tunstall`: Tunstall's variable-to-fixed code (1967). The input is cut into words that are
//! about equally likely, and every word has a code of the same width.
//!
//! A segment is its alphabet, its escaped bytes and its codes. The traps: the input can end inside
//! a word, and one symbol never fills the tree.

mod alphabet;
mod tree;

use self::alphabet::Alphabet;
use self::tree::{Branch, LONGEST_WORD, Stem, Tree};
use crate::codec::parts::bits::{BitReader, BitWriter, MAX_BITS, WRITE_SLACK};
use crate::codec::parts::histogram;
use crate::codec::parts::scan::mask_of;
use crate::codec::parts::wire::{Cursor, put_counted};
use crate::codec::{
    Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const WIDEST_CODE: u32 = 16;
const CODES_PER_REFILL: usize = (MAX_BITS / WIDEST_CODE) as usize;
const BITS: Param = Param::range("bits", (4, WIDEST_CODE), 14, "The width of every code");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(52),
    name: "tunstall",
    family: Family::Dictionary,
    role: Role::Coder,
    about: "Fixed-width codes for words of bytes; quick to decode, for skewed bytes",
    suits: Content::Text,
    params: &[BITS],
    build: |args| Ok(Box::new(Tunstall { bits: args.get(&BITS) })),
};

struct Tunstall {
    bits: u32,
}

impl Tunstall {
    /// Long enough to pay for building a tree.
    fn segment_len(&self) -> usize {
        16 << self.bits.max(12)
    }

    /// The width of a segment's codes: a short one has no use for a huge tree.
    fn bits_for(&self, len: usize) -> u32 {
        self.bits.min(len.ilog2().max(8))
    }
}

impl Codec for Tunstall {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|encoder: &mut Encoder, _| {
            (input.chunks(self.segment_len()))
                .for_each(|segment| encoder.encode(segment, self.bits_for(segment.len()), output));
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut input = Cursor::new(input);
        scratch.with(|decoder: &mut Decoder, scratch| {
            output.chunks_mut(self.segment_len()).try_for_each(|segment| {
                scratch.cpu().run(
                    #[inline(always)]
                    || decoder.decode(&mut input, self.bits_for(segment.len()), segment),
                )
            })
        })
    }

    fn memory(&self, len: usize) -> Memory {
        let len = len.clamp(1, self.segment_len());
        // With two symbols there is a stem for each code. Vectors may hold twice what they need.
        let per_code = size_of::<Stem>() + 2 * (size_of::<Branch>() + size_of::<Step>()) + size_of::<[u64; 2]>();
        let tables = 2 * (per_code << self.bits_for(len).max(8));
        Memory { encode: tables + 6 * (len + 1), decode: tables }
    }
}

/// What the encoder does on one symbol in one stem.
#[derive(Clone, Copy)]
struct Step {
    /// The first step of the next stem; 0 when a word is complete.
    row: u32,
    /// That word, or else one that begins this way.
    code: u16,
}

#[derive(Default)]
struct Encoder {
    tree: Tree,
    steps: Vec<Step>,
    codes: Vec<u16>,
    escaped: Vec<u8>,
}

impl Encoder {
    fn encode(&mut self, segment: &[u8], bits: u32, output: &mut Buffer) {
        let alphabet = Alphabet::choose(&histogram::count(segment), bits, &mut self.tree);
        self.tree.build(&alphabet.symbols, bits);
        self.list_steps(alphabet.symbols.len());
        let (code_count, escaped_count) = self.parse(segment, &alphabet);
        alphabet.write(output);
        put_counted(output, &self.escaped[..escaped_count]);
        let mut writer = BitWriter::new(output.spare(2 * code_count + WRITE_SLACK));
        for codes in self.codes[..code_count].chunks(CODES_PER_REFILL) {
            codes.iter().for_each(|&code| writer.put(code.into(), bits));
            writer.flush();
        }
        let len = writer.finish();
        output.commit(len);
    }

    fn list_steps(&mut self, symbol_count: usize) {
        let mut codes = 0..=u16::MAX;
        self.steps.clear();
        self.steps.extend(self.tree.branches.iter().map(|&branch| match branch {
            Branch::Word => Step { row: 0, code: codes.next().unwrap_or_default() },
            Branch::Stem(stem) => Step { row: u32::from(stem) * symbol_count as u32, code: 0 },
        }));
        // A stem comes after its parent, so its own steps are settled by now.
        for at in (0..self.steps.len()).rev() {
            if self.steps[at].row != 0 {
                self.steps[at].code = self.steps[self.steps[at].row as usize].code;
            }
        }
    }

    /// Fills `codes` and `escaped` without a branch, and returns how many each holds.
    fn parse(&mut self, segment: &[u8], alphabet: &Alphabet) -> (usize, usize) {
        let escape_rank = alphabet.symbols.iter().position(|symbol| Some(symbol.byte) == alphabet.escape);
        let mut ranks = [escape_rank.unwrap_or(0) as u8; 256];
        alphabet.symbols.iter().zip(0..=u8::MAX).for_each(|(symbol, rank)| ranks[usize::from(symbol.byte)] = rank);
        let escape_rank = escape_rank.unwrap_or(usize::MAX);
        self.codes.resize(segment.len(), 0);
        self.escaped.resize(segment.len(), 0);
        let (steps, codes, escaped) = (&self.steps[..], &mut self.codes[..], &mut self.escaped[..]);
        let (mut row, mut code_count, mut escaped_count) = (0, 0, 0);
        for &byte in segment {
            let rank = usize::from(ranks[usize::from(byte)]);
            let step = steps[rank..][row];
            (codes[code_count], escaped[escaped_count], row) = (step.code, byte, step.row as usize);
            code_count += usize::from(row == 0);
            escaped_count += usize::from(rank == escape_rank);
        }
        (code_count + usize::from(row != 0), escaped_count)
    }
}

#[derive(Clone, Copy)]
struct Word {
    stem: u16,
    stem_len: u8,
    last: u8,
}

#[derive(Default)]
struct Decoder {
    tree: Tree,
    words: Vec<Word>,
}

impl Decoder {
    #[inline(always)]
    fn decode(&mut self, input: &mut Cursor, bits: u32, segment: &mut [u8]) -> Result<(), DecodeError> {
        let alphabet = Alphabet::read(input, bits)?;
        let escaped = input.counted()?;
        self.tree.build(&alphabet.symbols, bits);
        self.words.clear();
        self.tree.words(&alphabet.symbols).for_each(|(stem, last)| {
            self.words.push(Word { stem: stem as u16, stem_len: self.tree.stems[stem].len as u8, last });
        });
        let used = self.expand(input.rest(), bits, segment)?;
        input.take(used)?;
        alphabet.escape.map_or(Ok(()), |escape| restore(segment, escape, escaped))
    }

    /// Returns how much of `input` it took.
    #[inline(always)]
    fn expand(&self, input: &[u8], bits: u32, segment: &mut [u8]) -> Result<usize, DecodeError> {
        let (words, stems) = (&self.words[..], &self.tree.stems[..]);
        let spell = |code: u64, place: &mut [u8]| {
            let word = words.get(code as usize).ok_or(DecodeError::OutOfRange { what: "code", value: code })?;
            let stem_len = usize::from(word.stem_len) % LONGEST_WORD;
            place[..LONGEST_WORD].copy_from_slice(&stems[usize::from(word.stem)].text);
            place[stem_len] = word.last;
            Ok(stem_len + 1)
        };
        let (mut reader, mut at) = (BitReader::new(input), 0);
        while let Some(room) = segment.get_mut(at..at + CODES_PER_REFILL * LONGEST_WORD) {
            reader.refill();
            let mut len = 0;
            for _ in 0..CODES_PER_REFILL {
                len += spell(reader.take(bits), &mut room[len..])?;
            }
            at += len;
        }
        while at < segment.len() {
            let mut word = [0; LONGEST_WORD];
            let len = spell(reader.read(bits), &mut word)?.min(segment.len() - at);
            segment[at..at + len].copy_from_slice(&word[..len]);
            at += len;
        }
        Ok(reader.bits_read().div_ceil(8))
    }
}

/// Replaces each `escape` in `segment` by the next of `escaped`.
#[inline(always)]
fn restore(segment: &mut [u8], escape: u8, escaped: &[u8]) -> Result<(), DecodeError> {
    let mut escaped = Cursor::new(escaped);
    for chunk in segment.chunks_mut(64) {
        let mut places = mask_of(chunk, escape);
        while places != 0 {
            chunk[places.trailing_zeros() as usize] = escaped.byte()?;
            places &= places - 1;
        }
    }
    if escaped.is_empty() { Ok(()) } else { Err(DecodeError::Invalid("count of escaped bytes")) }
}
