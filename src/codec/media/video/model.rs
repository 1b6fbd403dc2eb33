//! Predicts and codes the samples of a strip, one of each row in every step.
//!
//! A sample's prediction starts from the plane through three neighbours, W + N - NW. An adaptive filter corrects it
//! from the neighbours in this frame and from the moved picture around the same place, so it finds by itself how to
//! mix the two. It learns by normalised least mean squares (NLMS). Each row has its own weights, which follow the
//! detail that the row passes through, and are drawn to the mean of all rows every few steps.
//!
//! The filter is never exact, which costs much in drawn or unchanged areas. So where the moved picture or the median
//! predictor of JPEG-LS has done far better on the neighbours, that one is taken as it is.
//!
//! All values have 15 bits (see `depth`), and factors are in units of 2^-15. The constants were fitted on ten clips:
//! decoded, scaled, noisy, panning and drawn ones, of 8 to 16 bits. They are part of the format.

use super::depth::Depth;
use super::lanes::Lanes;
use super::numbers::{FIRST_SAMPLE_CONTEXT, NumberCoder};
use super::strip::{Column, MARGIN, REACH, SKEW, Strip};
use crate::codec::parts::simd::{I16x16, LANES_I16, Simd};

const INPUTS: usize = 16;

const QUARTER: i16 = 1 << 13;
const HALF: i16 = 1 << 14;
/// A factor of 2 adds this to a logarithm.
const OCTAVE: i16 = 1 << 10;

/// The inputs' magnitude starts from this, so that the filter does not learn too fast where they are nearly zero.
const MIN_MAGNITUDE: i16 = 200;
/// Half the logarithm of the learning rate.
const HALF_LOG_RATE: i16 = 13200;
/// The rows' weights move halfway to their mean after this many steps.
const SHARING_INTERVAL: usize = 8;

/// The expected error weighs the errors at W and N, at NW and NE, and at WW and NN by these factors.
const NEIGHBOUR_FACTORS: [i16; 3] = [9000, 4500, 4000];
/// It adds a running mean of the errors along the row, which moves at this rate, and this share of the inputs' magnitude.
const RUNNING_RATE: i16 = 12000;
const MAGNITUDE_FACTOR: i16 = 2400;

/// A fixed predictor is taken if its six nearest errors, times its factor, are no more than the filter's weighted ones.
const MOVED_FACTOR: i16 = 11000;
const MEDIAN_FACTOR: i16 = 14000;

/// The level of an expected error is 0 up to about 2^-4 of a sample's step, and then rises by 1.5 for each octave.
const LOG_OF_LEVEL_0: i16 = -5 * OCTAVE + 400;
const LEVEL_FACTOR: i16 = 48;
const LEVELS: i16 = 30;
/// Below this level, the context also tells how far the prediction is from a whole sample, in four classes.
const FINE_LEVELS: i16 = 9;
const FRACTION_CLASSES: i16 = 4;
/// Each predictor has its own contexts, which start here.
const FILTER_CONTEXTS: i16 = FIRST_SAMPLE_CONTEXT;
const FINE_CONTEXTS: i16 = FILTER_CONTEXTS + LEVELS - FINE_LEVELS;
const MOVED_CONTEXTS: i16 = FINE_CONTEXTS + FINE_LEVELS * FRACTION_CLASSES;
const MEDIAN_CONTEXTS: i16 = MOVED_CONTEXTS + LEVELS;

/// The weights of the adaptive filter for each row of a strip, in units of 2^-14.
#[derive(Clone, Default)]
pub(super) struct Filter {
    weights: [I16x16; INPUTS],
}

impl Filter {
    #[inline(always)]
    fn predict<S: Simd>(&self, simd: S, inputs: &[Lanes<S>; INPUTS]) -> Lanes<S> {
        let mut half = Lanes::splat(simd, 0);
        for (&input, weights) in inputs.iter().zip(&self.weights) {
            half = half + input * Lanes::load(simd, &weights.0);
        }
        half + half
    }

    /// Moves each weight by its input, times the error, over the square of the inputs' magnitude.
    #[inline(always)]
    fn learn<S: Simd>(&mut self, simd: S, inputs: &[Lanes<S>; INPUTS], magnitude: Lanes<S>, error: Lanes<S>) {
        let size = error.abs();
        let half_log_gain = (size.log2() >> 1) - magnitude.log2() + HALF_LOG_RATE;
        let gain = (half_log_gain + half_log_gain).exp2().negate_where(error.is_below(0)) & size.is_above(0);
        for (&input, weights) in inputs.iter().zip(&mut self.weights) {
            (Lanes::load(simd, &weights.0) + input * gain).store(&mut weights.0);
        }
    }

    #[inline(always)]
    fn share<S: Simd>(&mut self, simd: S) {
        for weights in &mut self.weights {
            let own = Lanes::load(simd, &weights.0);
            let mean = (own.sum() + LANES_I16 as i32 / 2).div_euclid(LANES_I16 as i32);
            (own + (Lanes::splat(simd, mean as i16) - own) * HALF).store(&mut weights.0);
        }
    }
}

/// The columns around the current step.
#[derive(Clone, Copy)]
struct Window<'a, S> {
    simd: S,
    columns: &'a [Column; 2 * MARGIN + 1],
}

impl<S: Simd> Window<'_, S> {
    /// Returns what `field` holds at `across` and `down` from each row's current sample.
    #[inline(always)]
    fn at(self, field: impl Fn(&Column) -> &[i16], across: isize, down: isize) -> Lanes<S> {
        let column = &self.columns[MARGIN.wrapping_add_signed(across + SKEW as isize * down)];
        Lanes::load(self.simd, &field(column)[REACH.wrapping_add_signed(down)..])
    }

    #[inline(always)]
    fn value(self, across: isize, down: isize) -> Lanes<S> {
        self.at(|column| &column.values, across, down)
    }

    #[inline(always)]
    fn moved(self, across: isize, down: isize) -> Lanes<S> {
        self.at(|column| &column.moved, across, down)
    }

    #[inline(always)]
    fn error(self, across: isize, down: isize) -> Lanes<S> {
        self.at(|column| &column.errors, across, down)
    }

    #[inline(always)]
    fn neighbours(self, field: impl Fn(&Column) -> &[i16] + Copy) -> Neighbours<S> {
        Neighbours {
            w: self.at(field, -1, 0),
            n: self.at(field, 0, -1),
            nw: self.at(field, -1, -1),
            ne: self.at(field, 1, -1),
            ww: self.at(field, -2, 0),
            nn: self.at(field, 0, -2),
        }
    }
}

/// The six nearest places that are coded before a sample, named by the points of the compass.
#[derive(Clone, Copy)]
struct Neighbours<S: Simd> {
    w: Lanes<S>,
    n: Lanes<S>,
    nw: Lanes<S>,
    ne: Lanes<S>,
    ww: Lanes<S>,
    nn: Lanes<S>,
}

impl<S: Simd> Neighbours<S> {
    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        Self {
            w: self.w - other.w,
            n: self.n - other.n,
            nw: self.nw - other.nw,
            ne: self.ne - other.ne,
            ww: self.ww - other.ww,
            nn: self.nn - other.nn,
        }
    }

    /// Adds up the absolute values in pairs, the nearest first.
    #[inline(always)]
    fn pair_sizes(self) -> [Lanes<S>; 3] {
        [self.w.abs() + self.n.abs(), self.nw.abs() + self.ne.abs(), self.ww.abs() + self.nn.abs()]
    }

    #[inline(always)]
    fn total_size(self) -> Lanes<S> {
        let [near, diagonal, far] = self.pair_sizes();
        near + diagonal + far
    }
}

/// What the model expects of the samples of one step.
struct Prediction<S: Simd> {
    inputs: [Lanes<S>; INPUTS],
    magnitude: Lanes<S>,
    filtered: Lanes<S>,
    median: Lanes<S>,
    /// The likeliest samples, by the predictor that each row has taken.
    centre: Lanes<S>,
    /// This mask is set where the prediction lies above the centre.
    is_rounded_down: Lanes<S>,
    contexts: Lanes<S>,
}

impl<S: Simd> Prediction<S> {
    /// Also updates each row's `running_error`.
    #[inline(always)]
    fn new(window: Window<S>, filter: &Filter, running_error: &mut Lanes<S>, depth: Depth) -> Self {
        let values = window.neighbours(|column| &column.values);
        let changes = values.minus(window.neighbours(|column| &column.moved));
        let planar = values.w - values.nw + values.n;
        let median = planar.median(values.w, values.n);
        let inputs = filter_inputs(window, values, changes, median - planar);
        let mut magnitude = Lanes::splat(window.simd, MIN_MAGNITUDE);
        for input in inputs {
            magnitude = magnitude + (input.abs() >> 2);
        }
        let filtered = (planar + filter.predict(window.simd, &inputs)).at_least(0);

        let errors = window.neighbours(|column| &column.errors);
        let [near, diagonal, far] = errors.pair_sizes();
        let filter_error = near * NEIGHBOUR_FACTORS[0] + diagonal * NEIGHBOUR_FACTORS[1] + far * NEIGHBOUR_FACTORS[2];
        let latest_error = (errors.w.abs() + window.error(2, -2).abs()) * QUARTER + errors.ne.abs() * HALF;
        *running_error = *running_error + (latest_error - *running_error) * RUNNING_RATE;

        let moved_error = changes.total_size();
        let median_error = window.neighbours(|column| &column.median_errors).total_size();
        let takes_median =
            (median_error * MEDIAN_FACTOR - filter_error).is_below(1) & (median_error - moved_error).is_below(0);
        let is_fixed = takes_median.select(takes_median, (moved_error * MOVED_FACTOR - filter_error).is_below(1));
        let mean = is_fixed.select(takes_median.select(median, window.moved(0, 0)), filtered);
        let expected_error = is_fixed.select(
            takes_median.select(median_error, moved_error) * QUARTER,
            filter_error + *running_error + magnitude * MAGNITUDE_FACTOR,
        );

        let centre = depth.nearest_samples(mean);
        let fraction = mean - depth.scale(centre);
        let log_in_samples = expected_error.log2() - depth.unused_bits() as i16 * OCTAVE;
        let level = ((log_in_samples - LOG_OF_LEVEL_0).at_least(0) * LEVEL_FACTOR).at_most(LEVELS - 1);
        let fraction_class = (fraction.abs() << 4 >> depth.unused_bits()).at_most(FRACTION_CLASSES - 1);
        let fine_context = (level << FRACTION_CLASSES.ilog2()) + fraction_class + FINE_CONTEXTS;
        let filter_context = level.is_below(FINE_LEVELS).select(fine_context, level + (FILTER_CONTEXTS - FINE_LEVELS));
        let fixed_context = takes_median.select(level + MEDIAN_CONTEXTS, level + MOVED_CONTEXTS);
        let contexts = is_fixed.select(fixed_context, filter_context);
        Self { inputs, magnitude, filtered, median, centre, is_rounded_down: fraction.is_above(0), contexts }
    }

    /// Maps samples to numbers that grow with their distance from the centre, the likelier side first.
    #[inline(always)]
    fn fold(&self, samples: Lanes<S>) -> Lanes<S> {
        let error = samples.wrapping_sub(self.centre).negate_where(self.is_rounded_down);
        (error << 1) ^ error.is_below(0)
    }

    /// Undoes [`Self::fold`].
    #[inline(always)]
    fn unfold(&self, numbers: Lanes<S>) -> Lanes<S> {
        let error = (numbers >> 1) ^ (numbers << 15).is_below(0);
        self.centre.wrapping_add(error.negate_where(self.is_rounded_down))
    }
}

/// Returns the filter's inputs. `changes` are the `values` less the moved picture.
///
/// Most are second differences, because NLMS learns slowly from inputs that are alike. It learns faster from larger
/// ones, so the three that matter most are doubled.
#[inline(always)]
fn filter_inputs<S: Simd>(
    window: Window<S>,
    values: Neighbours<S>,
    changes: Neighbours<S>,
    median_less_planar: Lanes<S>,
) -> [Lanes<S>; INPUTS] {
    let Neighbours { w, n, nw, ne, ww, nn } = values;
    let moved = window.neighbours(|column| &column.moved);
    let centre = window.moved(0, 0);
    let east = window.moved(1, 0);
    let south = window.moved(0, 1);
    let moved_planar_error = (centre - moved.w) - (moved.n - moved.nw);
    let change_down = changes.w - changes.nw;
    let change_across = changes.n - changes.nw;
    [
        ((w - nw) + (n - nw)) * QUARTER,
        (ne - n) - (n - nw),
        (w - ww) - (n - nw),
        (n - nn) - (w - nw),
        (ne - window.value(1, -2)) - (n - nn),
        median_less_planar,
        window.error(0, -1),
        moved_planar_error + moved_planar_error,
        change_down + change_down,
        change_across + change_across,
        changes.ne - changes.n,
        (east - centre) - (centre - moved.w),
        (south - centre) - (centre - moved.n),
        (east - centre) - (moved.ne - moved.n),
        (window.moved(2, 0) - east) - (east - centre),
        (south - window.moved(-1, 1)) - (centre - moved.w),
    ]
}

/// Encodes the samples in the columns of `strip`, or decodes into them.
#[inline(always)]
pub(super) fn code_strip<S: Simd>(
    simd: S,
    strip: &mut Strip,
    filter: &mut Filter,
    coder: &mut NumberCoder,
    depth: Depth,
) {
    let zero = Lanes::splat(simd, 0);
    let lags: [i16; LANES_I16] = std::array::from_fn(|row| (SKEW * row) as i16);
    let mut running_error = zero;
    for step in 0..strip.steps() {
        let columns = &mut strip.columns[step..=step + 2 * MARGIN].as_chunks_mut().0[0];
        let window = Window { simd, columns };
        let coded_lanes = columns[MARGIN].coded_lanes;
        // A sample that is not coded is in a copied block, or outside the plane.
        let mut samples = depth.nearest_samples(window.moved(0, 0));
        let mut error = zero;
        let mut median_error = zero;
        if coded_lanes != 0 {
            let is_coded = Lanes::mask_of(simd, coded_lanes);
            let prediction = Prediction::new(window, filter, &mut running_error, depth);
            let mut numbers = prediction.fold(Lanes::load(simd, &columns[MARGIN].samples)).to_array();
            coder.lanes(coded_lanes, prediction.contexts.to_array(), &mut numbers);
            samples = is_coded.select(prediction.unfold(Lanes::load(simd, &numbers)), samples);
            error = (depth.scale(samples) - prediction.filtered) & is_coded;
            median_error = (depth.scale(samples) - prediction.median).abs() & is_coded;
            filter.learn(simd, &prediction.inputs, prediction.magnitude, error);
            if step % SHARING_INTERVAL == 0 {
                filter.share(simd);
            }
        }
        let x = Lanes::splat(simd, step as i16) - Lanes::load(simd, &lags);
        let values = x.is_below(strip.width as i16).select(depth.scale(samples), window.value(-1, 0));
        let values = x.is_below(0).select(window.value(1, -1), values);
        let column = &mut columns[MARGIN];
        samples.store(&mut column.samples);
        values.store(&mut column.values[REACH..]);
        error.store(&mut column.errors[REACH..]);
        median_error.store(&mut column.median_errors[REACH..]);
    }
}
