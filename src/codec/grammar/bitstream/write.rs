//! The writer codes a grammar in two passes.
//!
//! The first flattens the grammar into a list of tokens. The second codes them, and by then it knows which
//! reference to each symbol is the last.

use super::classes::FrequencyClasses;
use super::model::{BodyPosition, GrammarModel};
use crate::codec::Buffer;
use crate::codec::grammar::rules::{FIRST_RULE, Grammar, GrammarSymbol};
use crate::codec::parts::range::RangeEncoder;

/// The most memory that [`write()`] needs for each input byte, including the grammar. For `len` bytes there are
/// at most `len` symbols, 2 `len` tokens and `len` / 2 rules. Each rule has an end, two counts, an entry in a
/// class and one on a stack. A vector may hold twice what it needs.
pub(crate) const WRITE_MEMORY_PER_BYTE: usize = 72;

/// One step of the stream.
#[derive(Clone, Copy)]
enum GrammarToken {
    /// The definition of a rule starts.
    Open,
    /// The definition of this rule ends.
    Close(GrammarSymbol),
    /// This byte, or this rule that is already defined, is used.
    Reference(GrammarSymbol),
}

/// Appends the stream for `grammar` to `output`.
pub(crate) fn write(grammar: &Grammar, output: &mut Buffer) {
    let tokens = flatten(grammar);
    let mut references_left = vec![0u32; grammar.last_rule() as usize];
    for token in &tokens {
        if let GrammarToken::Reference(symbol) = *token {
            references_left[symbol as usize] += 1;
        }
    }
    // This tracks each symbol's index in `classes`. The bytes start at their own values.
    let mut index_of: Vec<u32> = (0..grammar.last_rule()).collect();
    let mut coder = RangeEncoder::new(output);
    let mut model = GrammarModel::new();
    let mut classes = FrequencyClasses::new(|byte| byte);
    let mut position = BodyPosition::START_RULE;
    let mut open_rules = Vec::new();
    for token in tokens {
        model.code_close(&mut coder, position, matches!(token, GrammarToken::Close(_)));
        match token {
            GrammarToken::Open => {
                model.code_open(&mut coder, position, true);
                open_rules.push(position);
                position = BodyPosition::FIRST;
            }
            GrammarToken::Close(rule) => {
                let index = classes.add(rule);
                index_of[rule as usize] = index as u32;
                let enclosing = open_rules.pop().unwrap_or(BodyPosition::START_RULE);
                position = enclosing.next();
            }
            GrammarToken::Reference(symbol) => {
                model.code_open(&mut coder, position, false);
                let index = index_of[symbol as usize] as usize;
                let class = classes.class_at(index);
                model.code_class(&mut coder, position, class);
                let class_indices = classes.indices(class);
                coder.encode((index - class_indices.start) as u32, 1, class_indices.len() as u32);
                references_left[symbol as usize] -= 1;
                let is_last = references_left[symbol as usize] == 0;
                model.code_is_last(&mut coder, position, class, is_last);
                classes.count_reference(class, index, is_last, |moved, index| index_of[moved as usize] = index as u32);
                position = position.next();
            }
        }
    }
    coder.finish();
}

/// Flattens the grammar by walking the start rule, and every other rule at its first use. A rule with only one
/// use or only one symbol would save nothing, so its body is inlined.
fn flatten(grammar: &Grammar) -> Vec<GrammarToken> {
    let uses = grammar.uses();
    let is_kept = |rule: GrammarSymbol| uses[rule as usize] > 1 && grammar.body(rule).len() > 1;
    let mut is_defined: Vec<_> = (0..grammar.last_rule()).map(|symbol| symbol < FIRST_RULE).collect();
    let mut tokens = Vec::new();
    let mut stack = vec![(grammar.last_rule(), grammar.body(grammar.last_rule()).iter())];
    while let Some((rule, rest)) = stack.last_mut() {
        match rest.next() {
            Some(&symbol) if is_defined[symbol as usize] => tokens.push(GrammarToken::Reference(symbol)),
            Some(&inner) => {
                if is_kept(inner) {
                    tokens.push(GrammarToken::Open);
                }
                stack.push((inner, grammar.body(inner).iter()));
            }
            None => {
                if is_kept(*rule) {
                    is_defined[*rule as usize] = true;
                    tokens.push(GrammarToken::Close(*rule));
                }
                stack.pop();
            }
        }
    }
    tokens
}
