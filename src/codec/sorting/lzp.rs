//! `lzp`: replaces long repeats by their length alone (Bloom, 1996).
//!
//! A hash table maps the last eight bytes to the position that followed them last time, and a match can only
//! start there. So a match needs no offset, and the remaining literals still sort well, in less time.
//!
//! ```text
//! stream = escape byte | (literal | escape 0 | escape varint(match length - shortest + 1)) ...
//! ```
//!
//! Encoder and decoder must keep the same table. Every position from 8 on at which a literal or a match begins
//! is entered in it, and the positions inside a match are not.

use crate::bytes::wire::{Cursor, put_varint};
use crate::codec::parts::bits::load_padded;
use crate::codec::parts::compare::match_len;
use crate::codec::parts::copy::copy_match;
use crate::codec::parts::hash::fibonacci_hash;
use crate::codec::parts::histogram;
use crate::codec::parts::positions::matching_positions;
use crate::codec::{
    Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const SHORTEST: Param = Param::range("shortest", (8, 4096), 128, "The shortest repeat that is replaced, in bytes");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(82),
    name: "lzp",
    family: Family::Sorting,
    role: Role::Transform { tail: "bwt" },
    about: "Strips long repeats, which speeds up a bwt after it",
    suits: DataKind::Repeats,
    params: &[SHORTEST],
    build: |args| Ok(Box::new(Lzp { shortest: args.get(&SHORTEST) as usize })),
};

const CONTEXT_LEN: usize = 8;
const MAX_TABLE_BITS: u32 = 18;
/// The length of the end of a shortest match that [`CheckedPosition::check`] covers.
const CHECKED_LEN: usize = 8;
/// The stage declines unless it saves one part in this many, since less is not worth the time of undoing it.
const LEAST_GAIN_DIVISOR: usize = 32;

struct Lzp {
    shortest: usize,
}

/// The encoder's table holds these. The check rules out most positions without a look at the text.
#[derive(Clone, Copy, Default)]
struct CheckedPosition {
    /// The position at which a match would start, or 0 for an empty slot.
    at: u32,
    /// A hash of the last bytes of the shortest match from there.
    check: u32,
}

impl Codec for Lzp {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        let start = output.len();
        let escape = rare_byte(input);
        let limit = start + input.len() - input.len() / LEAST_GAIN_DIVISOR;
        output.spare(input.len());
        output.push(escape);
        let mut table = PredictionTable::new(input.len());
        let mut at = 0;
        while let Some((match_at, len)) = self.next_match(input, at.max(CONTEXT_LEN), &mut table) {
            put_literals(&input[at..match_at], escape, output);
            output.push(escape);
            put_varint(output, (len - self.shortest + 1) as u64);
            at = match_at + len;
        }
        if output.len() + input.len() - at > limit {
            output.truncate(start);
            return Err(Declined("it has too few long repeats"));
        }
        put_literals(&input[at..], escape, output);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        let mut input = Cursor::new(input);
        let escape = input.byte()?;
        let mut table = PredictionTable::<u32>::new(output.len());
        let mut at = 0;
        // Positions from here on are not yet in the table. They are entered only when a match needs them.
        let mut entered = CONTEXT_LEN;
        loop {
            let literals =
                matching_positions(input.rest(), |[byte]| byte == escape).next().unwrap_or(input.rest().len());
            let destination = output.get_mut(at..at + literals).ok_or(DecodeError::WrongLength)?;
            destination.copy_from_slice(input.take(literals)?);
            at += literals;
            // The literals end either at an escape or at the end of the stream.
            let Ok(_escape) = input.byte() else {
                return if at == output.len() { Ok(()) } else { Err(DecodeError::WrongLength) };
            };
            let length_code = input.bounded(output.len(), "match length")?;
            let Some(extra) = length_code.checked_sub(1) else {
                *output.get_mut(at).ok_or(DecodeError::WrongLength)? = escape;
                at += 1;
                continue;
            };
            let mut source = 0;
            for (position, context) in (entered..).zip(output[entered - CONTEXT_LEN..at].windows(CONTEXT_LEN)) {
                source = std::mem::replace(table.slot(load_padded(context, 0)), position as u32);
            }
            if source == 0 {
                return Err(DecodeError::Invalid("match"));
            }
            let len = self.shortest + extra;
            copy_match(output, at, at - source as usize, len)?;
            at += len;
            entered = at;
        }
    }

    fn memory(&self, len: usize) -> Memory {
        Memory { encode: size_of::<CheckedPosition>() << table_bits(len), decode: size_of::<u32>() << table_bits(len) }
    }
}

impl Lzp {
    /// Returns the position and the length of the first match at `from` or later, and enters every position up
    /// to it in `table`.
    fn next_match(
        &self,
        input: &[u8],
        from: usize,
        table: &mut PredictionTable<CheckedPosition>,
    ) -> Option<(usize, usize)> {
        let contexts = input.get(from - CONTEXT_LEN..)?.windows(CONTEXT_LEN);
        let ends = input.get(from + self.shortest - CHECKED_LEN..)?.windows(CHECKED_LEN);
        // Not trying again inside a match that proved too short keeps the time linear.
        let mut mismatch = 0;
        for (at, (context, end)) in (from..).zip(contexts.zip(ends)) {
            let check = (fibonacci_hash(load_padded(end, 0)) >> 32) as u32;
            let candidate =
                std::mem::replace(table.slot(load_padded(context, 0)), CheckedPosition { at: at as u32, check });
            if candidate.check == check && candidate.at > 0 && at >= mismatch {
                let len = match_len(input, at, at - candidate.at as usize);
                if len >= self.shortest {
                    return Some((at, len));
                }
                mismatch = at + len;
            }
        }
        None
    }
}

/// Maps the hash of a context to what was stored when it last occurred.
struct PredictionTable<T> {
    slots: Vec<T>,
    shift: u32,
}

impl<T: Clone + Default> PredictionTable<T> {
    fn new(len: usize) -> Self {
        Self { slots: vec![T::default(); 1 << table_bits(len)], shift: 64 - table_bits(len) }
    }

    #[inline(always)]
    fn slot(&mut self, context: u64) -> &mut T {
        &mut self.slots[(fibonacci_hash(context) >> self.shift) as usize]
    }
}

/// Returns the logarithm of the number of slots for `len` bytes, which is at least 1.
fn table_bits(len: usize) -> u32 {
    (len | 2).ilog2().min(MAX_TABLE_BITS)
}

/// Picks the escape: the rarest byte in a sample of one sixteenth of the input.
fn rare_byte(input: &[u8]) -> u8 {
    const SAMPLE_LEN: usize = 4096;
    const SAMPLE_STEP: usize = 16;
    let mut totals = [0; 256];
    for counts in input.chunks(SAMPLE_LEN).step_by(SAMPLE_STEP).map(histogram::count) {
        for (total, count) in totals.iter_mut().zip(counts) {
            *total += count;
        }
    }
    (0..=u8::MAX).rev().min_by_key(|&byte| totals[usize::from(byte)]).unwrap_or_default()
}

/// Appends `literals`, with a 0 after each one that equals the escape.
fn put_literals(literals: &[u8], escape: u8, output: &mut Buffer) {
    let mut start = 0;
    for at in matching_positions(literals, |[byte]| byte == escape) {
        output.extend_from_slice(&literals[start..=at]);
        output.push(0);
        start = at + 1;
    }
    output.extend_from_slice(&literals[start..]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::{Rng, round_trip};

    const LZP: Lzp = Lzp { shortest: 8 };

    #[test]
    fn a_repeat_becomes_a_length_once_its_context_has_come_again() {
        let coded = round_trip(&LZP, &b"0123456789".repeat(4), &mut Scratch::new());
        assert_eq!(coded.unwrap(), b"\xff012345678901234567\xff\x0f");
    }

    #[test]
    fn the_escape_byte_survives_as_a_literal() {
        let input = [Rng::new(1).bytes(3000), (0..=255).collect()].concat().repeat(2);
        assert!(round_trip(&LZP, &input, &mut Scratch::new()).unwrap().len() < 3400);
    }

    #[test]
    fn input_without_repeats_is_declined() {
        assert_eq!(round_trip(&LZP, &Rng::new(2).bytes(3000), &mut Scratch::new()), None);
    }

    #[test]
    fn a_match_that_nothing_predicts_is_refused() {
        for stream in [&b"\xff\xff\x01"[..], b"\xff01234567\xff\x01"] {
            assert_eq!(LZP.decode(stream, &mut [0; 16], &mut Scratch::new()), Err(DecodeError::Invalid("match")));
        }
    }
}
