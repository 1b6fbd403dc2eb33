//! Tests that run on every codec in the registry. Most also run on the extreme values of each parameter.

use std::collections::HashSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::{Rng, round_trip, samples};
use crate::codec::{Args, Buffer, Codec, DataKind, Role, Scratch, Spec, Values, registry};
use crate::method::Chain;

/// Returns the settings to test: the defaults, then each parameter alone at each of its words or at both ends
/// of its range.
fn variants(spec: &'static Spec) -> Vec<Args> {
    let mut variants = vec![Args::defaults(spec)];
    for param in spec.params {
        let values = match param.values {
            Values::Range(min, max) if max - min > 2 => vec![min, max],
            Values::Range(min, max) => (min..=max).collect(),
            Values::Choice(words) => (0..words.len() as u32).collect(),
        };
        let others = values.into_iter().filter(|&value| value != param.default);
        variants.extend(others.map(|value| Args::defaults(spec).with(param.name, value).unwrap()));
    }
    variants.retain(|args| args.build().is_ok());
    assert!(variants.first() == Some(&Args::defaults(spec)), "{} refuses its defaults", spec.name);
    variants
}

/// A codec with a scratch that lasts from one input to the next, as a worker's does.
struct CodecUnderTest {
    spec: &'static Spec,
    codec: Box<dyn Codec>,
    scratch: Scratch,
}

impl CodecUnderTest {
    /// Asserts a round trip and returns the coded form, or `None` if the codec declined and is allowed to.
    #[track_caller]
    fn check(&mut self, input: &[u8]) -> Option<Vec<u8>> {
        let coded = round_trip(&*self.codec, input, &mut self.scratch);
        assert!(coded.is_some() || self.spec.role != Role::Coder, "a coder declined");
        coded
    }
}

fn for_each_codec(settings: impl Iterator<Item = Args>, mut test: impl FnMut(&mut CodecUnderTest)) {
    for args in settings {
        // A failing test's output then ends with the codec at fault.
        println!("{args}");
        test(&mut CodecUnderTest { spec: args.spec(), codec: args.build().unwrap(), scratch: Scratch::new() });
    }
}

fn for_each_default(test: impl FnMut(&mut CodecUnderTest)) {
    for_each_codec(registry::all().map(Args::defaults), test);
}

fn for_each_variant(test: impl FnMut(&mut CodecUnderTest)) {
    for_each_codec(registry::all().flat_map(variants), test);
}

#[test]
fn names_and_ids_are_unique() {
    let count = registry::all().count();
    assert_eq!(registry::all().map(|spec| spec.id).collect::<HashSet<_>>().len(), count);
    assert_eq!(registry::all().map(|spec| spec.name).collect::<HashSet<_>>().len(), count);
}

#[test]
fn lengths_0_to_300_round_trip() {
    let noise = Rng::new(1).bytes(300);
    for_each_default(|tested| {
        for len in 0..=300 {
            let source = [samples::PROSE, &noise, &[0; 300]][len % 3];
            tested.check(&source[..len]);
        }
    });
}

#[test]
fn edge_cases_round_trip() {
    let mut inputs = vec![
        vec![0; 70_000],
        vec![0xff; 3000],
        b"ab".repeat(3000),
        (0..=255).collect(),
        (0..=255).flat_map(|byte| vec![byte; usize::from(byte) % 70 + 1]).collect(),
        // Counts that double give the deepest code trees.
        (0..14).flat_map(|byte| vec![byte; 1 << byte]).collect(),
        Rng::new(2).bytes(5000),
        samples::mixed(20_000),
    ];
    inputs.extend([0, 1, 2, 3, 7, 8, 9, 33].map(|len| samples::SOURCE[..len].to_vec()));
    for_each_variant(|tested| {
        for input in &inputs {
            tested.check(input);
        }
        tested.check(&samples::of(tested.spec.suits, 10_000));
    });
}

#[test]
fn lengths_around_a_block_round_trip() {
    for_each_default(|tested| {
        // Codecs with blocks of over 1 MiB are too slow for a whole one. They get 64 KiB, a size of their tables.
        let block_len = if tested.codec.block_len() <= 1 << 20 { tested.codec.block_len() } else { 1 << 16 };
        let input = samples::mixed(block_len + 1);
        for len in [block_len - 1, block_len, block_len + 1] {
            tested.check(&input[..len]);
        }
    });
}

#[test]
fn generated_inputs_round_trip() {
    let piece = (prop::collection::vec(prop_oneof![0..4u8, any::<u8>()], 1..12), 1..40usize);
    let inputs = prop::collection::vec(piece, 0..16)
        .prop_map(|pieces| pieces.iter().flat_map(|(bytes, times)| bytes.repeat(*times)).collect::<Vec<u8>>());
    for_each_variant(|tested| {
        let config = Config { cases: 16, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() };
        let tested = std::cell::RefCell::new(tested);
        let outcome = TestRunner::new(config).run(&inputs, |input| {
            tested.borrow_mut().check(&input);
            Ok(())
        });
        outcome.unwrap();
    });
}

#[test]
fn suitable_data_shrinks_by_a_fifth() {
    for spec in registry::all().filter(|spec| spec.suits != DataKind::Any) {
        let input = samples::of(spec.suits, 100_000);
        let mut data = input.clone();
        for stage in spec.name.parse::<Chain>().unwrap().stages() {
            let coded = round_trip(stage.codec(), &data, &mut Scratch::new());
            data = coded.unwrap_or_else(|| panic!("{stage} declined what suits {}", spec.name));
        }
        assert!(data.len() < input.len() / 5 * 4, "{} leaves {} of {}", spec.name, data.len(), input.len());
    }
}

#[test]
fn bytes_depend_on_neither_simd_nor_earlier_blocks() {
    let mixed = samples::mixed(40_000);
    for_each_variant(|tested| {
        tested.check(&samples::TABLE[..9000]);
        for input in [&mixed, &samples::of(tested.spec.suits, 12_000)] {
            let portable = round_trip(&*tested.codec, input, &mut Scratch::portable());
            assert!(tested.check(input) == portable);
        }
    });
}

#[test]
fn damaged_streams_are_often_refused_and_do_no_lasting_harm() {
    const INPUT_LENS: [usize; 2] = [200, 3000];
    const TRIALS_PER_INPUT: usize = 60;
    const TRIALS: usize = INPUT_LENS.len() * TRIALS_PER_INPUT;
    // Codecs have no checksum, so damage may just give wrong bytes. But a decoder must notice most streams
    // that are cut short or do not fit their length. The laxest, `arith`, refuses a third of these trials.
    const MIN_REFUSED: usize = TRIALS / 4;

    for_each_variant(|tested| {
        let mut rng = Rng::new(4);
        let mut refused = 0;
        for len in INPUT_LENS {
            let input = samples::of(tested.spec.suits, len);
            let coded = tested.check(&input);
            let stream = coded.clone().unwrap_or_else(|| input.clone());
            for trial in 0..TRIALS_PER_INPUT {
                let forged_len = rng.below(2 * input.len());
                let mut output = vec![0; if trial % 3 == 2 { forged_len } else { input.len() }];
                let damaged = damage(&stream, &mut rng);
                if tested.codec.decode(&damaged, &mut output, &mut tested.scratch).is_err() {
                    refused += 1;
                }
            }
            // Whatever the damaged streams left in the scratch must not change the next block.
            let mut again = Buffer::new();
            let encoded = tested.codec.encode(&input, &mut again, &mut tested.scratch);
            assert!(encoded.ok().map(|()| again.to_vec()) == coded);
        }
        assert!(refused >= MIN_REFUSED, "only {refused} of {TRIALS} damaged streams were refused");
    });
}

#[test]
fn a_stream_is_too_short_for_a_forged_length() {
    let mut output = vec![0; 8 << 20];
    for_each_default(|tested| {
        let coded = tested.check(&samples::of(tested.spec.suits, 3000)).unwrap();
        assert!(tested.codec.decode(&coded, &mut output, &mut tested.scratch).is_err());
    });
}

#[test]
fn a_run_of_equal_bits_does_not_keep_a_slow_model_going() {
    for method in ["ppm:escape=d", "image:effort=3,width=8", "bilevel:effort=3,width=64"] {
        for byte in [0, 0xff] {
            let stream = [&[0][..], &[byte; 300]].concat();
            let mut output = vec![1; 1 << 20];
            let chain: Chain = method.parse().unwrap();
            assert!(chain.stages()[0].codec().decode(&stream, &mut output, &mut Scratch::new()).is_err(), "{method}");
            assert!(output[64 << 10..].iter().all(|&byte| byte == 1), "{method}");
        }
    }
}

/// Returns a copy of `stream` that is cut short or overwritten at a random place.
fn damage(stream: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut bytes = stream.to_vec();
    bytes.resize(bytes.len().max(1), 0);
    // Half of the hits go to the front, where the tables and lengths are.
    let reach = if rng.below(2) == 0 { bytes.len().min(24) } else { bytes.len() };
    let at = rng.below(reach);
    match rng.below(6) {
        0 => bytes.truncate(at),
        1 => bytes[at] = rng.next() as u8,
        2 => {
            // Nine bytes of FF make the largest varint.
            let end = bytes.len().min(at + 9);
            bytes[at..end].fill(0xff);
        }
        3 => bytes[at..].fill(0),
        4 => bytes[at..].fill_with(|| rng.next() as u8),
        _ => bytes[at] ^= 1 << rng.below(8),
    }
    bytes
}
