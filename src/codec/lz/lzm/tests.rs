use super::token::{MAX_MATCH_LEN, Source, State, Token, middle_bits, offset_slot, slot_base};
use super::*;
use crate::codec::suite::{Rng, round_trip, samples};

/// Codes `input` with the given tokens, whether or not they stand for it.
fn encode_tokens(input: &[u8], tokens: &[Token]) -> Buffer {
    struct Fixed<'a>(&'a [Token]);
    impl TokenParser for Fixed<'_> {
        fn parse(&mut self, _: usize, _: State, _: &Model, tokens: &mut Vec<Token>) {
            tokens.extend_from_slice(self.0);
        }
    }
    let mut coded = Buffer::new();
    coder::encode(&mut coded, |coder| stream::encode(coder, input, &mut Fixed(tokens))).unwrap();
    coded
}

fn decode(coded: &[u8], output: &mut [u8]) -> Result<(), DecodeError> {
    EFFORTS[0].decode(coded, output, &mut Scratch::new())
}

#[test]
fn the_example_of_the_format_is_coded_as_documented() {
    let literal = Token::LITERAL;
    let tokens = [literal, literal, literal, Token { len: 6, source: Source::recent(2) }, literal];
    let coded = encode_tokens(b"abcabcabc!", &tokens);
    assert_eq!(coded[..], [0xcf, 0x69, 0x46, 0xa8, 0xa8, 0x61, 0xd1, 0xce]);
    let mut output = [0; 10];
    assert_eq!(decode(&coded, &mut output), Ok(()));
    assert_eq!(&output, b"abcabcabc!");
}

#[test]
fn a_slot_and_its_extra_bits_cover_each_offset() {
    let edges = (0..30).flat_map(|bits| [(1 << bits) - 1, 1 << bits, (1 << bits) + 1]);
    for offset in (0..5000).chain(edges) {
        let slot = offset_slot(offset);
        let excess = u64::from(offset) - slot_base(slot);
        assert!(slot < 15 * 16 && excess < 16 << middle_bits(slot), "{offset}");
        assert_eq!(excess, u64::from(offset) % (16 << middle_bits(slot)));
    }
}

#[test]
fn a_used_offset_moves_to_the_front_and_a_new_one_pushes_out_the_oldest() {
    let state = State::INITIAL.after(Token { len: 2, source: Source::recent(4) });
    assert_eq!(state.recent, [8, 1, 2, 3, 4, 12, 16]);
    let state = state.after(Token::LITERAL).after(Token { len: 2, source: Source::new(99) });
    assert_eq!(state.recent, [99, 8, 1, 2, 3, 4, 12]);
    assert_eq!(state.history, 0b10_00_11);
}

#[test]
fn lengths_of_every_class_round_trip() {
    let lens = (2..70).chain([255, 256, 257, 4000, MAX_MATCH_LEN as u32]);
    let matches = lens.map(|len| Token { len, source: Source::recent(0) });
    let tokens: Vec<_> = [Token::LITERAL].into_iter().chain(matches).collect();
    let input = vec![7; tokens.iter().map(|token| token.len as usize).sum()];
    let mut output = vec![0; input.len()];
    assert_eq!(decode(&encode_tokens(&input, &tokens), &mut output), Ok(()));
    assert!(output == input);
}

#[test]
fn a_match_past_the_end_is_refused() {
    let coded = encode_tokens(&[7; 10], &[Token::LITERAL, Token { len: 9, source: Source::new(1) }]);
    assert_eq!(decode(&coded, &mut [0; 9]), Err(DecodeError::WrongLength));
}

#[test]
fn a_match_before_the_start_is_refused() {
    // Zeros decode to a match with the greatest new offset.
    assert!(matches!(decode(&[0; 40], &mut [0; 9]), Err(DecodeError::OutOfRange { what: "offset", .. })));
}

#[test]
fn a_forged_length_is_refused_at_the_first_checkpoint() {
    // Ones decode to literals that soon cost next to nothing.
    let mut output = vec![1; 1 << 20];
    assert_eq!(decode(&[0xff; 4000], &mut output), Err(DecodeError::Invalid("checkpoint")));
    assert!(output[32 << 10..].iter().all(|&byte| byte == 1));
}

#[test]
fn every_effort_finds_far_repeats_and_the_optimal_ones_beat_the_lazy_one() {
    let noise = Rng::new(1).bytes(20_000);
    let text = &samples::SOURCE[..40_000];
    let coded_len = |lzm: &Lzm, input: &[u8]| round_trip(lzm, input, &mut Scratch::new()).unwrap().len();
    let text_lens = EFFORTS.map(|lzm| coded_len(&lzm, text));
    for (lzm, text_len) in EFFORTS.iter().zip(text_lens) {
        assert!(coded_len(lzm, &[&noise, text, &noise].concat()) < text_len + noise.len() * 5 / 4);
    }
    assert!(text_lens[2..].iter().all(|&len| len < text_lens[0]), "{text_lens:?}");
}
