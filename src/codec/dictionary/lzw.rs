//! `lzw` is the Lempel-Ziv-Welch method (1984). Each code names the longest known phrase, and that
//! phrase plus the first byte of the next one is added to the dictionary.
//!
//! Codes 0 to 255 are bytes, 256 resets the dictionary, and phrases count from 257. The `adaptive`
//! module does the coding. The decoder learns each phrase one code later than the encoder, so it must
//! handle a code that names the very phrase that it completes.

use super::adaptive::{AdaptiveDictionaryCodec, DictionaryVariant, bits_param};
use crate::codec::{CodecId, DataKind, Family, Param, Role, Spec};

const BITS: Param = bits_param(17);

pub(super) static SPEC: Spec = Spec {
    id: CodecId(50),
    name: "lzw",
    family: Family::Dictionary,
    role: Role::Coder,
    about: "The method of Unix compress and GIF; quick both ways, best on text",
    suits: DataKind::Text,
    params: &[BITS],
    build: |args| Ok(Box::new(AdaptiveDictionaryCodec::<LzwVariant>::new(args.get(&BITS)))),
};

/// The variant in which the byte after a phrase is not sent, but starts the next phrase.
pub(super) struct LzwVariant;

impl DictionaryVariant for LzwVariant {
    const SENDS_BYTE: bool = false;
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::dictionary::adaptive::tokens;
    use crate::codec::suite::{Rng, round_trip, samples};
    use crate::codec::{Codec, DecodeError, Scratch};

    /// Returns the codes as textbooks number them: the alphabet from 1, and then the phrases.
    fn book_codes(alphabet: &[u8], input: &[u8]) -> Vec<usize> {
        let renumber = |code: u32| match code.checked_sub(LzwVariant::FIRST_PHRASE) {
            Some(phrase) => alphabet.len() + phrase as usize,
            None => alphabet.iter().position(|&byte| u32::from(byte) == code).unwrap(),
        };
        // This checks the round trip.
        coded(12, input);
        tokens::<LzwVariant>(12, input).iter().map(|token| renumber(token.code()) + 1).collect()
    }

    fn coded(bits: u32, input: &[u8]) -> Vec<u8> {
        round_trip(&AdaptiveDictionaryCodec::<LzwVariant>::new(bits), input, &mut Scratch::new()).unwrap()
    }

    #[test]
    fn the_textbook_examples_give_their_codes() {
        let wabba = [5, 2, 3, 3, 2, 1, 6, 8, 10, 12, 9, 11, 7, 16, 5, 4, 4, 11, 21, 23, 4];
        assert_eq!(book_codes(b" abow", b"wabba wabba wabba wabba woo woo woo"), wabba);
        assert_eq!(book_codes(b"ABC", b"ABABBABCABABBA"), [1, 2, 4, 5, 2, 3, 4, 6, 1]);
    }

    #[test]
    fn a_code_may_name_the_phrase_that_it_completes() {
        assert_eq!(book_codes(b"ab", b"abababab"), [1, 2, 3, 5, 2]);
    }

    #[test]
    fn the_format_document_s_example_holds() {
        assert_eq!(coded(17, b"abababab"), [0x61, 0x62, 0xfe, 0xff, 0x8b, 0x01]);
    }

    #[test]
    fn a_dictionary_is_kept_while_it_fits_and_reset_when_the_data_changes() {
        let resets = |input: &[u8]| {
            tokens::<LzwVariant>(12, input).iter().filter(|token| token.code() == LzwVariant::CLEAR).count()
        };
        let mut rng = Rng::new(1);
        let steady: Vec<u8> = (0..100_000).map(|_| b"acgt"[rng.below(4)]).collect();
        assert_eq!(resets(&steady), 0);
        let apart = coded(12, &steady).len() + coded(12, samples::LOG).len();
        assert!(coded(12, &[&steady, samples::LOG].concat()).len() < apart + apart / 20);
    }

    #[test]
    fn a_cut_stream_and_a_wrong_length_are_told_apart() {
        let codec = AdaptiveDictionaryCodec::<LzwVariant>::new(17);
        let stream = coded(17, b"abababab");
        assert_eq!(codec.decode(&stream[..5], &mut [0; 8], &mut Scratch::new()), Err(DecodeError::Truncated));
        assert_eq!(codec.decode(&stream, &mut [0; 6], &mut Scratch::new()), Err(DecodeError::WrongLength));
    }
}
