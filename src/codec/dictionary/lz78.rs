//! `lz78`: Ziv and Lempel (1978). Each pair names the longest known phrase and the byte after it,
//! and the two together become a new phrase.
//!
//! Code 0 is the empty phrase, 1 empties the dictionary, and phrases count from 2; `growing` has
//! the layout. The trap: the input can end inside a known phrase, with no byte left for the pair.

use super::growing::{Growing, Scheme, bits_param};
use crate::codec::{CodecId, Content, Family, Param, Role, Spec};

const BITS: Param = bits_param(18);

pub(super) static SPEC: Spec = Spec {
    id: CodecId(51),
    name: "lz78",
    family: Family::Dictionary,
    role: Role::Coder,
    about: "Pairs of a known phrase and a new byte; the parent of lzw",
    suits: Content::Text,
    params: &[BITS],
    build: |args| Ok(Box::new(Growing::<Lz78>::new(args.get(&BITS)))),
};

struct Lz78;

impl Scheme for Lz78 {
    const SENDS_BYTE: bool = true;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Scratch;
    use crate::codec::dictionary::growing::{Token, tokens};
    use crate::codec::suite::round_trip;

    #[test]
    fn the_textbook_example_gives_its_pairs() {
        // The books have no reset, and so count phrases from 1.
        let spell = |token: &Token| format!("{}{}", token.code().saturating_sub(1), char::from(token.byte()));
        let pairs: Vec<_> = tokens::<Lz78>(12, b"wabba_wabba_wabba_wabba_woo_woo_woo").iter().map(spell).collect();
        assert_eq!(pairs.join(" "), "0w 0a 0b 3a 0_ 1a 3b 2_ 6b 4_ 9b 8w 0o 13_ 1o 14w 13o");
    }

    #[test]
    fn input_that_ends_inside_a_phrase_gets_a_filler_byte() {
        let coded = round_trip(&Growing::<Lz78>::new(12), b"aa", &mut Scratch::new());
        assert_eq!(coded.unwrap(), [0xc2, 0x06, 0x00]);
    }
}
