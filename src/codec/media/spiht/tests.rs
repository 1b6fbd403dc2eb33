//! Follows the passes through two examples from the literature, decision by decision.

use super::passes::{self, DecisionCoder, Question};
use super::trees::Pyramid;
use crate::codec::DecodeError;
use crate::codec::media::plane::Plane;
use crate::codec::media::wavelet::analyse;
use crate::codec::suite::Rng;

/// Writes down the decisions of each plane as digits, with signs as `+` and `-`.
#[derive(Default)]
struct Transcript([String; 8]);

impl DecisionCoder for Transcript {
    fn code(&mut self, question: Question, _: usize, plane: u32, _: &[i32], answer: bool) -> bool {
        let symbols = if matches!(question, Question::Sign) { ['+', '-'] } else { ['0', '1'] };
        self.0[plane as usize].push(symbols[usize::from(answer)]);
        answer
    }

    fn check(&self) -> Result<(), DecodeError> {
        Ok(())
    }
}

/// Returns the decisions, by plane, for a square of coefficients whose low band is 2 by 2.
fn decisions(side: usize, values: &[i32]) -> [String; 8] {
    let mut pyramid = Pyramid::new(analyse(Plane::new(side, side), side.ilog2() - 1, false));
    pyramid.set_values(values.to_vec());
    let mut transcript = Transcript::default();
    assert_eq!(passes::code(&pyramid, pyramid.plane_count(), &mut transcript).as_deref(), Ok(values));
    transcript.0
}

#[test]
fn the_first_three_passes_over_a_square_of_four_are_as_worked_by_hand() {
    #[rustfmt::skip]
    let planes = decisions(4, &[
        26,  6, 13, 10,
        -7,  7,  6,  4,
         4, -4,  4, -3,
         2, -2, -2,  0,
    ]);
    // Each has the LIP, then the LIS set by set, then the refinement bits.
    assert_eq!(planes[4], ["1+000", "0", "0", "0"].concat());
    assert_eq!(planes[3], ["000", "11+1+00", "0", "0", "1"].concat());
    assert_eq!(planes[2], ["1+1-1+1+1+", "11+1-00", "11+000", "010"].concat());
}

#[test]
fn the_first_two_passes_over_a_square_of_eight_are_as_worked_by_hand() {
    #[rustfmt::skip]
    let planes = decisions(8, &[
         63, -34,  49,  10,  7, 13, -12,  7,
        -31,  23,  14, -13,  3,  4,   6, -1,
         15,  14,   3, -12,  5, -7,   3,  9,
         -9,  -7, -14,   8,  4, -2,   3,  2,
         -5,   9,  -1,  47,  4,  6,  -2,  2,
          3,   0,  -3,   2,  3, -2,   0,  4,
          2,  -3,   6,  -4,  3,  6,   3,  6,
          5,  11,   5,   6,  0,  3,  -4,  4,
    ]);
    // The 47 is found through the descendants of -31, then its grandchildren, and then the descendants of 14.
    assert_eq!(planes[5], ["1+1-00", "11+000", "10000", "0", "0", "1", "0", "101+00", "0", "0"].concat());
    assert_eq!(planes[4], ["1-1+0000000000", "00000", "1010"].concat());
}

#[test]
fn the_trees_hold_every_coefficient_once_whatever_the_sides() {
    let mut rng = Rng::new(1);
    for (width, height) in (1..20).flat_map(|width| (1..20).map(move |height| (width, height))) {
        let values = (0..width * height).map(|_| rng.below(9) as i32 - 4).collect();
        let bands = analyse(Plane { width, height, values }, 3, true);
        let pyramid = Pyramid::new(bands.clone());
        let mut nodes: Vec<_> = pyramid.roots().collect();
        let mut indices = Vec::new();
        while let Some(node) = nodes.pop() {
            indices.push(pyramid.index(node));
            if pyramid.generations(node) > 0 {
                nodes.extend(pyramid.children(node));
            }
        }
        indices.sort_unstable();
        assert!(indices.into_iter().eq(0..width * height), "{width} by {height}");
        assert_eq!(pyramid.into_bands(), bands);
    }
}
