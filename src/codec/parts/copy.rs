//! The two copies that every LZ77 decoder makes: literals from the stream, and a match from earlier output.
//!
//! Where there is room, both copy a fixed number of bytes however few were asked for, which needs no loop and
//! no call. They may therefore overwrite bytes after the requested ones, so fill the output from front to back.

use crate::codec::DecodeError;

/// The bytes that a literal copy moves at once.
pub(crate) const LITERAL_STEP: usize = 16;

/// The bytes that a match copy moves at once.
pub(crate) const MATCH_STEP: usize = 32;

/// From this length on, `memmove` is faster than steps.
const LONG_MATCH_LEN: usize = 512;

/// A run of literals followed by a match.
#[derive(Clone, Copy)]
pub(crate) struct Sequence {
    /// The number of literals.
    pub(crate) run: usize,
    /// The length of the match.
    pub(crate) len: usize,
    /// How far back the match's source lies.
    pub(crate) offset: usize,
}

impl Sequence {
    /// Writes the sequence at `output[*at..]`, taking literals from `literals[*literal_at..]`, and advances both
    /// positions.
    #[inline(always)]
    pub(crate) fn copy(
        self,
        output: &mut [u8],
        at: &mut usize,
        literals: &[u8],
        literal_at: &mut usize,
    ) -> Result<(), DecodeError> {
        let Self { run, len, offset } = self;
        let match_at = *at + run;
        // In the common case both parts are short, far from the ends, and the match does not overlap its source.
        // Testing for that once saves the separate tests of the two general copies.
        if run <= LITERAL_STEP
            && *at < output.len().saturating_sub(LITERAL_STEP + MATCH_STEP)
            && *literal_at < literals.len().saturating_sub(LITERAL_STEP)
            && len <= MATCH_STEP
            && offset.wrapping_sub(1) < match_at
            && len <= offset
        {
            output[*at..*at + LITERAL_STEP].copy_from_slice(&literals[*literal_at..*literal_at + LITERAL_STEP]);
            copy_step(output, match_at - offset, match_at);
        } else {
            copy_literals(output, *at, literals, *literal_at, run)?;
            copy_match(output, match_at, offset, len)?;
        }
        *at = match_at + len;
        *literal_at += run;
        Ok(())
    }
}

/// Copies `source[from..][..len]` to `output[at..]`.
#[inline(always)]
pub(crate) fn copy_literals(
    output: &mut [u8],
    at: usize,
    source: &[u8],
    from: usize,
    len: usize,
) -> Result<(), DecodeError> {
    if len <= LITERAL_STEP
        && let Some(target) = output.get_mut(at..at + LITERAL_STEP)
        && let Some(literals) = source.get(from..from + LITERAL_STEP)
    {
        target.copy_from_slice(literals);
        return Ok(());
    }
    let literals = source.get(from..from + len).ok_or(DecodeError::Truncated)?;
    output.get_mut(at..at + len).ok_or(DecodeError::WrongLength)?.copy_from_slice(literals);
    Ok(())
}

/// Copies `len` bytes to `output[at..]` from `offset` bytes before, as if one byte at a time.
#[inline(always)]
pub(crate) fn copy_match(output: &mut [u8], at: usize, offset: usize, len: usize) -> Result<(), DecodeError> {
    // The subtraction wraps an offset of 0 around, so one comparison refuses that too.
    if offset.wrapping_sub(1) >= at {
        return Err(DecodeError::OutOfRange { what: "match offset", value: offset as u64 });
    }
    let from = at - offset;
    let end = at + len;
    if len <= offset.min(MATCH_STEP) && at + MATCH_STEP <= output.len() {
        copy_step(output, from, at);
    } else if len < LONG_MATCH_LEN && end + MATCH_STEP <= output.len() {
        let mut to = at;
        // An overlapping match repeats a pattern. Each copy doubles the valid part of it, until the source and
        // the target are a whole step apart.
        while to < end && to - from < MATCH_STEP {
            copy_step(output, from, to);
            to += to - from;
        }
        let gap = to - from;
        while to < end {
            copy_step(output, to - gap, to);
            to += MATCH_STEP;
        }
    } else {
        copy_exactly(output.get_mut(from..end).ok_or(DecodeError::WrongLength)?, offset);
    }
    Ok(())
}

/// Copies [`MATCH_STEP`] bytes, all of which are read before any is written.
#[inline(always)]
fn copy_step(output: &mut [u8], from: usize, to: usize) {
    let bytes: [u8; MATCH_STEP] = output[from..from + MATCH_STEP].as_chunks().0[0];
    output[to..to + MATCH_STEP].copy_from_slice(&bytes);
}

/// Fills `span` with repeats of its first `period` bytes, and writes nothing beyond it.
#[cold]
fn copy_exactly(span: &mut [u8], period: usize) {
    let mut filled = period;
    while filled < span.len() {
        let len = filled.min(span.len() - filled);
        span.copy_within(..len, filled);
        filled += len;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_match_equals_a_copy_byte_by_byte_at_every_overlap() {
        const AT: usize = 70;
        for (offset, room) in (1..=AT).flat_map(|offset| [0, 31, 32].map(|room| (offset, room))) {
            for len in (0..100).chain([LONG_MATCH_LEN - 1, LONG_MATCH_LEN]) {
                let mut expected: Vec<u8> = (0..AT + len + room).map(|at| at as u8).collect();
                let mut output = expected.clone();
                for at in AT..AT + len {
                    expected[at] = expected[at - offset];
                }
                assert_eq!(copy_match(&mut output, AT, offset, len), Ok(()));
                assert_eq!(output[..AT + len], expected[..AT + len], "offset {offset}, length {len}");
            }
        }
    }

    #[test]
    fn copies_that_leave_their_buffers_are_refused() {
        let output = &mut [0; 100];
        for offset in [0, 11] {
            let error = DecodeError::OutOfRange { what: "match offset", value: offset as u64 };
            assert_eq!(copy_match(output, 10, offset, 4), Err(error));
        }
        assert_eq!(copy_match(output, 10, 10, 91), Err(DecodeError::WrongLength));
        assert_eq!(copy_literals(output, 98, &[0; 50], 0, 3), Err(DecodeError::WrongLength));
        assert_eq!(copy_literals(output, 0, &[0; 50], 48, 3), Err(DecodeError::Truncated));
    }
}
