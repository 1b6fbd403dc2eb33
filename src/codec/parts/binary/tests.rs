//! Checks the three coders against the standards' test sequences, and by round trips.

use super::*;
use crate::codec::suite::Rng;

/// The number of a context, and the bit to code in it.
type Decision = (usize, bool);

fn hex(digits: &str) -> Vec<u8> {
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

/// Codes the decisions in both of the encoder's ways, which must agree.
fn encoded<C: StandardCoder>(decisions: &[Decision]) -> Vec<u8> {
    let [plain, skewed] = [false, true].map(|is_skewed| {
        let mut output = Buffer::new();
        let mut contexts = [DecisionContext::default(); 2];
        let mut encoder = DecisionEncoder::<C>::new(&mut output);
        let encode = if is_skewed { DecisionEncoder::encode_skewed } else { DecisionEncoder::encode };
        for &(context, bit) in decisions {
            encode(&mut encoder, &mut contexts[context], bit);
        }
        encoder.finish();
        output.to_vec()
    });
    assert_eq!(plain, skewed);
    plain
}

#[track_caller]
fn assert_decodes<C: StandardCoder>(coded: &[u8], decisions: &[Decision]) {
    for decode in [DecisionDecoder::decode, DecisionDecoder::decode_skewed] {
        let mut decoder = DecisionDecoder::<C>::new(coded);
        let mut contexts = [DecisionContext::default(); 2];
        for &(context, bit) in decisions {
            assert_eq!(decode(&mut decoder, &mut contexts[context]), bit);
        }
        assert_eq!(decoder.check(), Ok(()));
    }
}

/// Asserts that 256 decisions code to `output`, and decode from it with or without `marker` after it.
///
/// All arguments are in hex. `input` and `contexts` have a bit for each decision, and missing contexts are 0.
#[track_caller]
fn assert_sequence<C: StandardCoder>(input: &str, contexts: &str, output: &str, marker: &str) {
    let bit = |bytes: &[u8], at: usize| bytes.get(at / 8).is_some_and(|byte| byte << (at % 8) >= 0x80);
    let input = hex(input);
    let contexts = hex(contexts);
    let decisions: Vec<_> = (0..256).map(|at| (usize::from(bit(&contexts, at)), bit(&input, at))).collect();
    assert_eq!(encoded::<C>(&decisions), hex(output));
    assert_decodes::<C>(&hex(output), &decisions);
    assert_decodes::<C>(&hex(&[output, marker, "A55A"].concat()), &decisions);
}

#[test]
fn qm_codes_the_sequence_of_t82() {
    assert_sequence::<Qm>(
        "05E000008B0001C4170000347FFF1A3F951B05D81D17E7700000000006560E6A",
        "0FE000000F0000F0FF",
        "6989995C32EAFAA0D5FF00527FFF00FF00FF00C00000003FFF002D208291",
        "FF02",
    );
}

#[test]
fn qm_codes_the_sequence_of_t81() {
    assert_sequence::<Qm>(
        "00020051000000C00352872AAAAAAAAA82C02000FCD79EF674EAABF7697EE74C",
        "",
        "655B5144F7969D517855BFFF00FC5184C7CEF93900287D46708ECBC0F6",
        "FFD9",
    );
}

#[test]
fn mq_codes_the_sequence_of_t88() {
    assert_sequence::<Mq>(
        "00020051000000C00352872AAAAAAAAA82C02000FCD79EF6BF7FED904F46A3BF",
        "",
        "84C73BFCE1A1430402200000410DBB86F4317FFF88FF37471ADB6ADF",
        "FFAC",
    );
}

#[test]
fn the_m_coder_ends_with_the_terminate_decision_and_the_stop_bit() {
    // 510 - 2, or 1, in nine bits.
    assert_eq!(encoded::<M>(&[]), [0b1111_1110, 0b1000_0000]);
    // An LPS leaves 240 above 270 and doubles both: 540 + 480 - 2, or 1, in ten bits.
    assert_eq!(encoded::<M>(&[(0, true)]), [0b1111_1110, 0b1100_0000]);
}

#[test]
fn decisions_of_every_skew_round_trip() {
    fn check<C: StandardCoder>(decisions: &[Decision]) {
        assert_decodes::<C>(&encoded::<C>(decisions), decisions);
    }
    let mut rng = Rng::new(1);
    for trial in 0..1500 {
        let len = if trial < 24 { 100_000 } else { rng.below(300) };
        let odds = 2 << (trial % 12);
        let decisions: Vec<_> = (0..len).map(|at| (at % 2, (rng.below(odds) == 0) ^ (at % 2 == 1))).collect();
        check::<Qm>(&decisions);
        check::<Mq>(&decisions);
        check::<M>(&decisions);
    }
}
