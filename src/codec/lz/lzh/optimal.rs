//! Optimal parsing: the cheapest path through a span of the input, at the prices learnt so far.
//!
//! Each position keeps the cheapest way to arrive there by a match. The cheapest way to arrive by a
//! literal is kept beside it, since the two differ in their next token and their recent offsets.

use std::ops::Range;

use super::prices::{BIT, Price, Prices};
use super::token::{LONG_LEN, NEW_OFFSET, Recent};
use crate::codec::lz::find::{MAX_CANDIDATES, Rows, match_len, reaches};
use crate::codec::lz::parse::{MIN_MATCH, Match, Parser};

/// The longest span. Prices are refreshed between spans, so the first ones of a block are shorter.
const MAX_SPAN: usize = 4096;
const MIN_SPAN: usize = 256;

/// Far above any real cost, and far enough from overflow to take a span's prices on top.
const UNREACHED: Price = Price::MAX / 2;

/// How much dearer an arrival may be and still win by its recent offsets, or by its next token.
const RECENT_LEEWAY: Price = 24 * BIT;
const NEW_LEEWAY: Price = 3 * BIT;

/// The last step of the cheapest path that arrives somewhere by a match.
#[derive(Clone, Copy, Default)]
struct Step {
    /// The literals of this span before the match.
    run: u16,
    len: u16,
    offset: u32,
}

/// A path that may go on with a match.
#[derive(Clone, Copy)]
struct Arrival {
    cost: Price,
    /// The literals since its last match, those of earlier spans included.
    run: usize,
    recent: Recent,
}

/// The cheapest paths to each position of a span.
struct Paths {
    costs: Vec<Price>,
    steps: Vec<Step>,
    recents: Vec<Recent>,
}

impl Paths {
    /// Offers a match from `from` in each of `lens`, at `cost` plus the price of that length.
    #[inline(always)]
    fn offer(&mut self, from: usize, lens: Range<usize>, step: Step, cost: Price, prices: &[Price]) {
        let ends = from + lens.start..from + lens.end;
        let (costs, steps) = (&mut self.costs[ends.clone()], &mut self.steps[ends]);
        for (((best_cost, best), price), len) in costs.iter_mut().zip(steps).zip(&prices[lens.clone()]).zip(lens) {
            let cost = cost + price;
            if cost < *best_cost {
                (*best_cost, *best) = (cost, Step { len: len as u16, ..step });
            }
        }
    }
}

pub(super) struct Optimal<'a> {
    rows: Rows<'a>,
    prices: Prices,
    paths: Paths,
    recent: Recent,
    /// Where the last match ended.
    anchor: usize,
    refresh_at: usize,
}

impl<'a> Optimal<'a> {
    pub(super) const MEMORY: usize = 64 * MAX_SPAN;

    pub(super) fn new(rows: Rows<'a>, input: &[u8]) -> Self {
        let span = input.len().min(MAX_SPAN);
        let paths = Paths {
            costs: vec![0; span + 1],
            steps: vec![Step::default(); span + 1],
            recents: vec![Recent::default(); span + 1],
        };
        let prices = Prices::new(&input[..span], rows.enough());
        Self { rows, prices, paths, recent: Recent::default(), anchor: 0, refresh_at: 0 }
    }

    /// Finds the cheapest path through `span`, or up to a match so long that it is taken as it is.
    /// Returns where the path's last ordinary match ends, counted from the start, and that long match.
    #[inline(always)]
    fn explore(&mut self, input: &[u8], span: Range<usize>) -> (usize, Option<Match>) {
        let enough = self.rows.enough();
        let (mut cleared, mut found) = (0, [(0, 0); MAX_CANDIDATES]);
        let mut by_literal = Arrival { cost: 0, run: span.start - self.anchor, recent: self.recent };
        self.paths.recents[0] = self.recent;
        for (here, at) in (span.start..=span.end).enumerate() {
            let horizon = span.len().min(here + enough) + 1;
            self.paths.costs[cleared..horizon].fill(UNREACHED);
            cleared = horizon;
            let by_match = self.arrive(here);
            let last_end = |arrival: &Arrival| here.saturating_sub(arrival.run);
            let cheaper = if by_match.cost <= by_literal.cost { by_match } else { by_literal };
            if at == span.end {
                return (last_end(&cheaper), None);
            }

            let (mut count, mut record) = (0, MIN_MATCH);
            self.rows.find(at, input.len(), |len, offset| {
                found[count] = (len, offset);
                count += usize::from(len > record);
                record = record.max(len);
            });
            let found = &found[..count];
            let mut longest = found.last().copied().unwrap_or_default();
            let room = span.len() - here;
            for arrival in [by_match, by_literal] {
                if arrival.cost >= cheaper.cost + RECENT_LEEWAY {
                    continue;
                }
                for source in 0..NEW_OFFSET {
                    let offset = arrival.recent.0[source] as usize;
                    let len = if reaches(offset, at) { match_len(input, at, offset) } else { 0 };
                    if len >= enough && len >= longest.0 {
                        longest = (len, offset);
                    } else if len >= MIN_MATCH {
                        self.offer(here, &arrival, MIN_MATCH..len.min(room).min(enough) + 1, source, offset);
                    }
                }
            }
            if longest.0 >= enough {
                return (last_end(&cheaper), Some(Match::new(at, longest.0, longest.1)));
            }
            let mut shortest = MIN_MATCH + 1;
            for &(len, offset) in found {
                for arrival in [by_match, by_literal] {
                    if arrival.cost < cheaper.cost + NEW_LEEWAY {
                        self.offer(here, &arrival, shortest..len.min(room) + 1, NEW_OFFSET, offset);
                    }
                }
                shortest = len + 1;
            }

            let (first, further) = (self.with_literal(by_match, input[at]), self.with_literal(by_literal, input[at]));
            by_literal = if first.cost <= further.cost { first } else { further };
        }
        unreachable!("the loop returns at the end of the span")
    }

    #[inline(always)]
    fn with_literal(&self, Arrival { cost, run, recent }: Arrival, literal: u8) -> Arrival {
        let longer = self.prices.run(run + 1) - self.prices.run(run);
        Arrival { cost: cost + self.prices.literal(literal) + longer, run: run + 1, recent }
    }

    /// The cheapest path that reaches `here` by a match.
    #[inline(always)]
    fn arrive(&mut self, here: usize) -> Arrival {
        let Paths { costs, steps, recents } = &mut self.paths;
        if costs[here] == UNREACHED {
            return Arrival { cost: UNREACHED, run: 0, recent: self.recent };
        }
        let step = steps[here];
        let mut recent = recents[here - usize::from(step.len + step.run)];
        recent.encode(step.offset);
        recents[here] = recent;
        Arrival { cost: costs[here] + self.prices.run(0), run: 0, recent }
    }

    #[inline(always)]
    fn offer(&mut self, here: usize, arrival: &Arrival, lens: Range<usize>, source: usize, offset: usize) {
        let (prices, tokens) = (&self.prices, self.prices.tokens(source, arrival.run));
        let step = Step { run: arrival.run.min(here) as u16, len: 0, offset: offset as u32 };
        let cost = arrival.cost + if source == NEW_OFFSET { prices.offset(offset) } else { 0 };
        let (short, long) = (lens.start..lens.end.min(LONG_LEN), lens.start.max(LONG_LEN)..lens.end);
        if !short.is_empty() {
            self.paths.offer(here, short, step, cost, tokens);
        }
        if !long.is_empty() {
            self.paths.offer(here, long, step, cost + tokens[LONG_LEN], prices.long_lens());
        }
    }

    /// Appends the matches of the path that ends at `end`, in a span that starts at `start`.
    fn retrace(&self, start: usize, mut end: usize, matches: &mut Vec<Match>) {
        let first = matches.len();
        while end > 0 {
            let Step { run, len, offset } = self.paths.steps[end];
            end -= usize::from(len);
            matches.push(Match::new(start + end, len.into(), offset as usize));
            end -= usize::from(run);
        }
        matches[first..].reverse();
    }

    /// Counts the symbols of a stretch that is settled.
    fn learn(&mut self, input: &[u8], stretch: Range<usize>, matches: &[Match]) {
        for found in matches {
            let source = self.recent.encode(found.offset() as u32);
            self.prices.see_literals(&input[self.anchor.max(stretch.start)..found.start()]);
            self.prices.see_match(found.start() - self.anchor, found.len(), source, found.offset());
            self.anchor = found.end();
        }
        self.prices.see_literals(&input[self.anchor.max(stretch.start)..stretch.end]);
    }
}

impl Parser for Optimal<'_> {
    #[inline(always)]
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>) {
        let mut at = range.start;
        while at < range.end {
            let span_len = (at / 8).clamp(MIN_SPAN, MAX_SPAN);
            if at >= self.refresh_at {
                self.prices.refresh();
                self.refresh_at = at + span_len;
            }
            let (first, span_end) = (matches.len(), range.end.min(at + span_len));
            let (path_end, long) = self.explore(input, at..span_end);
            self.retrace(at, path_end, matches);
            matches.extend(long);
            let mut end = span_end;
            // The span's end may have cut the last match short.
            if let Some(last) = matches[first..].last_mut().filter(|last| long.is_some() || last.end() == span_end) {
                *last = Match::new(last.start(), match_len(input, last.start(), last.offset()), last.offset());
                end = last.end();
            }
            self.learn(input, at..end, &matches[first..]);
            at = end;
        }
    }
}
