//! Each test here runs on every codec, and most on every extreme of its parameters too.

use std::collections::HashSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::{Rng, round_trip, samples};
use crate::codec::{Args, Buffer, Codec, Content, Role, Scratch, Spec, Values, registry};
use crate::method::Chain;

/// The defaults, then each parameter alone at each of its words or at both ends of its range.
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

/// One codec under test.
struct Subject {
    spec: &'static Spec,
    codec: Box<dyn Codec>,
    scratch: Scratch,
}

impl Subject {
    #[track_caller]
    fn check(&mut self, input: &[u8]) -> Option<Vec<u8>> {
        let coded = round_trip(&*self.codec, input, &mut self.scratch);
        assert!(coded.is_some() || self.spec.role != Role::Coder, "a coder declined");
        coded
    }
}

fn for_each(rows: impl Iterator<Item = Args>, mut test: impl FnMut(&mut Subject)) {
    for args in rows {
        // A failing test's output then ends with the codec at fault.
        println!("{args}");
        test(&mut Subject { spec: args.spec(), codec: args.build().unwrap(), scratch: Scratch::new() });
    }
}

fn for_each_default(test: impl FnMut(&mut Subject)) {
    for_each(registry::all().map(Args::defaults), test);
}

fn for_each_variant(test: impl FnMut(&mut Subject)) {
    for_each(registry::all().flat_map(variants), test);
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
    for_each_default(|subject| {
        for len in 0..=300 {
            subject.check([samples::PROSE, &noise, &[0; 300]][len % 3].split_at(len).0);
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
    for_each_variant(|subject| {
        for input in &inputs {
            subject.check(input);
        }
        subject.check(&samples::of(subject.spec.suits, 10_000));
    });
}

#[test]
fn lengths_around_a_block_round_trip() {
    for_each_default(|subject| {
        // The slow codecs are those with longer blocks; 64 KiB crosses their table sizes.
        let block_len = Some(subject.codec.block_len()).filter(|&len| len <= 1 << 20).unwrap_or(1 << 16);
        let input = samples::mixed(block_len + 1);
        for len in [block_len - 1, block_len, block_len + 1] {
            subject.check(&input[..len]);
        }
    });
}

#[test]
fn generated_inputs_round_trip() {
    let piece = (prop::collection::vec(prop_oneof![0..4u8, any::<u8>()], 1..12), 1..40usize);
    let inputs = prop::collection::vec(piece, 0..16)
        .prop_map(|pieces| pieces.iter().flat_map(|(bytes, times)| bytes.repeat(*times)).collect::<Vec<u8>>());
    for_each_variant(|subject| {
        let config = Config { cases: 16, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() };
        let subject = std::cell::RefCell::new(subject);
        let outcome = TestRunner::new(config).run(&inputs, |input| {
            subject.borrow_mut().check(&input);
            Ok(())
        });
        outcome.unwrap();
    });
}

#[test]
fn suitable_data_shrinks_by_a_fifth() {
    for spec in registry::all().filter(|spec| spec.suits != Content::Any) {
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
    for_each_variant(|subject| {
        subject.check(&samples::TABLE[..9000]);
        for input in [&mixed, &samples::of(subject.spec.suits, 12_000)] {
            let portable = round_trip(&*subject.codec, input, &mut Scratch::portable());
            assert!(subject.check(input) == portable);
        }
    });
}

#[test]
fn damaged_streams_end_in_an_error_or_in_output_and_do_no_lasting_harm() {
    for_each_variant(|subject| {
        let mut rng = Rng::new(4);
        let mut refused = 0;
        for len in [200, 3000] {
            let input = samples::of(subject.spec.suits, len);
            let coded = subject.check(&input);
            let stream = coded.clone().unwrap_or_else(|| input.clone());
            for trial in 0..60 {
                let mut output = vec![0; [input.len(), input.len(), rng.below(2 * input.len())][trial % 3]];
                let damaged = damage(&stream, &mut rng);
                refused += usize::from(subject.codec.decode(&damaged, &mut output, &mut subject.scratch).is_err());
            }
            let mut again = Buffer::new();
            let encoded = subject.codec.encode(&input, &mut again, &mut subject.scratch);
            assert!(encoded.ok().map(|()| again.to_vec()) == coded);
        }
        println!("  refused {refused} of 120");
    });
}

#[test]
fn a_stream_is_too_short_for_a_forged_length() {
    let mut output = vec![0; 8 << 20];
    for_each_default(|subject| {
        let coded = subject.check(&samples::of(subject.spec.suits, 3000)).unwrap();
        assert!(subject.codec.decode(&coded, &mut output, &mut subject.scratch).is_err());
    });
}

#[test]
fn a_run_of_equal_bits_does_not_keep_a_slow_model_going() {
    for method in ["ppm:escape=d", "image:effort=3,width=8", "bilevel:effort=3,width=64"] {
        for byte in [0, 0xff] {
            let (stream, mut output) = ([&[0][..], &[byte; 300]].concat(), vec![1; 1 << 20]);
            let chain: Chain = method.parse().unwrap();
            assert!(chain.stages()[0].codec().decode(&stream, &mut output, &mut Scratch::new()).is_err(), "{method}");
            assert!(output[64 << 10..].iter().all(|&byte| byte == 1), "{method}");
        }
    }
}

fn damage(stream: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut bytes = stream.to_vec();
    bytes.resize(bytes.len().max(1), 0);
    // Half of the hits go to the front, where the tables and lengths are.
    let reach = if rng.below(2) == 0 { bytes.len().min(24) } else { bytes.len() };
    let at = rng.below(reach);
    match rng.below(6) {
        0 => bytes.truncate(at),
        1 => bytes[at] = rng.next() as u8,
        2 => bytes[at..].iter_mut().take(9).for_each(|byte| *byte = 0xff),
        3 => bytes[at..].fill(0),
        4 => bytes[at..].fill_with(|| rng.next() as u8),
        _ => bytes[at] ^= 1 << rng.below(8),
    }
    bytes
}
