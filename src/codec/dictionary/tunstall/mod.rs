//! `tunstall` is Tunstall's variable-to-fixed code (1967). The input is cut into words that are about
//! equally likely, and every word has a code of the same width.
//!
//! The words are the leaves of a tree (see `tree`), which both ends build from the segment's symbol
//! weights (see `alphabet`). The encoder runs the tree as a state machine, with one transition for each
//! byte. The decoder looks each code up and copies its word.
//!
//! A segment is written as its alphabet, its escaped bytes and its codes. If the input ends inside a
//! word, the encoder sends any word that starts that way, and the decoder cuts it short. With only one
//! symbol the tree never runs out of codes, so the limit on a word's length is what ends its growth.

mod alphabet;
mod tree;

use self::alphabet::TunstallAlphabet;
use self::tree::{ChildNode, InnerNode, MAX_WORD_LEN, TunstallTree};
use crate::bytes::wire::{Cursor, put_counted};
use crate::codec::parts::bits::{BitReader, BitWriter, MAX_BITS, WRITE_SLACK};
use crate::codec::parts::histogram;
use crate::codec::parts::scan::equality_mask;
use crate::codec::{
    Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const MAX_CODE_BITS: u32 = 16;
const CODES_PER_REFILL: usize = (MAX_BITS / MAX_CODE_BITS) as usize;
/// A segment has this many bytes for each possible code.
const SEGMENT_BYTES_PER_CODE: usize = 16;
/// Codes narrower than this do not make the segments any shorter.
const MIN_SEGMENT_BITS: u32 = 12;
const BITS: Param = Param::range("bits", (4, MAX_CODE_BITS), 14, "The width of every code");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(52),
    name: "tunstall",
    family: Family::Dictionary,
    role: Role::Coder,
    about: "Fixed-width codes for words of bytes; quick to decode, for skewed bytes",
    suits: DataKind::Text,
    params: &[BITS],
    build: |args| Ok(Box::new(Tunstall { bits: args.get(&BITS) })),
};

struct Tunstall {
    bits: u32,
}

impl Tunstall {
    /// Returns a segment length that is long enough to pay for building a tree.
    fn segment_len(&self) -> usize {
        SEGMENT_BYTES_PER_CODE << self.bits.max(MIN_SEGMENT_BITS)
    }

    /// Returns the width of the codes in a segment of `len` bytes. A short segment has no use for a
    /// large tree.
    fn bits_for(&self, len: usize) -> u32 {
        self.bits.min(len.ilog2().max(u8::BITS))
    }
}

impl Codec for Tunstall {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|encoder: &mut TunstallEncoder, _| {
            for segment in input.chunks(self.segment_len()) {
                encoder.encode(segment, self.bits_for(segment.len()), output);
            }
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut input = Cursor::new(input);
        scratch.with(|decoder: &mut TunstallDecoder, scratch| {
            for segment in output.chunks_mut(self.segment_len()) {
                scratch.cpu().run(
                    #[inline(always)]
                    || decoder.decode(&mut input, self.bits_for(segment.len()), segment),
                )?;
            }
            Ok(())
        })
    }

    fn memory(&self, len: usize) -> Memory {
        let len = len.clamp(1, self.segment_len());
        // With two symbols there is an inner node for each code. Vectors may hold twice what they need.
        let per_code =
            size_of::<InnerNode>() + 2 * (size_of::<ChildNode>() + size_of::<Transition>()) + size_of::<[u64; 2]>();
        let tables = 2 * (per_code << self.bits_for(len).max(u8::BITS));
        // Each byte of a segment may need a code and a place among the escaped bytes.
        let buffers = 2 * (size_of::<u16>() + size_of::<u8>()) * (len + 1);
        Memory { encode: tables + buffers, decode: tables }
    }
}

/// What the encoder does when it reads one symbol at one inner node.
#[derive(Clone, Copy)]
struct Transition {
    /// The transitions of the next inner node start at this index. It is 0, the root, when a word is
    /// complete.
    row: u32,
    /// This is the code of the completed word, or else of some word that begins with the bytes read so
    /// far.
    code: u16,
}

/// The encoder's tables and buffers, which are reused from segment to segment.
#[derive(Default)]
struct TunstallEncoder {
    tree: TunstallTree,
    transitions: Vec<Transition>,
    codes: Vec<u16>,
    escaped: Vec<u8>,
}

impl TunstallEncoder {
    fn encode(&mut self, segment: &[u8], bits: u32, output: &mut Buffer) {
        let alphabet = TunstallAlphabet::choose(&histogram::count(segment), bits, &mut self.tree);
        self.tree.build(&alphabet.symbols, bits);
        self.build_transitions(alphabet.symbols.len());
        let (code_count, escaped_count) = self.parse(segment, &alphabet);
        alphabet.write(output);
        put_counted(output, &self.escaped[..escaped_count]);
        let mut writer = BitWriter::new(output.spare(2 * code_count + WRITE_SLACK));
        for codes in self.codes[..code_count].chunks(CODES_PER_REFILL) {
            for &code in codes {
                writer.put(code.into(), bits);
            }
            writer.flush();
        }
        let len = writer.finish();
        output.commit(len);
    }

    /// Turns the tree into the table of transitions, with one for each of its children.
    fn build_transitions(&mut self, symbol_count: usize) {
        let mut codes = 0..=u16::MAX;
        self.transitions.clear();
        self.transitions.reserve(self.tree.children.len());
        for &child in &self.tree.children {
            let transition = match child {
                ChildNode::Leaf => Transition { row: 0, code: codes.next().unwrap_or_default() },
                ChildNode::Inner(node) => Transition { row: u32::from(node) * symbol_count as u32, code: 0 },
            };
            self.transitions.push(transition);
        }
        // An inner node comes after its parent, so going backwards finds its codes already set.
        for at in (0..self.transitions.len()).rev() {
            if self.transitions[at].row != 0 {
                self.transitions[at].code = self.transitions[self.transitions[at].row as usize].code;
            }
        }
    }

    /// Fills `codes` and `escaped`, and returns how many each holds. Both are written at every byte and
    /// their counts advance only when needed, which avoids a branch.
    fn parse(&mut self, segment: &[u8], alphabet: &TunstallAlphabet) -> (usize, usize) {
        let escape_rank = alphabet.symbols.iter().position(|symbol| Some(symbol.byte) == alphabet.escape);
        let mut ranks = [escape_rank.unwrap_or(0) as u8; 256];
        for (symbol, rank) in alphabet.symbols.iter().zip(0..=u8::MAX) {
            ranks[usize::from(symbol.byte)] = rank;
        }
        let escape_rank = escape_rank.unwrap_or(usize::MAX);
        self.codes.resize(segment.len(), 0);
        self.escaped.resize(segment.len(), 0);
        let transitions = &self.transitions[..];
        let codes = &mut self.codes[..];
        let escaped = &mut self.escaped[..];
        let mut row = 0;
        let mut code_count = 0;
        let mut escaped_count = 0;
        for &byte in segment {
            let rank = usize::from(ranks[usize::from(byte)]);
            let transition = transitions[rank..][row];
            codes[code_count] = transition.code;
            escaped[escaped_count] = byte;
            row = transition.row as usize;
            code_count += usize::from(row == 0);
            escaped_count += usize::from(rank == escape_rank);
        }
        (code_count + usize::from(row != 0), escaped_count)
    }
}

/// A leaf of the tree: the bytes of an inner node, and one more.
#[derive(Clone, Copy)]
struct LeafWord {
    node: u16,
    prefix_len: u8,
    last: u8,
}

/// The decoder's tree and its words by code, which are reused from segment to segment.
#[derive(Default)]
struct TunstallDecoder {
    tree: TunstallTree,
    words: Vec<LeafWord>,
}

impl TunstallDecoder {
    #[inline(always)]
    fn decode(&mut self, input: &mut Cursor, bits: u32, segment: &mut [u8]) -> Result<(), DecodeError> {
        let alphabet = TunstallAlphabet::read(input, bits)?;
        let escaped = input.counted()?;
        self.tree.build(&alphabet.symbols, bits);
        self.words.clear();
        for (node, last) in self.tree.words(&alphabet.symbols) {
            self.words.push(LeafWord { node: node as u16, prefix_len: self.tree.inner_nodes[node].len as u8, last });
        }
        let used = self.decode_words(input.rest(), bits, segment)?;
        input.take(used)?;
        match alphabet.escape {
            Some(escape) => restore_escaped(segment, escape, escaped),
            None => Ok(()),
        }
    }

    /// Fills `segment` with the words of the codes in `input`, and returns how many bytes of `input`
    /// that took.
    #[inline(always)]
    fn decode_words(&self, input: &[u8], bits: u32, segment: &mut [u8]) -> Result<usize, DecodeError> {
        let words = &self.words[..];
        let inner_nodes = &self.tree.inner_nodes[..];
        let write_word = |code: u64, place: &mut [u8]| {
            let word = words.get(code as usize).ok_or(DecodeError::OutOfRange { what: "code", value: code })?;
            // The remainder changes nothing, but it lets the compiler drop a bounds check.
            let prefix_len = usize::from(word.prefix_len) % MAX_WORD_LEN;
            place[..MAX_WORD_LEN].copy_from_slice(&inner_nodes[usize::from(word.node)].text);
            place[prefix_len] = word.last;
            Ok(prefix_len + 1)
        };
        let mut reader = BitReader::new(input);
        let mut at = 0;
        while let Some(room) = segment.get_mut(at..at + CODES_PER_REFILL * MAX_WORD_LEN) {
            reader.refill();
            let mut len = 0;
            for _ in 0..CODES_PER_REFILL {
                let code = reader.take(bits);
                len += write_word(code, &mut room[len..])?;
            }
            at += len;
        }
        // Near the end there is no room for fixed-size copies, and the last word may be cut short.
        while at < segment.len() {
            let mut word = [0; MAX_WORD_LEN];
            let code = reader.read(bits);
            let len = write_word(code, &mut word)?.min(segment.len() - at);
            segment[at..at + len].copy_from_slice(&word[..len]);
            at += len;
        }
        Ok(reader.bits_read().div_ceil(8))
    }
}

/// Replaces each `escape` in `segment` by the next of `escaped`.
#[inline(always)]
fn restore_escaped(segment: &mut [u8], escape: u8, escaped: &[u8]) -> Result<(), DecodeError> {
    let mut escaped = Cursor::new(escaped);
    for chunk in segment.chunks_mut(u64::BITS as usize) {
        let mut places = equality_mask(chunk, escape);
        while places != 0 {
            chunk[places.trailing_zeros() as usize] = escaped.byte()?;
            places &= places - 1;
        }
    }
    if escaped.is_empty() { Ok(()) } else { Err(DecodeError::Invalid("count of escaped bytes")) }
}
