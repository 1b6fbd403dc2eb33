//! The coded form of a grammar: the start rule, with each other rule spelt out where it is first
//! used. After that a rule stands in the output, so decoding is a matter of copies.
//!
//! A later use names a rule by its class, which says about how often it has been named, and its
//! place in that class. Each use also says whether it is the last, so dead rules cost nothing.

mod model;
mod pool;
mod read;
mod write;

pub(super) use self::read::{READ_BYTES_PER_BYTE, read};
pub(super) use self::write::{WRITE_BYTES_PER_BYTE, write};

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
        let (mut nested, mut flat) = (Grammar::default(), Grammar::default());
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
        let deepest = (0..DEPTH).fold(0, |inner, _| grammar.push([inner, 7]));
        grammar.push([deepest, deepest]);
        let mut output = vec![0; 2 * (DEPTH + 1)];
        assert_eq!(read(&written(&grammar), &mut output), Ok(()));
        assert!(output == [&[0][..], &[7; DEPTH]].concat().repeat(2));
    }

    #[test]
    fn a_grammar_that_derives_too_much_is_refused() {
        let mut grammar = Grammar::default();
        (0..20).fold(0, |half, _| grammar.push([half, half]));
        assert_eq!(read(&written(&grammar), &mut [0; 1000]), Err(DecodeError::WrongLength));
    }

    #[test]
    fn rules_that_open_without_end_are_refused() {
        assert_eq!(read(&[0; 4000], &mut [0; 100]), Err(DecodeError::Invalid("number of rules")));
    }
}
