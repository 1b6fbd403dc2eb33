//! Linear predictors: found by Levinson's recursion, sent as reflection coefficients.
//!
//! Reflection coefficients bear coarse rounding, so that 32 of them cost about as much as FLAC's
//! 12 direct ones. The decoder turns them into direct ones in integers.

use super::fir::{self, GROUP};
use crate::codec::parts::cpu::Cpu;

pub(super) const MAX_ORDER: usize = 32;

/// A reflection coefficient is r(2 - |r|), where r is sent in steps of 2^-6, 2^-8, 2^-10 or 2^-12.
pub(super) const PRECISIONS: u32 = 4;
const LEAST_STEP_BITS: u32 = 6;

const WEIGHT_BITS: u32 = 20;

/// About what one more coefficient costs, in bits.
const COEFFICIENT_COST: f64 = 5.0;

type Correlation = [f64; MAX_ORDER + 1];

/// The best predictor of a signal, before rounding.
pub(super) struct Fit {
    correlation: Correlation,
    len: usize,
    reflections: Vec<f64>,
    /// About what the signal will take, apart from a constant for each sample.
    pub(super) bits: f64,
}

impl Fit {
    fn new(mut correlation: Correlation, len: usize) -> Self {
        // The noise of rounding to whole numbers.
        correlation[0] += len as f64 / 32.0;
        let (mut weights, mut reflections) = ([0.0; MAX_ORDER], Vec::with_capacity(MAX_ORDER));
        let mut energy = correlation[0];
        let mut best = (0, error_bits(energy, len));
        for order in 0..MAX_ORDER {
            let explained: f64 = (0..order).map(|tap| weights[tap] * correlation[order - tap]).sum();
            let reflection = (correlation[order + 1] - explained) / energy;
            if reflection.abs() >= 1.0 {
                break;
            }
            let before = weights;
            (0..order).for_each(|tap| weights[tap] -= reflection * before[order - 1 - tap]);
            weights[order] = reflection;
            reflections.push(reflection);
            energy *= 1.0 - reflection * reflection;
            let bits = error_bits(energy, len) + reflections.len() as f64 * COEFFICIENT_COST;
            if bits < best.1 {
                best = (reflections.len(), bits);
            }
        }
        reflections.truncate(best.0);
        Self { correlation, len, reflections, bits: best.1 }
    }

    /// Rounds as finely as pays. Pure tones need far more than music does.
    pub(super) fn rounded(&self) -> Predictor {
        let mut best = (Predictor::default(), f64::MAX);
        for precision in 0..PRECISIONS {
            let mut predictor = Predictor { precision, steps: Vec::new() };
            let whole = 1 << predictor.step_bits();
            let step = |reflection: &f64| {
                let size = ((1.0 - (1.0 - reflection.abs()).sqrt()) * f64::from(whole) + 0.5) as i32;
                size.min(whole - 1) * if *reflection < 0.0 { -1 } else { 1 }
            };
            predictor.steps.extend(self.reflections.iter().map(step));
            let order = predictor.steps.len() as f64;
            let bits = error_bits(self.energy_left(&predictor), self.len)
                + order * (COEFFICIENT_COST + f64::from(2 * precision));
            if bits < best.1 {
                best = (predictor, bits);
            }
            // Even an exact predictor would not make up for two more bits each.
            if best.1 <= self.bits + order * f64::from(2 * precision + 2) {
                break;
            }
        }
        best.0
    }

    fn energy_left(&self, predictor: &Predictor) -> f64 {
        let weights = predictor.weights().map(|weight| -f64::from(weight) / f64::from(1 << WEIGHT_BITS));
        let filter = [&[1.0], &weights[..predictor.steps.len()]].concat();
        let overlap =
            |lag: usize| filter.iter().zip(&filter[lag..]).map(|(a, b)| a * b).sum::<f64>() * self.correlation[lag];
        (overlap(0) + 2.0 * (1..filter.len()).map(overlap).sum::<f64>()).max(f64::EPSILON)
    }
}

fn error_bits(energy: f64, len: usize) -> f64 {
    len as f64 / 2.0 * log2(energy / len as f64)
}

#[derive(Default)]
pub(super) struct Predictor {
    pub(super) precision: u32,
    pub(super) steps: Vec<i32>,
}

impl Predictor {
    pub(super) fn is_valid(&self) -> bool {
        self.steps.len() <= MAX_ORDER && self.steps.iter().all(|step| step.unsigned_abs() >> self.step_bits() == 0)
    }

    fn step_bits(&self) -> u32 {
        LEAST_STEP_BITS + 2 * self.precision
    }

    /// Writes the errors of `signal`, which has [`MAX_ORDER`] samples of history in front.
    #[inline(always)]
    pub(super) fn subtract(&self, cpu: Cpu, signal: &[i32], errors: &mut [i32]) {
        let weights = self.weights();
        for (group, errors) in errors.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
            let window = &signal[group * GROUP..][..MAX_ORDER + GROUP];
            let sums = self.sums(cpu, &weights, window, 0);
            *errors = std::array::from_fn(|at| window[MAX_ORDER + at].wrapping_sub((sums[at] >> WEIGHT_BITS) as i32));
        }
    }

    /// Undoes [`Self::subtract`]. Both work in whole groups, so slices need room for the last.
    #[inline(always)]
    pub(super) fn restore(&self, cpu: Cpu, signal: &mut [i32], errors: &[i32]) {
        let weights = self.weights();
        // Each sample adds its terms to the sums of the next few at once. Gathering them instead
        // would read samples back from memory just as they are written, and stall.
        let feed = |coming: [i64; GROUP], sample: i32| -> [i64; GROUP] {
            let so_far = |tap: usize| coming.get(tap + 1).copied().unwrap_or(0);
            std::array::from_fn(|tap| so_far(tap).wrapping_add(i64::from(weights[tap]) * i64::from(sample)))
        };
        let mut coming = signal[MAX_ORDER - GROUP..MAX_ORDER].iter().copied().fold([0; GROUP], feed);
        for (group, errors) in errors.as_chunks::<GROUP>().0.iter().enumerate() {
            let window = &mut signal[group * GROUP..][..MAX_ORDER + GROUP];
            let sums = self.sums(cpu, &weights, window, GROUP);
            for at in 0..GROUP {
                let sample = errors[at].wrapping_add((sums[at].wrapping_add(coming[0]) >> WEIGHT_BITS) as i32);
                window[MAX_ORDER + at] = sample;
                coming = feed(coming, sample);
            }
        }
    }

    pub(super) const fn padded(len: usize) -> usize {
        len.next_multiple_of(GROUP)
    }

    /// For each sample of the group that ends `window`, the terms from `first_tap` on.
    #[inline(always)]
    fn sums(&self, cpu: Cpu, weights: &[i32; MAX_ORDER], window: &[i32], first_tap: usize) -> [i64; GROUP] {
        let order = self.steps.len().clamp(first_tap, MAX_ORDER);
        fir::sums(cpu, 1 << (WEIGHT_BITS - 1), &weights[first_tap..order], &window[..MAX_ORDER + GROUP - 1 - first_tap])
    }

    /// The weight of each earlier sample, nearest first.
    fn weights(&self) -> [i32; MAX_ORDER] {
        const FINE_BITS: u32 = 30;
        // Each order at most doubles the sum of the weights, which so stays below 2^62.
        let (mut weights, step_bits) = ([0i64; MAX_ORDER], self.step_bits());
        for (order, &step) in self.steps.iter().enumerate() {
            let reflection = i64::from(step * ((2 << step_bits) - step.abs())) << (FINE_BITS - 2 * step_bits);
            let before = weights;
            for tap in 0..order {
                weights[tap] -= ((i128::from(reflection) * i128::from(before[order - 1 - tap])) >> FINE_BITS) as i64;
            }
            weights[order] = reflection;
        }
        weights.map(|weight| (weight >> (FINE_BITS - WEIGHT_BITS)) as i32)
    }
}

/// Measures how a signal resembles its own past, through a window with soft ends.
#[derive(Default)]
pub(super) struct Correlator {
    window: Vec<f64>,
    windowed: Vec<f64>,
}

impl Correlator {
    #[inline(always)]
    pub(super) fn fit(&mut self, signal: &[i32]) -> Fit {
        const SUMS: usize = 16;
        /// Each end takes this share of the window.
        const SLOPES: f64 = 3.0;
        let len = signal.len();
        if self.window.len() != len {
            let rise = |at: usize| ((at.min(len - 1 - at) + 1) as f64 * SLOPES / len as f64).min(1.0);
            self.window = (0..len).map(rise).map(|rise| rise * rise * (3.0 - 2.0 * rise)).collect();
        }
        self.windowed.clear();
        self.windowed.extend(signal.iter().zip(&self.window).map(|(&value, weight)| f64::from(value) * weight));
        self.windowed.resize(len + SUMS + MAX_ORDER, 0.0);
        let mut correlation = [0.0; MAX_ORDER + 1];
        for (lag, total) in correlation.iter_mut().enumerate() {
            // A fixed order of additions gives the same result with and without SIMD.
            let mut sums = [0.0; SUMS];
            let later = self.windowed[lag..].as_chunks::<SUMS>().0;
            for (a, b) in self.windowed.as_chunks::<SUMS>().0.iter().zip(later) {
                (0..SUMS).for_each(|lane| sums[lane] += a[lane] * b[lane]);
            }
            *total = sums.iter().sum();
        }
        Fit::new(correlation, len)
    }
}

/// The logarithm of a positive number, the same with any math library.
fn log2(value: f64) -> f64 {
    const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
    let exponent = (value.to_bits() >> FRACTION_BITS) as i64 - 1023;
    let mantissa = f64::from_bits(value.to_bits() & ((1 << FRACTION_BITS) - 1) | 1f64.to_bits());
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let series = [9.0, 7.0, 5.0, 3.0, 1.0].iter().fold(0.0, |sum, odd| sum * ratio * ratio + 1.0 / odd);
    exponent as f64 + 2.0 * std::f64::consts::LOG2_E * ratio * series
}
