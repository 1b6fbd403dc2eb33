//! Spans: the pieces of a block, of about 64 KiB, that the kinds of content judge one by one.
//!
//! A kind first reads a few short probes of each span. It then gathers neighbouring spans with the
//! same result into groups, and makes its costly test once for a group.

use std::ops::Range;

use crate::method::Chain;

const SPAN_LEN: usize = 64 << 10;
/// A shorter span is not judged, because its probes would say too little.
const MIN_PROBED_LEN: usize = 4 << 10;

/// A span is sampled at this many places, by [`PROBE_LEN`] bytes at each.
pub(super) const PROBES: usize = 4;
pub(super) const PROBE_LEN: usize = 256;

/// A range of a block, and the chain chosen for it.
#[derive(Clone, Debug)]
pub(in crate::method) struct Span {
    pub(in crate::method) range: Range<usize>,
    /// `None` as long as no kind has claimed the span.
    pub(in crate::method) chain: Option<Chain>,
}

impl Span {
    pub(super) fn unclaimed(range: Range<usize>) -> Self {
        Self { range, chain: None }
    }

    /// Where the probes start in the block, each at least 512 bytes from both ends of the span.
    /// Returns `None` if the span is too short to judge or has been claimed.
    #[inline(always)]
    pub(super) fn probes(&self) -> Option<[usize; PROBES]> {
        if self.chain.is_some() || self.range.len() < MIN_PROBED_LEN {
            return None;
        }
        let step = self.range.len() / PROBES;
        Some(std::array::from_fn(|probe| self.range.start + probe * step + step / 2))
    }
}

/// Cuts each range into spans of [`SPAN_LEN`]. The last span of a range also takes the remainder.
pub(super) fn cut(ranges: &[Range<usize>]) -> Vec<Span> {
    let mut spans = Vec::new();
    for range in ranges {
        let mut start = range.start;
        while start < range.end {
            let end = if range.end - start < 2 * SPAN_LEN { range.end } else { start + SPAN_LEN };
            spans.push(Span::unclaimed(start..end));
            start = end;
        }
    }
    spans
}

/// Adjacent spans that are judged together.
pub(super) struct SpanGroup<T> {
    /// The places of the spans in their list.
    pub(super) indices: Range<usize>,
    /// The bytes of the block that they cover.
    pub(super) bytes: Range<usize>,
    pub(super) label: T,
}

/// Finds the longest groups of adjacent, unclaimed spans that start and end with the same label,
/// and hold no more than `max_gap` spans in a row without it. `labels` has an entry for each span.
pub(super) fn group_by_label<T: Copy + PartialEq>(
    spans: &[Span],
    labels: &[Option<T>],
    max_gap: usize,
) -> Vec<SpanGroup<T>> {
    let mut groups = Vec::new();
    let mut first = 0;
    while first < spans.len() {
        let Some(label) = labels[first] else {
            first += 1;
            continue;
        };
        let mut last = first;
        for next in first + 1..spans.len() {
            let is_adjacent = spans[next].range.start == spans[next - 1].range.end;
            let gap = next - last - 1;
            if !is_adjacent || spans[next].chain.is_some() || gap > max_gap {
                break;
            }
            if labels[next] == Some(label) {
                last = next;
            }
        }
        let bytes = spans[first].range.start..spans[last].range.end;
        groups.push(SpanGroup { indices: first..last + 1, bytes, label });
        first = last + 1;
    }
    groups
}
