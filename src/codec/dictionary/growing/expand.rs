//! The decoder. Its dictionary is the output itself, where every phrase already stands.
//!
//! A code costs two loads from anywhere in megabytes: its start, then its bytes. So a batch of
//! codes is first turned into steps, with each source prefetched, and only then copied.

use std::hint::select_unpredictable;

use super::Scheme;
use super::phased::Phased;
use crate::codec::DecodeError;
use crate::codec::parts::bits::BitReader;
use crate::codec::parts::cpu::prefetch;

const BATCH: usize = 128;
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

/// A copy of `len` bytes, and one byte after it.
#[derive(Clone, Copy, Default)]
struct Step {
    from: u32,
    len: u32,
    /// The byte, if it is below 256; otherwise the copy goes on for one more.
    byte: u32,
}

#[inline(always)]
pub(super) fn expand<S: Scheme>(
    bits: u32,
    input: &[u8],
    output: &mut [u8],
    Starts(starts): &mut Starts,
) -> Result<(), DecodeError> {
    starts.resize(S::most_codes(bits, output.len()) + Starts::EXTRA, 0);
    starts[..S::FIRST_PHRASE as usize].fill(0);
    let (starts, limit) = (&mut starts[..], 1 << bits);
    let (mut reader, mut next_code, mut at) = (BitReader::new(input), S::FIRST_PHRASE, 0);
    let mut steps = [Step::default(); BATCH];
    while at < output.len() {
        let (batch_start, mut count) = (at, 0);
        while count < BATCH && at < output.len() {
            starts[next_code as usize] = at as u32;
            reader.refill();
            let code = Phased::below(next_code.min(limit)).take(&mut reader);
            let byte = if S::SENDS_BYTE { reader.take(S::BYTE_BITS) as u32 } else { code };
            next_code = (next_code + 1).min(limit + 1);
            if code == S::CLEAR {
                next_code = S::FIRST_PHRASE;
                continue;
            }
            let from = starts[code as usize];
            let len = starts[code as usize + 1] - from;
            prefetch(output, from as usize);
            steps[count] = Step { from, len, byte };
            count += 1;
            at += len as usize + 1;
        }
        reader.check()?;
        // A last pair's byte is filler if the output ends before it.
        if at > output.len() + usize::from(S::SENDS_BYTE) {
            return Err(DecodeError::WrongLength);
        }
        if at + STRIDE <= output.len() {
            run::<S>(&steps[..count], output, batch_start, copy_in_strides);
        } else {
            run::<S>(&steps[..count], output, batch_start, |bytes, from, to, len| {
                bytes.copy_within(from..from + len, to)
            });
        }
    }
    Ok(())
}

#[inline(always)]
fn run<S: Scheme>(steps: &[Step], output: &mut [u8], mut at: usize, copy: impl Fn(&mut [u8], usize, usize, usize)) {
    for step in steps {
        let (from, len) = (step.from as usize, step.len as usize);
        copy(output, from, at, len);
        // The last byte is read after the copy, which may have only just written it.
        let byte = select_unpredictable(S::SENDS_BYTE || step.byte < 256, step.byte as u8, output[from + len]);
        if let Some(last) = output.get_mut(at + len) {
            *last = byte;
        }
        at += len + 1;
    }
}

/// Copies `len` bytes, and spoils up to [`STRIDE`] after them.
#[inline(always)]
fn copy_in_strides(bytes: &mut [u8], from: usize, to: usize, len: usize) {
    let mut done = 0;
    loop {
        bytes.copy_within(from + done..from + done + STRIDE, to + done);
        done += STRIDE;
        if done >= len {
            break;
        }
    }
}
