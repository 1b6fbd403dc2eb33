//! The decoders' dictionary is the output itself: every phrase already stands there.

use crate::codec::DecodeError;

/// Most phrases are copied by one move of this many bytes.
pub(super) const STRIDE: usize = 16;

/// Where each phrase starts in the output; it ends where the next one starts.
#[derive(Default)]
pub(super) struct Starts(Vec<u32>);

impl Starts {
    pub(super) fn memory(len: usize) -> usize {
        len * size_of::<u32>()
    }

    /// A table of `len` starts. The first `zeroed` are 0, and the others hold anything.
    pub(super) fn table(&mut self, zeroed: usize, len: usize) -> &mut [u32] {
        self.0.resize(len, 0);
        self.0[..zeroed].fill(0);
        &mut self.0
    }
}

/// Copies `len` bytes from `from` to `to`, which do not overlap, and may spoil some after them.
#[inline(always)]
pub(super) fn copy(output: &mut [u8], from: usize, to: usize, len: usize) -> Result<(), DecodeError> {
    if to + len + 2 * STRIDE > output.len() {
        return copy_exactly(output, from, to, len);
    }
    output.copy_within(from..from + STRIDE, to);
    let mut done = STRIDE;
    while done < len {
        output.copy_within(from + done..from + done + 2 * STRIDE, to + done);
        done += 2 * STRIDE;
    }
    Ok(())
}

#[cold]
fn copy_exactly(output: &mut [u8], from: usize, to: usize, len: usize) -> Result<(), DecodeError> {
    if to + len > output.len() {
        return Err(DecodeError::WrongLength);
    }
    output.copy_within(from..from + len, to);
    Ok(())
}
