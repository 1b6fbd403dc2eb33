//! This module writes a grammar as one range-coded stream, and expands such a stream into bytes.
//!
//! The stream holds the body of the start rule. Every other rule is defined inline at its first use, between an
//! "open" and a "close" mark. From then on its text is in the output, so the decoder expands a later reference
//! to it with an LZ77-style copy, and never builds the grammar.
//!
//! A reference to a byte or a rule has three parts: a frequency class, which is coded adaptively; an index
//! within that class, where all are equally likely; and a flag for the symbol's last reference. After its last
//! reference a symbol leaves its class, so it takes no more code space.

mod classes;
mod model;
mod read;
mod write;

pub(super) use self::read::{READ_MEMORY_PER_BYTE, read};
pub(super) use self::write::{WRITE_MEMORY_PER_BYTE, write};

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::grammar::rules::Grammar;
    use crate::codec::{Buffer, DecodeError};

    fn written(grammar: &Grammar) -> Vec<u8> {
        let mut coded = Buffer::new();
        write(grammar, &mut coded);
        coded.to_vec()
    }

    #[test]
    fn a_rule_that_is_used_once_leaves_no_trace() {
        let mut nested = Grammar::default();
        let mut flat = Grammar::default();
        let inner = nested.push([1, 2]);
        let outer = nested.push([inner, 3]);
        nested.push([outer, outer]);
        let rule = flat.push([1, 2, 3]);
        flat.push([rule, rule]);
        assert_eq!(written(&nested), written(&flat));
    }

    #[test]
    fn deep_nesting_needs_no_deep_stack() {
        const DEPTH: usize = 200_000;
        let mut grammar = Grammar::default();
        let mut deepest = 0;
        for _ in 0..DEPTH {
            deepest = grammar.push([deepest, 7]);
        }
        grammar.push([deepest, deepest]);
        let mut output = vec![0; 2 * (DEPTH + 1)];
        assert_eq!(read(&written(&grammar), &mut output), Ok(()));
        assert!(output == [&[0][..], &[7; DEPTH]].concat().repeat(2));
    }

    #[test]
    fn a_grammar_that_derives_too_much_is_refused() {
        let mut grammar = Grammar::default();
        let mut half = 0;
        for _ in 0..20 {
            half = grammar.push([half, half]);
        }
        assert_eq!(read(&written(&grammar), &mut [0; 1000]), Err(DecodeError::WrongLength));
    }

    #[test]
    fn rules_that_open_without_end_are_refused() {
        assert_eq!(read(&[0; 4000], &mut [0; 100]), Err(DecodeError::Invalid("number of rules")));
    }
}
