//! `lz78` is Ziv and Lempel's method of 1978. Each pair names the longest known phrase and the byte
//! after it, and the two together are added to the dictionary.
//!
//! Code 0 is the empty phrase, 1 resets the dictionary, and phrases count from 2. The `adaptive` module
//! does the coding. The input can end inside a known phrase, which leaves no byte for the last pair;
//! that pair gets a filler byte, which the decoder drops.

use super::adaptive::{AdaptiveDictionaryCodec, DictionaryVariant, bits_param};
use crate::codec::{CodecId, DataKind, Family, Param, Role, Spec};

const BITS: Param = bits_param(18);

pub(super) static SPEC: Spec = Spec {
    id: CodecId(51),
    name: "lz78",
    family: Family::Dictionary,
    role: Role::Coder,
    about: "Pairs of a known phrase and a new byte; the parent of lzw",
    suits: DataKind::Text,
    params: &[BITS],
    build: |args| Ok(Box::new(AdaptiveDictionaryCodec::<Lz78Variant>::new(args.get(&BITS)))),
};

/// The variant in which every code is sent with the byte that follows its phrase.
struct Lz78Variant;

impl DictionaryVariant for Lz78Variant {
    const SENDS_BYTE: bool = true;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Scratch;
    use crate::codec::dictionary::adaptive::{PhraseToken, tokens};
    use crate::codec::suite::round_trip;

    #[test]
    fn the_textbook_example_gives_its_pairs() {
        // The books have no reset, and so count phrases from 1.
        let spell = |token: &PhraseToken| format!("{}{}", token.code().saturating_sub(1), char::from(token.byte()));
        let pairs: Vec<_> =
            tokens::<Lz78Variant>(12, b"wabba_wabba_wabba_wabba_woo_woo_woo").iter().map(spell).collect();
        assert_eq!(pairs.join(" "), "0w 0a 0b 3a 0_ 1a 3b 2_ 6b 4_ 9b 8w 0o 13_ 1o 14w 13o");
    }

    #[test]
    fn input_that_ends_inside_a_phrase_gets_a_filler_byte() {
        let coded = round_trip(&AdaptiveDictionaryCodec::<Lz78Variant>::new(12), b"aa", &mut Scratch::new());
        assert_eq!(coded.unwrap(), [0xc2, 0x06, 0x00]);
    }
}
