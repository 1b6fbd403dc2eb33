//! The decoder. Its dictionary is the output itself, where every phrase already stands.
//!
//! A code costs two loads from anywhere in megabytes: its start, then its bytes. So codes are
//! unpacked a batch at a time, and both are prefetched.

use std::hint::select_unpredictable;

use super::phased::Phased;
use super::{Scheme, Token};
use crate::codec::DecodeError;
use crate::codec::parts::bits::BitReader;
use crate::codec::parts::cpu::{Cpu, prefetch};

const BATCH: usize = 256;
/// How many tokens ahead a phrase is prefetched.
const LOOKAHEAD: usize = 12;
/// Two tokens fit in one refill.
const MOST_TOKEN_BITS: usize = 28;
/// Most phrases are copied by one move of this many bytes.
const STRIDE: usize = 32;

/// Where each phrase starts in the output. All but its last byte end where the next one starts.
#[derive(Default)]
pub(super) struct Starts(Vec<u32>);

impl Starts {
    /// One more start ends the last phrase, and a spare one takes those of a full dictionary.
    const EXTRA: usize = 2;

    pub(super) fn memory(codes: usize) -> usize {
        (codes + Self::EXTRA) * size_of::<u32>()
    }
}

pub(super) fn expand<S: Scheme>(
    bits: u32,
    input: &[u8],
    output: &mut [u8],
    Starts(starts): &mut Starts,
    cpu: Cpu,
) -> Result<(), DecodeError> {
    starts.resize(S::most_codes(bits, output.len()) + Starts::EXTRA, 0);
    starts[..S::FIRST_PHRASE as usize].fill(0);
    let (mut reader, mut tokens, mut at) = (BitReader::new(input), [Token::default(); BATCH + LOOKAHEAD], 0);
    let fresh = (Phased::below(S::FIRST_PHRASE), S::FIRST_PHRASE as usize);
    let (mut phased, mut next_code) = fresh;
    while at < output.len() {
        // Near the end, tokens come one by one, lest the padding be taken for more.
        let wanted = ((8 * input.len() - reader.bits_read()) / MOST_TOKEN_BITS).clamp(1, BATCH);
        let count;
        (count, reader, phased) = cpu.run(
            #[inline(always)]
            || unpack::<S>(reader, phased, bits, &mut tokens[..wanted], starts),
        );
        reader.check()?;
        at = put_phrases::<S>(&tokens[..count + LOOKAHEAD], next_code, starts, output, at)?;
        (phased, next_code) = if count < wanted { fresh } else { (phased, next_code + count) };
    }
    Ok(())
}

/// Fills `tokens`, or stops at a reset. Returns how many came before that.
#[inline(always)]
fn unpack<'a, S: Scheme>(
    mut reader: BitReader<'a>,
    mut phased: Phased,
    bits: u32,
    tokens: &mut [Token],
    starts: &[u32],
) -> (usize, BitReader<'a>, Phased) {
    for (count, token) in tokens.iter_mut().enumerate() {
        if count % 2 == 0 {
            reader.refill();
        }
        let code = phased.take(&mut reader);
        *token = Token::new::<S>(code, reader.take(S::BYTE_BITS) as u8);
        if code == S::CLEAR {
            return (count, reader, phased);
        }
        phased.grow(bits);
        prefetch(starts, code as usize);
    }
    (tokens.len(), reader, phased)
}

/// Writes all but the last [`LOOKAHEAD`] of `tokens` from `at`, and returns where they end.
// On its own, the loop keeps its state in registers.
#[inline(never)]
fn put_phrases<S: Scheme>(
    tokens: &[Token],
    next_code: usize,
    starts: &mut [u32],
    output: &mut [u8],
    mut at: usize,
) -> Result<usize, DecodeError> {
    let spare = starts.len() - 1;
    for ((token, ahead), next_code) in tokens.iter().zip(&tokens[LOOKAHEAD..]).zip(next_code..) {
        // A start that is not yet set makes a useless prefetch, and no more.
        if let Some(&start) = starts.get(ahead.code() as usize) {
            prefetch(output, start as usize);
        }
        starts[next_code.min(spare)] = at as u32;
        let code = token.code() as usize;
        let Some(&[from, to]) = starts.get(code..code + 2) else { return Err(DecodeError::WrongLength) };
        let (from, to, len) = (from as usize, to as usize, (to - from) as usize);
        if len <= STRIDE && at + STRIDE < output.len() {
            let mut stride = [0; STRIDE];
            stride.copy_from_slice(&output[from..from + STRIDE]);
            output[at..at + STRIDE].copy_from_slice(&stride);
        } else if at + len < output.len() {
            copy_exactly(output, from..to, at);
        } else if S::SENDS_BYTE && len > 0 && at + len == output.len() {
            // The last pair's byte is filler.
            copy_exactly(output, from..to, at);
            return Ok(output.len());
        } else {
            return Err(DecodeError::WrongLength);
        }
        // The last byte is read after the copy, which may have only just written it.
        output[at + len] =
            if S::SENDS_BYTE { token.byte() } else { select_unpredictable(code < 256, code as u8, output[to]) };
        at += len + 1;
    }
    Ok(at)
}

#[cold]
fn copy_exactly(output: &mut [u8], source: std::ops::Range<usize>, at: usize) {
    output.copy_within(source, at);
}
