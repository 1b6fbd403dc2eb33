//! The optimal parser finds the cheapest path of tokens through a stretch of the input, as LZMA's does.
//!
//! Each position of the stretch is a node, and keeps the cheapest way known to arrive there. Nodes are visited in
//! order. By then a node's arrival is final, so its state is known, and its literal and matches are offered to the
//! nodes where they end. The stretch ends at a node that no match crosses, or at a match of the nice length.

use std::ops::Range;

use super::boxed_array;
use super::model::{Context, Model};
use super::predictor::Prediction;
use super::prices::{BIT, MatchPrices, PRICED_LENS, Price, price_of};
use super::stream::TokenParser;
use super::token::{MAX_MATCH_LEN, MIN_MATCH_LEN, Source, State, Token};
use crate::codec::lz::find::{MAX_CANDIDATES, RowMatchFinder, match_len};
use crate::codec::parts::cpu::Cpu;

/// A stretch has this many nodes at most. The model does not learn within it, so its prices must not get old.
const NODES: usize = 1024;
/// A stretch is cut here, so that every match that starts in it ends at a node.
const MAX_STRETCH_LEN: usize = NODES - PRICED_LENS;

/// A literal is not priced where it would have to cost less than this to be chosen.
const MIN_LITERAL_PRICE: Price = BIT;

/// The last token of a path, and the price of the whole path. The price is in the top bits, so that the
/// lesser of two arrivals is the cheaper.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Arrival(u64);

impl Arrival {
    const NONE: Self = Self(u64::MAX);

    /// The price must be below 2^24, and the length below 256. No token is priced at 256 bits, so a stretch stays
    /// below that.
    #[inline(always)]
    fn new(price: Price, token: Token) -> Self {
        Self(u64::from(price) << 40 | u64::from(token.len) << 32 | u64::from(token.source.0))
    }

    #[inline(always)]
    fn price(self) -> Price {
        (self.0 >> 40) as Price
    }

    #[inline(always)]
    fn token(self) -> Token {
        Token { len: u32::from((self.0 >> 32) as u8), source: Source(self.0 as u32) }
    }
}

/// The position that is being visited.
struct Node {
    /// Its distance from the start of the stretch.
    index: usize,
    /// Its position in the input.
    at: usize,
    /// The price of the cheapest path to it.
    price: Price,
    /// The probabilities of the kinds of token there.
    kinds: Prediction,
}

pub(super) struct OptimalParser<'a> {
    input: &'a [u8],
    cpu: Cpu,
    finder: RowMatchFinder<'a>,
    /// A node is passed over if the next one is known to be reachable for at most this much more. That is so inside
    /// most matches, and saves most of the searching.
    min_step_price: Price,
    prices: MatchPrices,
    /// Between stretches, all are [`Arrival::NONE`].
    arrivals: Box<[Arrival; NODES]>,
    states: Box<[State; NODES]>,
    /// The matches at the current node, by rising length and offset. One spare slot takes the rejected ones.
    candidates: [Token; MAX_CANDIDATES + 1],
}

impl<'a> OptimalParser<'a> {
    pub(super) const MEMORY: usize =
        size_of::<Self>() + NODES * (size_of::<Arrival>() + size_of::<State>() + 2 * size_of::<Token>());

    /// The finder's nice length must not be above [`PRICED_LENS`].
    pub(super) fn new(finder: RowMatchFinder<'a>, input: &'a [u8], min_step_price: Price, cpu: Cpu) -> Self {
        debug_assert!(finder.nice_len() <= PRICED_LENS);
        Self {
            input,
            cpu,
            finder,
            min_step_price,
            prices: MatchPrices::new(),
            arrivals: boxed_array(Arrival::NONE),
            states: boxed_array(State::INITIAL),
            candidates: [Token::LITERAL; MAX_CANDIDATES + 1],
        }
    }

    #[inline(always)]
    fn parse_stretch(&mut self, start: usize, mut state: State, model: &Model, tokens: &mut Vec<Token>) {
        // The farthest node that has an arrival.
        let mut reach = 0;
        let mut index = 0;
        let mut price = 0;
        let nice_match = loop {
            if self.arrivals[(index + 1) % NODES].price() > price + self.min_step_price {
                if index > 0 {
                    let token = self.arrivals[index % NODES].token();
                    state = self.states[(index - token.len as usize) % NODES].after(token);
                }
                self.states[index % NODES] = state;
                let longest = self.visit(index, start + index, price, &state, model);
                if longest.len as usize >= self.finder.nice_len() {
                    reach = reach.max(index + self.finder.nice_len());
                    break Some(longest);
                }
                reach = reach.max(index + longest.len as usize);
            }
            index += 1;
            if index == reach || index == MAX_STRETCH_LEN {
                break None;
            }
            price = self.arrivals[index % NODES].price();
        };
        if let Some(token) = nice_match {
            self.prices.record(token, start + index);
            tokens.push(token);
        }
        self.trace_back(start, index, tokens);
        tokens.reverse();
        self.arrivals[..=reach].fill(Arrival::NONE);
    }

    /// Appends the tokens of the cheapest path to node `index`, last first.
    #[inline(always)]
    fn trace_back(&mut self, start: usize, mut index: usize, tokens: &mut Vec<Token>) {
        while index > 0 {
            let token = self.arrivals[index % NODES].token();
            index -= token.len as usize;
            if !token.is_literal() {
                self.prices.record(token, start + index);
            }
            tokens.push(token);
        }
    }

    /// Offers every token that can start at a node, and returns the longest.
    #[inline(always)]
    fn visit(&mut self, index: usize, at: usize, price: Price, state: &State, model: &Model) -> Token {
        let context = Context::new(self.input, at, state);
        model.prefetch_literal(&context, self.input[at]);
        let node = Node { index, at, price, kinds: model.predict_kind(&context) };
        let candidate_count = self.find_candidates(at);
        let mut longest = self.offer_recent_matches(&node, state);

        // A new offset costs more than a recent one, so it is offered only for greater lengths.
        let price = price + price_of(node.kinds.of_optional(Some(Source::NEW_SYMBOL)));
        for candidate in 0..candidate_count {
            let token = self.candidates[candidate];
            if token.len > longest.len {
                let price = price + self.prices.of_new_offset(token.source.new_offset().unwrap_or(0));
                self.offer_lens(&node, price, token.source, longest.len + 1..token.len + 1);
                longest = token;
            }
        }

        // The literal comes last, so that its rows have had time to load.
        let price = node.price + price_of(node.kinds.of_optional(None));
        let next = &mut self.arrivals[(index + 1) % NODES];
        if price + MIN_LITERAL_PRICE < next.price() {
            let price = price + price_of(model.literal_probability(&context, self.input[at]));
            *next = Arrival::new(price, Token::LITERAL).min(*next);
        }
        longest
    }

    /// Fills `self.candidates` for position `at`, and returns their number.
    #[inline(always)]
    fn find_candidates(&mut self, at: usize) -> usize {
        let candidates = &mut self.candidates;
        let mut count = 0;
        let mut longest = MIN_MATCH_LEN - 1;
        self.finder.find(at, MAX_MATCH_LEN, |len, offset| {
            candidates[count] = Token { len: len as u32, source: Source::new(offset as u32) };
            count += usize::from(len > longest);
            longest = longest.max(len);
        });
        count
    }

    /// Offers the matches at recent offsets, each for the lengths that no newer one has. Returns the longest, or
    /// a literal if there is none.
    #[inline(always)]
    fn offer_recent_matches(&mut self, node: &Node, state: &State) -> Token {
        let at = node.at;
        let input = &self.input[..self.input.len().min(at + MAX_MATCH_LEN)];
        let mut longest = Token::LITERAL;
        let Some(start) = input[at..].first_chunk::<MIN_MATCH_LEN>() else { return longest };
        // Testing all offsets without a branch saves a misprediction for each.
        let mut hits = 0u32;
        for (rank, &offset) in state.recent.iter().enumerate() {
            let earlier = input.get(at.wrapping_sub(offset as usize)..).and_then(<[u8]>::first_chunk);
            hits |= u32::from(earlier == Some(start)) << rank;
        }
        while hits != 0 {
            let rank = hits.trailing_zeros() as usize;
            hits &= hits - 1;
            let len = match_len(input, at, state.recent[rank] as usize) as u32;
            if len > longest.len {
                let source = Source::recent(rank);
                let price = node.price + price_of(node.kinds.of_optional(Some(source.symbol())));
                self.offer_lens(node, price, source, longest.len + 1..len + 1);
                longest = Token { len, source };
            }
        }
        longest
    }

    /// Offers a match of each length in `lens`, unless the longest is nice. `price` includes all but the length.
    #[inline(always)]
    fn offer_lens(&mut self, node: &Node, price: Price, source: Source, lens: Range<u32>) {
        if lens.end as usize > self.finder.nice_len() {
            return;
        }
        let len_prices = self.prices.of_lens(source, node.at);
        for len in lens {
            let offered = Arrival::new(price + len_prices[len as usize % PRICED_LENS], Token { len, source });
            let arrival = &mut self.arrivals[(node.index + len as usize) % NODES];
            arrival.0 = offered.0.min(arrival.0);
        }
    }
}

impl TokenParser for OptimalParser<'_> {
    fn parse(&mut self, at: usize, state: State, model: &Model, tokens: &mut Vec<Token>) {
        self.cpu.run(
            #[inline(always)]
            || self.parse_stretch(at, state, model, tokens),
        );
    }
}
