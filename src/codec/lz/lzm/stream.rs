//! The loops that take a block through the model, token by token, in each direction.

use super::model::{Context, Model};
use super::token::{State, Token};
use crate::codec::DecodeError;
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::copy::copy_match;

/// A strategy for choosing tokens. It takes turns with the coder, so that it can ask the model for prices.
pub(super) trait TokenParser {
    /// Fills the empty `tokens` with at least one for the input from `at` on, where the tokens so far have left `state`.
    fn parse(&mut self, at: usize, state: State, model: &Model, tokens: &mut Vec<Token>);
}

/// Codes `input` as the tokens that `parser` chooses.
#[inline(always)]
pub(super) fn encode(coder: &mut RangeCoder, input: &[u8], parser: &mut dyn TokenParser) -> Result<(), DecodeError> {
    let mut model = Model::new();
    let mut state = State::INITIAL;
    let mut tokens = Vec::new();
    let mut at = 0;
    while at < input.len() {
        tokens.clear();
        parser.parse(at, state, &model, &mut tokens);
        for &token in &tokens {
            let context = Context::new(input, at, &state);
            let kind = (!token.is_literal()).then_some(token.source.symbol());
            if let Some(symbol) = model.code_kind(coder, &context, kind) {
                model.code_match(coder, &input[..at], &state, symbol, token)?;
            } else {
                model.code_literal(coder, &context, input[at]);
            }
            state = state.after(token);
            let end = at + token.len as usize;
            coder.checkpoint(at..end)?;
            at = end;
        }
    }
    Ok(())
}

/// Decodes tokens until `output` is full.
#[inline(always)]
pub(super) fn decode(coder: &mut RangeCoder, output: &mut [u8]) -> Result<(), DecodeError> {
    let mut model = Model::new();
    let mut state = State::INITIAL;
    let mut at = 0;
    while at < output.len() {
        let context = Context::new(output, at, &state);
        let mut end = at + 1;
        if let Some(symbol) = model.code_kind(coder, &context, None) {
            let token = model.code_match(coder, &output[..at], &state, symbol, Token::LITERAL)?;
            state = state.after(token);
            copy_match(output, at, state.recent[0] as usize, token.len as usize)?;
            end = at + token.len as usize;
        } else {
            output[at] = model.code_literal(coder, &context, 0);
            state = state.after(Token::LITERAL);
        }
        coder.checkpoint(at..end)?;
        at = end;
    }
    Ok(())
}
