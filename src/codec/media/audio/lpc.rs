//! Fits and applies linear predictors for effort 1, which is linear predictive coding (LPC).
//!
//! The encoder windows a frame, takes its autocorrelation, and runs the Levinson-Durbin recursion, keeping the order
//! that promises the fewest bits. The predictor is stored as reflection coefficients. These tolerate coarse
//! quantisation, so that 32 of them cost about as much as FLAC's 12 direct weights.
//!
//! Only the search uses floating point. Encoder and decoder both derive the weights from the quantised coefficients
//! in integers, so their predictions agree exactly.

use super::fir::{self, GROUP};
use crate::codec::parts::cpu::Cpu;

pub(super) const MAX_ORDER: usize = 32;

/// A reflection coefficient is r(2 - |r|), which spaces the values more finely near ±1. The precision says whether r
/// is stored in steps of 2^-6, 2^-8, 2^-10 or 2^-12.
pub(super) const PRECISIONS: u32 = 4;
const MIN_STEP_BITS: u32 = 6;

/// Weights have this many fraction bits.
const WEIGHT_BITS: u32 = 20;

/// One more coefficient costs about this many bits at the lowest precision. The value is empirical, and only guides
/// the encoder.
const COEFFICIENT_COST: f64 = 5.0;

/// Each sample is assumed to carry noise of this variance from its rounding. That keeps the recursion stable.
const ROUNDING_NOISE: f64 = 1.0 / 32.0;

/// A signal's autocorrelation at lags 0 to [`MAX_ORDER`].
type Autocorrelation = [f64; MAX_ORDER + 1];

/// The best predictor of a signal, before quantisation.
pub(super) struct LpcFit {
    correlation: Autocorrelation,
    len: usize,
    reflections: Vec<f64>,
    /// This estimates the bits that the signal will take, apart from a constant for each sample.
    pub(super) bits: f64,
}

impl LpcFit {
    /// Runs the Levinson-Durbin recursion for a signal of `len` samples.
    fn new(mut correlation: Autocorrelation, len: usize) -> Self {
        correlation[0] += len as f64 * ROUNDING_NOISE;
        let mut weights = [0.0; MAX_ORDER];
        let mut reflections = Vec::with_capacity(MAX_ORDER);
        let mut energy = correlation[0];
        let mut best_order = 0;
        let mut best_bits = error_bits(energy, len);
        for order in 0..MAX_ORDER {
            let explained: f64 = (0..order).map(|tap| weights[tap] * correlation[order - tap]).sum();
            let reflection = (correlation[order + 1] - explained) / energy;
            if reflection.abs() >= 1.0 {
                break;
            }
            let before = weights;
            for tap in 0..order {
                weights[tap] -= reflection * before[order - 1 - tap];
            }
            weights[order] = reflection;
            reflections.push(reflection);
            energy *= 1.0 - reflection * reflection;
            let bits = error_bits(energy, len) + reflections.len() as f64 * COEFFICIENT_COST;
            if bits < best_bits {
                best_order = reflections.len();
                best_bits = bits;
            }
        }
        reflections.truncate(best_order);
        Self { correlation, len, reflections, bits: best_bits }
    }

    /// Quantises the coefficients at the precision that gives the fewest bits. Pure tones need far more than music
    /// does.
    pub(super) fn quantise(&self) -> LinearPredictor {
        let mut best = LinearPredictor::default();
        let mut best_bits = f64::MAX;
        for precision in 0..PRECISIONS {
            let mut predictor = LinearPredictor { precision, coefficients: Vec::new() };
            let whole = 1 << predictor.step_bits();
            let quantise = |reflection: &f64| {
                let size = ((1.0 - (1.0 - reflection.abs()).sqrt()) * f64::from(whole) + 0.5) as i32;
                size.min(whole - 1) * if *reflection < 0.0 { -1 } else { 1 }
            };
            predictor.coefficients.extend(self.reflections.iter().map(quantise));
            let order = predictor.coefficients.len() as f64;
            let bits = error_bits(self.error_energy(&predictor), self.len)
                + order * (COEFFICIENT_COST + f64::from(2 * precision));
            if bits < best_bits {
                best = predictor;
                best_bits = bits;
            }
            // Even an exact predictor would not make up for two more bits each.
            if best_bits <= self.bits + order * f64::from(2 * precision + 2) {
                break;
            }
        }
        best
    }

    /// Returns the energy of the errors that `predictor` would leave, computed from the autocorrelation.
    fn error_energy(&self, predictor: &LinearPredictor) -> f64 {
        let weights = predictor.weights().map(|weight| -f64::from(weight) / f64::from(1 << WEIGHT_BITS));
        let filter = [&[1.0], &weights[..predictor.coefficients.len()]].concat();
        let overlap =
            |lag: usize| filter.iter().zip(&filter[lag..]).map(|(a, b)| a * b).sum::<f64>() * self.correlation[lag];
        (overlap(0) + 2.0 * (1..filter.len()).map(overlap).sum::<f64>()).max(f64::EPSILON)
    }
}

/// Estimates the bits for `len` Gaussian errors of this total energy, apart from a constant for each.
fn error_bits(energy: f64, len: usize) -> f64 {
    len as f64 / 2.0 * log2(energy / len as f64)
}

/// A linear predictor in the form in which it is stored.
#[derive(Default)]
pub(super) struct LinearPredictor {
    pub(super) precision: u32,
    /// These are the quantised reflection coefficients. Their number is the order.
    pub(super) coefficients: Vec<i32>,
}

impl LinearPredictor {
    /// Checks the bounds that keep the arithmetic from overflowing. A decoder must call it before using the
    /// predictor.
    pub(super) fn is_valid(&self) -> bool {
        self.coefficients.len() <= MAX_ORDER
            && self.coefficients.iter().all(|coefficient| coefficient.unsigned_abs() >> self.step_bits() == 0)
    }

    fn step_bits(&self) -> u32 {
        MIN_STEP_BITS + 2 * self.precision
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
        // The nearest `GROUP` taps run in transposed form: each new sample adds its terms to the sums of the
        // next few. Reading those samples back from memory just after writing them would stall.
        let feed = |pending: [i64; GROUP], sample: i32| -> [i64; GROUP] {
            let so_far = |tap: usize| pending.get(tap + 1).copied().unwrap_or(0);
            std::array::from_fn(|tap| so_far(tap).wrapping_add(i64::from(weights[tap]) * i64::from(sample)))
        };
        let mut pending = signal[MAX_ORDER - GROUP..MAX_ORDER].iter().copied().fold([0; GROUP], feed);
        for (group, errors) in errors.as_chunks::<GROUP>().0.iter().enumerate() {
            let window = &mut signal[group * GROUP..][..MAX_ORDER + GROUP];
            let sums = self.sums(cpu, &weights, window, GROUP);
            for at in 0..GROUP {
                let sample = errors[at].wrapping_add((sums[at].wrapping_add(pending[0]) >> WEIGHT_BITS) as i32);
                window[MAX_ORDER + at] = sample;
                pending = feed(pending, sample);
            }
        }
    }

    /// Rounds `len` up to whole groups.
    pub(super) const fn padded(len: usize) -> usize {
        len.next_multiple_of(GROUP)
    }

    /// Returns, for each sample of the group that ends `window`, its terms from `first_tap` on, plus a half for
    /// rounding.
    #[inline(always)]
    fn sums(&self, cpu: Cpu, weights: &[i32; MAX_ORDER], window: &[i32], first_tap: usize) -> [i64; GROUP] {
        let order = self.coefficients.len().clamp(first_tap, MAX_ORDER);
        fir::sums(cpu, 1 << (WEIGHT_BITS - 1), &weights[first_tap..order], &window[..MAX_ORDER + GROUP - 1 - first_tap])
    }

    /// Converts the reflection coefficients to the weight of each earlier sample, nearest first.
    fn weights(&self) -> [i32; MAX_ORDER] {
        const FINE_BITS: u32 = 30;
        // Each order at most doubles the sum of the weights, so the sum stays below 2^62.
        let mut weights = [0i64; MAX_ORDER];
        let step_bits = self.step_bits();
        for (order, &coefficient) in self.coefficients.iter().enumerate() {
            let reflection =
                i64::from(coefficient * ((2 << step_bits) - coefficient.abs())) << (FINE_BITS - 2 * step_bits);
            let before = weights;
            for tap in 0..order {
                weights[tap] -= ((i128::from(reflection) * i128::from(before[order - 1 - tap])) >> FINE_BITS) as i64;
            }
            weights[order] = reflection;
        }
        weights.map(|weight| (weight >> (FINE_BITS - WEIGHT_BITS)) as i32)
    }
}

/// Computes autocorrelations under a window with tapered ends. It keeps the window while the length stays the same.
#[derive(Default)]
pub(super) struct Autocorrelator {
    window: Vec<f64>,
    windowed: Vec<f64>,
}

impl Autocorrelator {
    /// Returns the best predictor of `signal`.
    #[inline(always)]
    pub(super) fn fit(&mut self, signal: &[i32]) -> LpcFit {
        const PARTIAL_SUMS: usize = 16;
        /// Each taper covers the window's length divided by this.
        const TAPER_DIVISOR: f64 = 3.0;
        let len = signal.len();
        if self.window.len() != len {
            let rise = |at: usize| ((at.min(len - 1 - at) + 1) as f64 * TAPER_DIVISOR / len as f64).min(1.0);
            self.window = (0..len).map(rise).map(|rise| rise * rise * (3.0 - 2.0 * rise)).collect();
        }
        self.windowed.clear();
        self.windowed.extend(signal.iter().zip(&self.window).map(|(&value, weight)| f64::from(value) * weight));
        self.windowed.resize(len + PARTIAL_SUMS + MAX_ORDER, 0.0);
        let mut correlation = [0.0; MAX_ORDER + 1];
        for (lag, total) in correlation.iter_mut().enumerate() {
            // A fixed order of additions gives the same result with and without SIMD.
            let mut sums = [0.0; PARTIAL_SUMS];
            let later = self.windowed[lag..].as_chunks::<PARTIAL_SUMS>().0;
            for (a, b) in self.windowed.as_chunks::<PARTIAL_SUMS>().0.iter().zip(later) {
                for lane in 0..PARTIAL_SUMS {
                    sums[lane] += a[lane] * b[lane];
                }
            }
            *total = sums.iter().sum();
        }
        LpcFit::new(correlation, len)
    }
}

/// Returns the logarithm of a positive number by the series for artanh, so that no math library affects the archive.
fn log2(value: f64) -> f64 {
    const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
    const EXPONENT_BIAS: i64 = 1023;
    let exponent = (value.to_bits() >> FRACTION_BITS) as i64 - EXPONENT_BIAS;
    let mantissa = f64::from_bits(value.to_bits() & ((1 << FRACTION_BITS) - 1) | 1f64.to_bits());
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let series = [9.0, 7.0, 5.0, 3.0, 1.0].iter().fold(0.0, |sum, odd| sum * ratio * ratio + 1.0 / odd);
    exponent as f64 + 2.0 * std::f64::consts::LOG2_E * ratio * series
}
