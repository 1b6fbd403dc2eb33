//! Tests `ppm` against shares worked out by hand, at its limits, and against a pinned stream.

use super::*;
use crate::codec::context::digest;
use crate::codec::parts::range::RangeEncoder;
use crate::codec::suite::{Rng, round_trip, samples};

const ESCAPES: [Option<ClassicEstimator>; 5] =
    [None, Some(ClassicEstimator::A), Some(ClassicEstimator::B), Some(ClassicEstimator::C), Some(ClassicEstimator::D)];

fn coded(order: usize, classic: Option<ClassicEstimator>, memory: usize, input: &[u8]) -> Vec<u8> {
    round_trip(&Ppm { order, classic, memory }, input, &mut Scratch::new()).unwrap()
}

/// Each step is (below, weight, total). An escape is the last share; contexts with nothing to
/// offer take no step.
#[test]
fn each_classic_rule_gives_the_shares_worked_out_by_hand() {
    // At order 1: `a` is unseen; `a` is in the empty context; `a` follows `a`; `b` escapes from
    // there, with `a` excluded below; `a` is in the empty context again, which now has `b` too.
    let first = (97, 1, 256);
    let b_unseen = (97, 1, 255);
    let rules: [(ClassicEstimator, [_; 6]); 4] = [
        (ClassicEstimator::A, [first, (0, 1, 2), (0, 1, 2), (2, 1, 3), b_unseen, (0, 2, 4)]),
        (ClassicEstimator::B, [first, first, (0, 1, 2), (1, 1, 2), b_unseen, (0, 2, 4)]),
        (ClassicEstimator::C, [first, (0, 1, 2), (0, 1, 2), (2, 1, 3), b_unseen, (0, 2, 5)]),
        (ClassicEstimator::D, [first, (0, 1, 2), (0, 1, 2), (3, 1, 4), b_unseen, (0, 3, 6)]),
    ];
    for (rule, steps) in rules {
        let mut expected = Buffer::new();
        let mut encoder = RangeEncoder::new(&mut expected);
        for (below, weight, total) in steps {
            encoder.encode(below, weight, total);
        }
        encoder.finish();
        assert_eq!(coded(1, Some(rule), 1 << 20, b"aaaba"), *expected, "{rule:?}");
    }
}

#[test]
fn learned_escapes_beat_every_classic_rule_on_text() {
    let [learned, classic @ ..] = ESCAPES.map(|classic| coded(6, classic, 64 << 20, &samples::SOURCE[..40_000]).len());
    assert!(classic.iter().all(|&len| learned < len), "{learned} against {classic:?}");
}

#[test]
fn small_alphabets_round_trip_at_every_order() {
    let mut rng = Rng::new(1);
    for order in 1..=MAX_ORDER {
        for classic in ESCAPES {
            let alphabet = 2 + rng.below(4);
            coded(order, classic, 1 << 20, &(0..1500).map(|_| rng.below(alphabet) as u8).collect::<Vec<_>>());
        }
    }
}

#[test]
fn a_full_model_starts_over() {
    let input = Rng::new(2).bytes(40_000).repeat(2);
    for classic in [None, Some(ClassicEstimator::B)] {
        let [small, large] = [1, 64].map(|mib| coded(4, classic, mib << 20, &input).len());
        assert!(small > input.len() && large < small, "{small} and {large}");
    }
}

#[test]
fn counts_are_halved_before_their_total_overflows() {
    // Every other byte is a zero, so the context of one zero sees all bytes, 300 times each.
    let input: Vec<u8> = (0..300 * 256).flat_map(|at| [0, at as u8]).collect();
    for classic in [None, Some(ClassicEstimator::D)] {
        coded(1, classic, 1 << 20, &input);
    }
}

#[test]
fn the_learned_stream_stays_the_same() {
    assert_eq!(digest(&coded(6, None, 64 << 20, &samples::mixed(30_000))), 2_075_332_552);
}
