//! Implements the fixed predictors of lossless JPEG, PNG (Paeth), JPEG-LS (median) and CALIC (gradient).
//!
//! Each predicts a sample from a few neighbours, and has no state. The default `adaptive` predictor learns, and is in
//! `scan`.

use super::super::model::ONE;
use super::neighbours::Neighbourhood;

/// CALIC's thresholds for 8-bit samples. An edge is sharp, clear or weak if the gradients differ by at least this.
const SHARP_EDGE: i32 = 81;
const CLEAR_EDGE: i32 = 33;
const WEAK_EDGE: i32 = 9;

/// The meanings of the `predictor` parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PixelPredictor {
    Adaptive,
    /// This holds one of lossless JPEG's selection values, 1 to 7.
    Jpeg(u8),
    /// This takes the neighbour that is nearest to west + north - north-west.
    Paeth,
    /// This takes the median of west, north and west + north - north-west.
    Median,
    /// This is CALIC's gradient-adjusted predictor.
    Gradient,
}

impl PixelPredictor {
    pub(super) const NAMES: &[&str] = &["adaptive", "1", "2", "3", "4", "5", "6", "7", "paeth", "median", "gradient"];
    pub(super) const ALL: [Self; Self::NAMES.len()] = {
        use PixelPredictor::*;
        [Adaptive, Jpeg(1), Jpeg(2), Jpeg(3), Jpeg(4), Jpeg(5), Jpeg(6), Jpeg(7), Paeth, Median, Gradient]
    };

    /// Returns the prediction, with fraction bits. The samples have `depth_shift` bits beyond eight.
    #[inline(always)]
    pub(super) fn predict(self, around: Neighbourhood, depth_shift: u32) -> i64 {
        let [west, north, north_west, _] = around.nearest();
        let planar = west + north - north_west;
        let whole = match self {
            Self::Adaptive => return around.base().into(),
            Self::Gradient => return gradient_adjusted(around, depth_shift),
            Self::Jpeg(1) => west,
            Self::Jpeg(2) => north,
            Self::Jpeg(3) => north_west,
            Self::Jpeg(4) => planar,
            Self::Jpeg(5) => west + ((north - north_west) >> 1),
            Self::Jpeg(6) => north + ((west - north_west) >> 1),
            Self::Jpeg(_) => (west + north) >> 1,
            Self::Paeth => [north, north_west]
                .into_iter()
                .fold(west, |best, next| if (planar - next).abs() < (planar - best).abs() { next } else { best }),
            Self::Median => planar.max(west.min(north)).min(west.max(north)),
        };
        i64::from(whole) * ONE
    }
}

/// Moves a smooth prediction towards the neighbour that lies along an edge, the more so the sharper the edge is.
#[inline(always)]
fn gradient_adjusted(around: Neighbourhood, depth_shift: u32) -> i64 {
    let [west, north, north_west, north_east] = around.nearest();
    let across = (west - around.at(-2, 0)).abs() + (north - north_west).abs() + (north - north_east).abs();
    let down = (west - north_west).abs() + (north - around.at(0, 2)).abs() + (north_east - around.at(1, 2)).abs();
    let along = i64::from(if down > across { west } else { north }) * ONE;
    let smooth = i64::from(around.base()) + i64::from(north_east - north_west) * ONE / 4;
    match (down - across).abs() >> depth_shift {
        SHARP_EDGE.. => along,
        CLEAR_EDGE.. => (smooth + along) >> 1,
        WEAK_EDGE.. => (3 * smooth + along) >> 2,
        _ => smooth,
    }
}

#[cfg(test)]
mod tests {
    use super::super::neighbours::SPAN;
    use super::*;

    fn predict(predictor: PixelPredictor, [west, north, north_west]: [i32; 3]) -> i64 {
        let own = [west; SPAN];
        let above = [north_west, north_west, north_west, north, north, north, north];
        predictor.predict(Neighbourhood([&own, &above, &above, &above]), 0) / ONE
    }

    #[test]
    fn lossless_jpeg_has_its_seven_predictors() {
        let predictions = [1, 2, 3, 4, 5, 6, 7].map(|number| predict(PixelPredictor::ALL[number], [100, 60, 50]));
        assert_eq!(predictions, [100, 60, 50, 110, 105, 85, 80]);
    }

    #[test]
    fn the_median_takes_the_far_side_of_an_edge_or_else_the_plane() {
        assert_eq!([90, 5, 30].map(|north_west| predict(PixelPredictor::Median, [10, 40, north_west])), [10, 40, 20]);
    }

    #[test]
    fn paeth_takes_the_neighbour_nearest_to_the_plane() {
        assert_eq!([38, 12, 25].map(|north_west| predict(PixelPredictor::Paeth, [10, 40, north_west])), [10, 40, 25]);
    }

    #[test]
    fn the_gradient_follows_sharp_edges() {
        assert_eq!(predict(PixelPredictor::Gradient, [200, 10, 10]), 200);
        assert_eq!(predict(PixelPredictor::Gradient, [10, 200, 10]), 200);
        assert_eq!(predict(PixelPredictor::Gradient, [16, 12, 12]), 14);
    }
}
