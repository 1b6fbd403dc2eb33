//! Finds the positions where a few neighbouring bytes pass a test, 64 positions at a time.
//!
//! The test runs on every position without a branch, so the compiler turns it into vector code,
//! and only the positions that pass cost a step.

use super::scan::gather;

const SPAN: usize = 64;
/// The most bytes that a test may look at.
const MAX_WIDTH: usize = 8;

/// The positions `at`, in order, where `test` holds for `bytes[at..at + WIDTH]`.
#[inline(always)]
pub(crate) fn marks<const WIDTH: usize, F>(bytes: &[u8], test: F) -> Marks<'_, WIDTH, F>
where
    F: Fn([u8; WIDTH]) -> bool,
{
    const { assert!(WIDTH <= MAX_WIDTH) };
    Marks { bytes, test, span_end: 0, found: 0 }
}

pub(crate) struct Marks<'a, const WIDTH: usize, F> {
    bytes: &'a [u8],
    test: F,
    span_end: usize,
    /// A bit for each mark not yet given out, in the span before `span_end`.
    found: u64,
}

impl<const WIDTH: usize, F: Fn([u8; WIDTH]) -> bool> Marks<'_, WIDTH, F> {
    #[inline(always)]
    fn search(&self, span: &[u8; SPAN + MAX_WIDTH]) -> u64 {
        let mut flags = [0; SPAN];
        for (at, flag) in flags.iter_mut().enumerate() {
            let mut window = [0; WIDTH];
            window.iter_mut().enumerate().for_each(|(offset, byte)| *byte = span[at + offset]);
            *flag = u8::from((self.test)(window)) << 7;
        }
        // Unless the flags go through memory, they are computed one by one.
        let words = std::hint::black_box(&flags).as_chunks().0.iter().rev();
        words.fold(0, |found, &word| found << 8 | gather(u64::from_le_bytes(word)))
    }
}

impl<const WIDTH: usize, F: Fn([u8; WIDTH]) -> bool> Iterator for Marks<'_, WIDTH, F> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.found == 0 {
            let rest = self.bytes.get(self.span_end..)?;
            self.found = match rest.first_chunk() {
                Some(span) => self.search(span),
                None => search_end(rest, &self.test),
            };
            self.span_end += SPAN;
        }
        let at = self.span_end - SPAN + self.found.trailing_zeros() as usize;
        self.found &= self.found - 1;
        Some(at)
    }
}

#[cold]
fn search_end<const WIDTH: usize>(rest: &[u8], test: impl Fn([u8; WIDTH]) -> bool) -> u64 {
    let windows = rest.windows(WIDTH).take(SPAN).filter_map(<[u8]>::first_chunk);
    windows.enumerate().fold(0, |found, (at, &window)| found | u64::from(test(window)) << at)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::Rng;

    #[test]
    fn marks_are_those_of_a_plain_search() {
        let bytes = Rng::new(1).bytes(300);
        for len in 0..bytes.len() {
            let plain: Vec<_> = (0..len.saturating_sub(2)).filter(|&at| bytes[at] < bytes[at + 2]).collect();
            assert_eq!(marks(&bytes[..len], |[first, _, last]| first < last).collect::<Vec<_>>(), plain);
        }
    }
}
