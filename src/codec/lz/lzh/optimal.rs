//! The optimal parser finds the cheapest sequence of literals and matches, at the prices learnt so far.
//!
//! This is a shortest-path search by dynamic programming, as in LZMA and Zstandard. The input is cut
//! into spans of a few thousand bytes. The positions of a span are visited in order, and each match at a
//! position updates the cheapest known path to the position where it ends. At the end of the span the
//! path is traced back, and its symbols update the prices.
//!
//! Two paths, or *arrivals*, are kept for a position: the cheapest that ends in a match, and the
//! cheapest that ends in a literal. They differ in their recent offsets and in the price of their next
//! token, so either may win later. Dearer paths are dropped, so the result is close to the optimum but
//! need not reach it.
//!
//! In this file `at` is a position in the input, and `here` is the same position counted from the start
//! of the span.

use std::ops::Range;

use super::prices::{BIT, Price, Prices};
use super::token::{LONG_LEN, NEW_OFFSET, RecentOffsets};
use crate::codec::lz::find::{MAX_CANDIDATES, RowMatchFinder, is_valid_offset, match_len};
use crate::codec::lz::parse::{MIN_MATCH, Match, MatchParser};

/// No span is longer than this. Prices are refreshed between spans, so the first spans of a block, whose
/// prices are still guesses, are shorter.
const MAX_SPAN: usize = 4096;
const MIN_SPAN: usize = 256;
/// Between those limits, a span is as long as the input before it divided by this.
const SPAN_DIVISOR: usize = 8;

/// This cost marks a position at which no match ends. It is far above any real cost, and adding a span's
/// prices to it cannot overflow.
const UNREACHED: Price = Price::MAX / 2;

/// An arrival tries its recent offsets only if it costs less than this above the cheaper arrival.
const RECENT_OFFSET_MARGIN: Price = 24 * BIT;
/// An arrival tries new offsets only if it costs less than this above the cheaper arrival.
const NEW_OFFSET_MARGIN: Price = 3 * BIT;

/// The last match of a path, with the literals before it.
#[derive(Clone, Copy, Default)]
struct PathEdge {
    /// This counts only the literals that lie in the current span.
    run: u16,
    len: u16,
    offset: u32,
}

/// The state at the end of a path, which decides the price of the next match.
#[derive(Clone, Copy)]
struct Arrival {
    cost: Price,
    /// This counts the literals since the path's last match, including those of earlier spans.
    run: usize,
    recent: RecentOffsets,
}

/// For each position of a span, the cheapest path whose last match ends there.
struct CheapestPaths {
    costs: Vec<Price>,
    edges: Vec<PathEdge>,
    /// These are the recent offsets after each path. They are set only once the search has reached its
    /// end.
    recents: Vec<RecentOffsets>,
}

impl CheapestPaths {
    /// Tries a match that starts at `from` in each of `lens`, and keeps it wherever it makes a cheaper
    /// path. It costs `cost` plus the entry of `prices` for its length.
    #[inline(always)]
    fn relax(&mut self, from: usize, lens: Range<usize>, edge: PathEdge, cost: Price, prices: &[Price]) {
        let ends = from + lens.start..from + lens.end;
        let costs = &mut self.costs[ends.clone()];
        let edges = &mut self.edges[ends];
        let best_paths = costs.iter_mut().zip(edges);
        for (((best_cost, best), price), len) in best_paths.zip(&prices[lens.clone()]).zip(lens) {
            let cost = cost + price;
            if cost < *best_cost {
                *best_cost = cost;
                *best = PathEdge { len: len as u16, ..edge };
            }
        }
    }
}

/// The optimal parser for one block.
pub(super) struct OptimalParser<'a> {
    finder: RowMatchFinder<'a>,
    prices: Prices,
    paths: CheapestPaths,
    recent: RecentOffsets,
    /// The last match that was chosen ends here.
    anchor: usize,
    /// The prices are refreshed before the first span that starts at or after this position.
    refresh_at: usize,
}

impl<'a> OptimalParser<'a> {
    /// The paths and the prices together take fewer bytes than this.
    pub(super) const MEMORY: usize = 64 * MAX_SPAN;

    pub(super) fn new(finder: RowMatchFinder<'a>, input: &[u8]) -> Self {
        let span = input.len().min(MAX_SPAN);
        let paths = CheapestPaths {
            costs: vec![0; span + 1],
            edges: vec![PathEdge::default(); span + 1],
            recents: vec![RecentOffsets::default(); span + 1],
        };
        let prices = Prices::new(&input[..span], finder.nice_len());
        Self { finder, prices, paths, recent: RecentOffsets::default(), anchor: 0, refresh_at: 0 }
    }

    /// Finds the cheapest path through `span`. The search stops early at a match of the nice length,
    /// which is taken without pricing.
    ///
    /// Returns where the path's last priced match ends, counted from the start of the span, and that
    /// long match.
    #[inline(always)]
    fn find_cheapest_path(&mut self, input: &[u8], span: Range<usize>) -> (usize, Option<Match>) {
        let nice_len = self.finder.nice_len();
        let mut cleared = 0;
        let mut found = [(0, 0); MAX_CANDIDATES];
        let mut by_literal = Arrival { cost: 0, run: span.start - self.anchor, recent: self.recent };
        self.paths.recents[0] = self.recent;
        for (here, at) in (span.start..=span.end).enumerate() {
            // Costs are reset only as far as a match can reach, because the search may stop early.
            let horizon = span.len().min(here + nice_len) + 1;
            self.paths.costs[cleared..horizon].fill(UNREACHED);
            cleared = horizon;
            let by_match = self.arrival_by_match(here);
            let last_end = |arrival: &Arrival| here.saturating_sub(arrival.run);
            let cheaper = if by_match.cost <= by_literal.cost { by_match } else { by_literal };
            if at == span.end {
                return (last_end(&cheaper), None);
            }

            // Keep only the candidates that are longer than all nearer ones. The others are overwritten.
            let mut count = 0;
            let mut record_len = MIN_MATCH;
            self.finder.find(at, input.len(), |len, offset| {
                found[count] = (len, offset);
                count += usize::from(len > record_len);
                record_len = record_len.max(len);
            });
            let found = &found[..count];
            let (mut longest_len, mut longest_offset) = found.last().copied().unwrap_or_default();
            let room = span.len() - here;
            for arrival in [by_match, by_literal] {
                if arrival.cost >= cheaper.cost + RECENT_OFFSET_MARGIN {
                    continue;
                }
                for source in 0..NEW_OFFSET {
                    let offset = arrival.recent.0[source] as usize;
                    let len = if is_valid_offset(offset, at) { match_len(input, at, offset) } else { 0 };
                    if len >= nice_len && len >= longest_len {
                        longest_len = len;
                        longest_offset = offset;
                    } else if len >= MIN_MATCH {
                        self.relax(here, &arrival, MIN_MATCH..len.min(room).min(nice_len) + 1, source, offset);
                    }
                }
            }
            if longest_len >= nice_len {
                return (last_end(&cheaper), Some(Match::new(at, longest_len, longest_offset)));
            }
            // Each length is tried only with the nearest candidate that has it.
            let mut shortest = MIN_MATCH + 1;
            for &(len, offset) in found {
                for arrival in [by_match, by_literal] {
                    if arrival.cost < cheaper.cost + NEW_OFFSET_MARGIN {
                        self.relax(here, &arrival, shortest..len.min(room) + 1, NEW_OFFSET, offset);
                    }
                }
                shortest = len + 1;
            }

            let after_match = self.with_literal(by_match, input[at]);
            let after_literal = self.with_literal(by_literal, input[at]);
            by_literal = if after_match.cost <= after_literal.cost { after_match } else { after_literal };
        }
        unreachable!("the loop returns at the end of the span")
    }

    /// Returns the arrival that results from adding `literal` to a path.
    #[inline(always)]
    fn with_literal(&self, Arrival { cost, run, recent }: Arrival, literal: u8) -> Arrival {
        let run_increase = self.prices.run(run + 1) - self.prices.run(run);
        Arrival { cost: cost + self.prices.literal(literal) + run_increase, run: run + 1, recent }
    }

    /// Returns the cheapest path whose last match ends at `here`, and records its recent offsets.
    #[inline(always)]
    fn arrival_by_match(&mut self, here: usize) -> Arrival {
        let CheapestPaths { costs, edges, recents } = &mut self.paths;
        if costs[here] == UNREACHED {
            return Arrival { cost: UNREACHED, run: 0, recent: self.recent };
        }
        let edge = edges[here];
        let mut recent = recents[here - usize::from(edge.len + edge.run)];
        recent.encode(edge.offset);
        recents[here] = recent;
        Arrival { cost: costs[here] + self.prices.run(0), run: 0, recent }
    }

    /// Prices a match that follows `arrival`, in each of `lens`, and keeps it wherever it makes a
    /// cheaper path.
    #[inline(always)]
    fn relax(&mut self, here: usize, arrival: &Arrival, lens: Range<usize>, source: usize, offset: usize) {
        let prices = &self.prices;
        let tokens = self.prices.tokens(source, arrival.run);
        let edge = PathEdge { run: arrival.run.min(here) as u16, len: 0, offset: offset as u32 };
        let cost = arrival.cost + if source == NEW_OFFSET { prices.offset(offset) } else { 0 };
        let short = lens.start..lens.end.min(LONG_LEN);
        let long = lens.start.max(LONG_LEN)..lens.end;
        if !short.is_empty() {
            self.paths.relax(here, short, edge, cost, tokens);
        }
        if !long.is_empty() {
            self.paths.relax(here, long, edge, cost + tokens[LONG_LEN], prices.long_lens());
        }
    }

    /// Appends the matches of the path that ends at `end`, in a span that starts at `start`.
    fn trace_back(&self, start: usize, mut end: usize, matches: &mut Vec<Match>) {
        let first = matches.len();
        while end > 0 {
            let PathEdge { run, len, offset } = self.paths.edges[end];
            end -= usize::from(len);
            matches.push(Match::new(start + end, len.into(), offset as usize));
            end -= usize::from(run);
        }
        matches[first..].reverse();
    }

    /// Adds the symbols of a stretch whose matches are final to the statistics, and moves the recent
    /// offsets and the anchor past it.
    fn commit(&mut self, input: &[u8], stretch: Range<usize>, matches: &[Match]) {
        for found in matches {
            let source = self.recent.encode(found.offset() as u32);
            self.prices.count_literals(&input[self.anchor.max(stretch.start)..found.start()]);
            self.prices.count_match(found.start() - self.anchor, found.len(), source, found.offset());
            self.anchor = found.end();
        }
        self.prices.count_literals(&input[self.anchor.max(stretch.start)..stretch.end]);
    }
}

impl MatchParser for OptimalParser<'_> {
    #[inline(always)]
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>) {
        let mut at = range.start;
        while at < range.end {
            let span_len = (at / SPAN_DIVISOR).clamp(MIN_SPAN, MAX_SPAN);
            if at >= self.refresh_at {
                self.prices.refresh();
                self.refresh_at = at + span_len;
            }
            let first = matches.len();
            let span_end = range.end.min(at + span_len);
            let (path_end, long) = self.find_cheapest_path(input, at..span_end);
            self.trace_back(at, path_end, matches);
            matches.extend(long);
            let mut end = span_end;
            // The span's end may have cut the last match short.
            if let Some(last) = matches[first..].last_mut().filter(|last| long.is_some() || last.end() == span_end) {
                *last = Match::new(last.start(), match_len(input, last.start(), last.offset()), last.offset());
                end = last.end();
            }
            self.commit(input, at..end, &matches[first..]);
            at = end;
        }
    }
}
