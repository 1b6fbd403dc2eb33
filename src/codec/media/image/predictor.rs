//! The neighbours of a sample, and the fixed predictors of the standards.

use super::super::model::{FRACTION_BITS, ONE};
use crate::codec::parts::mixing::LANES;

/// How far neighbours reach, up and to either side.
pub(super) const REACH: usize = 3;
pub(super) const SPAN: usize = 2 * REACH + 1;

/// The samples around one: its own row first. It stands in the middle of that row, not yet known.
#[derive(Clone, Copy)]
pub(super) struct Around<'a>(pub(super) [&'a [i32; SPAN]; REACH + 1]);

impl Around<'_> {
    #[inline(always)]
    pub(super) fn at(self, right: isize, up: usize) -> i32 {
        self.0[up][REACH.wrapping_add_signed(right)]
    }

    /// West, north, north-west and north-east.
    #[inline(always)]
    pub(super) fn nearest(self) -> [i32; 4] {
        [self.at(-1, 0), self.at(0, 1), self.at(-1, 1), self.at(1, 1)]
    }

    /// What the adaptive predictors start from, with fraction bits.
    #[inline(always)]
    pub(super) fn base(self) -> i32 {
        (self.at(-1, 0) + self.at(0, 1)) << (FRACTION_BITS - 1)
    }

    /// Eight differences, with fraction bits, each of which brings in one more neighbour.
    ///
    /// Differences of adjacent samples are far less alike than the samples, so filters learn sooner.
    #[inline(always)]
    pub(super) fn ring<const RING: usize>(self) -> [i32; LANES] {
        type Place = (isize, usize);
        #[rustfmt::skip]
        const RINGS: [[(Place, Place); LANES]; 3] = [
            [((0, 1), (-1, 1)), ((-1, 0), (-1, 1)), ((1, 1), (0, 1)), ((-2, 0), (-1, 0)),
             ((0, 2), (0, 1)), ((1, 2), (1, 1)), ((-2, 1), (-1, 1)), ((-1, 2), (-1, 1))],
            [((2, 1), (1, 1)), ((-3, 0), (-2, 0)), ((0, 3), (0, 2)), ((2, 2), (1, 2)),
             ((-2, 2), (-1, 2)), ((-3, 1), (-2, 1)), ((1, 3), (1, 2)), ((3, 1), (2, 1))],
            [((-1, 3), (-1, 2)), ((2, 3), (2, 2)), ((-2, 3), (-2, 2)), ((3, 2), (2, 2)),
             ((-3, 2), (-2, 2)), ((3, 3), (2, 3)), ((-3, 3), (-2, 3)), ((0, 1), (0, 1))],
        ];
        let mut differences = [0; LANES];
        for (difference, &(a, b)) in differences.iter_mut().zip(const { &RINGS[RING] }) {
            *difference = (self.at(a.0, a.1) - self.at(b.0, b.1)) << FRACTION_BITS;
        }
        differences
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Predictor {
    Adaptive,
    /// Lossless JPEG's selection values 1 to 7.
    Jpeg(u8),
    Paeth,
    Median,
    Gradient,
}

impl Predictor {
    pub(super) const NAMES: &[&str] = &["adaptive", "1", "2", "3", "4", "5", "6", "7", "paeth", "median", "gradient"];
    pub(super) const ALL: [Self; Self::NAMES.len()] = {
        use Predictor::*;
        [Adaptive, Jpeg(1), Jpeg(2), Jpeg(3), Jpeg(4), Jpeg(5), Jpeg(6), Jpeg(7), Paeth, Median, Gradient]
    };

    /// The prediction, with fraction bits. `depth_shift` is the samples' bits beyond eight.
    #[inline(always)]
    pub(super) fn predict(self, around: Around, depth_shift: u32) -> i64 {
        let [west, north, corner, _] = around.nearest();
        let plane = west + north - corner;
        let whole = match self {
            Self::Adaptive => return around.base().into(),
            Self::Gradient => return gradient_adjusted(around, depth_shift),
            Self::Jpeg(1) => west,
            Self::Jpeg(2) => north,
            Self::Jpeg(3) => corner,
            Self::Jpeg(4) => plane,
            Self::Jpeg(5) => west + ((north - corner) >> 1),
            Self::Jpeg(6) => north + ((west - corner) >> 1),
            Self::Jpeg(_) => (west + north) >> 1,
            Self::Paeth => [north, corner]
                .into_iter()
                .fold(west, |best, next| if (plane - next).abs() < (plane - best).abs() { next } else { best }),
            Self::Median => plane.max(west.min(north)).min(west.max(north)),
        };
        i64::from(whole) * ONE
    }
}

/// CALIC's predictor, which leans along an edge as far as the edge is sharp.
#[inline(always)]
fn gradient_adjusted(around: Around, depth_shift: u32) -> i64 {
    let [west, north, corner, east] = around.nearest();
    let across = (west - around.at(-2, 0)).abs() + (north - corner).abs() + (north - east).abs();
    let down = (west - corner).abs() + (north - around.at(0, 2)).abs() + (east - around.at(1, 2)).abs();
    let along = i64::from(if down > across { west } else { north }) * ONE;
    let smooth = i64::from(around.base()) + i64::from(east - corner) * ONE / 4;
    match (down - across).abs() >> depth_shift {
        81.. => along,
        33.. => (smooth + along) >> 1,
        9.. => (3 * smooth + along) >> 2,
        _ => smooth,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn predict(predictor: Predictor, [west, north, corner]: [i32; 3]) -> i64 {
        let (own, above) = ([west; SPAN], [corner, corner, corner, north, north, north, north]);
        predictor.predict(Around([&own, &above, &above, &above]), 0) / ONE
    }

    #[test]
    fn lossless_jpeg_has_its_seven_predictors() {
        let predictions = [1, 2, 3, 4, 5, 6, 7].map(|number| predict(Predictor::ALL[number], [100, 60, 50]));
        assert_eq!(predictions, [100, 60, 50, 110, 105, 85, 80]);
    }

    #[test]
    fn the_median_takes_the_far_side_of_an_edge_or_else_the_plane() {
        assert_eq!([90, 5, 30].map(|corner| predict(Predictor::Median, [10, 40, corner])), [10, 40, 20]);
    }

    #[test]
    fn paeth_takes_the_neighbour_nearest_to_the_plane() {
        assert_eq!([38, 12, 25].map(|corner| predict(Predictor::Paeth, [10, 40, corner])), [10, 40, 25]);
    }

    #[test]
    fn the_gradient_follows_sharp_edges() {
        assert_eq!(predict(Predictor::Gradient, [200, 10, 10]), 200);
        assert_eq!(predict(Predictor::Gradient, [10, 200, 10]), 200);
        assert_eq!(predict(Predictor::Gradient, [16, 12, 12]), 14);
    }
}
