//! Turns the matches of the family's lazy parser into tokens, for the low efforts.

use super::model::Model;
use super::stream::TokenParser;
use super::token::{MAX_MATCH_LEN, MIN_MATCH_LEN, State, Token};
use crate::codec::lz::find::RowMatchFinder;
use crate::codec::lz::parse::{CHUNK_LEN, CHUNK_MEMORY, LazyParser, Match, MatchParser};
use crate::codec::parts::cpu::Cpu;

/// The search tries this many of the recent offsets. The others are used where a match happens to have them.
const SEARCHED_RECENT_OFFSETS: usize = 3;

pub(super) struct LazyTokenParser<'a> {
    input: &'a [u8],
    cpu: Cpu,
    parser: LazyParser<'a, SEARCHED_RECENT_OFFSETS>,
    matches: Vec<Match>,
}

impl<'a> LazyTokenParser<'a> {
    /// A chunk's matches, and its tokens in a vector that may have grown to twice their number.
    pub(super) const MEMORY: usize = 2 * CHUNK_MEMORY + 4 * CHUNK_LEN * size_of::<Token>();

    pub(super) fn new(finder: RowMatchFinder<'a>, input: &'a [u8], cpu: Cpu) -> Self {
        Self { input, cpu, parser: LazyParser::new(finder, MAX_MATCH_LEN), matches: Vec::new() }
    }
}

impl TokenParser for LazyTokenParser<'_> {
    fn parse(&mut self, mut at: usize, mut state: State, _: &Model, tokens: &mut Vec<Token>) {
        let end = self.input.len().min(at + CHUNK_LEN);
        self.matches.clear();
        self.cpu.run(
            #[inline(always)]
            || self.parser.parse(self.input, at..end, &mut self.matches),
        );
        for found in &self.matches {
            let token = Token { len: found.len() as u32, source: state.source_of(found.offset() as u32) };
            if !beats_literals(token) {
                continue;
            }
            tokens.resize(tokens.len() + found.start() - at, Token::LITERAL);
            tokens.push(token);
            state = state.after(token);
            at = found.end();
        }
        tokens.resize(tokens.len() + end.saturating_sub(at), Token::LITERAL);
    }
}

/// Literals are cheaper here than the lazy parser assumes, so a short match with a far new offset does not pay.
fn beats_literals(token: Token) -> bool {
    const LITERAL_BITS: u32 = 4;
    const MATCH_BITS: u32 = 6;
    let match_bits = token.source.new_offset().map_or(0, |offset| MATCH_BITS + offset.ilog2());
    token.len as usize >= MIN_MATCH_LEN && token.len * LITERAL_BITS >= match_bits
}
