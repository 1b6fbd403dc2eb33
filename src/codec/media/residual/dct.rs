//! Approximates blocks by a quantised discrete cosine transform (DCT), as JPEG does, but with one step for all
//! frequencies.
//!
//! The transform is the orthonormal DCT-II, on 8 by 8 values or on 64 in a line. It is computed as a matrix product
//! along the rows and another down the columns. Even the cosines are computed in integers, so that every machine
//! reconstructs the same approximation.

use std::sync::LazyLock;

use super::{BlockGrid, LossyBase, Plane};

const SIDE: usize = 8;
const AREA: usize = SIDE * SIDE;

/// The matrices' entries have this many fraction bits.
const BASIS_BITS: u32 = 14;
/// This many fraction bits are kept between the pass along the rows and the pass down the columns.
const GUARD_BITS: u32 = 4;

/// A decoder clamps dequantised coefficients to this, since a damaged stream may hold any.
const MAX_COEFFICIENT: i64 = 1 << 32;

/// Entry k is cos(pi * k / 128) in units of 2^-30. Chebyshev's recurrence fills a whole turn from entry 1.
const COSINES: [i64; 4 * AREA] = {
    const FIRST_COSINE: i64 = 1_073_418_433;
    let mut cosines = [1 << 30; 4 * AREA];
    cosines[1] = FIRST_COSINE;
    let mut k = 2;
    while k < cosines.len() {
        cosines[k] = ((FIRST_COSINE * cosines[k - 1] + (1 << 28)) >> 29) - cosines[k - 2];
        k += 1;
    }
    cosines
};

/// Lines of 1, 8 and 64 values each have a forward and an inverse matrix, with one row for each input.
static MATRICES: LazyLock<[[Vec<i32>; 2]; 3]> = LazyLock::new(|| {
    [1, SIDE, AREA].map(|len| {
        let entry = |frequency: usize, at: usize| {
            // The norm has 20 fraction bits and the cosine 30, so their product has 50.
            let norm = ((if frequency == 0 { 1i64 << 40 } else { 2 << 40 }) / len as i64).isqrt();
            let cosine = COSINES[(2 * at + 1) * frequency * (AREA / len) % COSINES.len()];
            round_shift(norm * cosine, 50 - BASIS_BITS) as i32
        };
        let cells = || (0..len * len).map(|cell| (cell / len, cell % len));
        let forward = cells().map(|(at, frequency)| entry(frequency, at)).collect();
        let inverse = cells().map(|(frequency, at)| entry(frequency, at)).collect();
        [forward, inverse]
    })
});

#[derive(Clone, Copy)]
enum DctDirection {
    Forward,
    Inverse,
}

fn round_shift(value: i64, shift: u32) -> i64 {
    (value + (1 << (shift - 1))) >> shift
}

/// Transforms each line of `len` values, and transposes the block.
fn transform_lines(block: &[i64; AREA], len: usize, direction: DctDirection, shift: u32) -> [i64; AREA] {
    let matrix = &MATRICES[len.ilog(SIDE) as usize][direction as usize];
    let mut result = [0; AREA];
    for (line, values) in block.chunks_exact(len).enumerate() {
        let mut sums = [0; AREA];
        for (&value, weights) in values.iter().zip(matrix.chunks_exact(len)).filter(|(value, _)| **value != 0) {
            for (sum, &weight) in sums.iter_mut().zip(weights) {
                *sum += value * i64::from(weight);
            }
        }
        for at in 0..len {
            result[at * (AREA / len) + line] = round_shift(sums[at], shift);
        }
    }
    result
}

/// Transforms a block along its rows and down its columns. Values within ±[`MAX_COEFFICIENT`] cannot overflow.
fn transform(block: &[i64; AREA], grid: &BlockGrid, direction: DctDirection) -> [i64; AREA] {
    let across = transform_lines(block, grid.width, direction, BASIS_BITS - GUARD_BITS);
    transform_lines(&across, grid.height, direction, BASIS_BITS + GUARD_BITS)
}

pub(super) struct Dct {
    /// Coefficients are quantised to multiples of this.
    pub(super) step: i64,
}

impl LossyBase for Dct {
    const SIDE: usize = SIDE;

    /// Returns one band for each frequency, with one value for each block.
    fn empty_bands(&self, grid: &BlockGrid) -> Vec<Plane> {
        // Clones would touch all of the memory before a decoder has read anything.
        (0..AREA).map(|_| Plane::new(grid.across, grid.down)).collect()
    }

    fn analyse(&self, plane: &Plane, grid: &BlockGrid, bands: &mut [Plane]) {
        let mut values = [0; AREA];
        for block in 0..grid.count() {
            grid.read(plane, block, &mut values);
            for (band, value) in bands.iter_mut().zip(transform(&values.map(i64::from), grid, DctDirection::Forward)) {
                // Rounding leans towards zero, which is the cheapest to code.
                band.values[block] = ((value + value.signum() * (self.step / 3)) / self.step) as i32;
            }
        }
    }

    fn approximate(&self, bands: &[Plane], grid: &BlockGrid, block: usize, values: &mut [i32]) {
        let dequantise =
            |at: usize| (i64::from(bands[at].values[block]) * self.step).clamp(-MAX_COEFFICIENT, MAX_COEFFICIENT);
        let approximation = transform(&std::array::from_fn(dequantise), grid, DctDirection::Inverse);
        values.copy_from_slice(&approximation.map(|value| value as i32));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::Rng;

    #[test]
    fn the_transform_is_the_orthonormal_dct_and_has_its_inverse() {
        let mut rng = Rng::new(1);
        let block = [(); AREA].map(|()| rng.below(511) as i64 - 255);
        let basis = |len: usize, frequency: usize, at: usize| {
            let angle = std::f64::consts::PI * ((2 * at + 1) * frequency) as f64 / (2 * len) as f64;
            (if frequency == 0 { 1.0 } else { 2.0 } / len as f64).sqrt() * angle.cos()
        };
        for (width, height) in [(8, 8), (64, 1), (1, 64)] {
            let grid = BlockGrid { width, height, across: 1, down: 1 };
            let spectrum = transform(&block, &grid, DctDirection::Forward);
            for (cell, &value) in spectrum.iter().enumerate() {
                let term = |at: usize| {
                    block[at] as f64 * basis(width, cell % width, at % width) * basis(height, cell / width, at / width)
                };
                assert!(((0..AREA).map(term).sum::<f64>() - value as f64).abs() < 0.7);
            }
            let back = transform(&spectrum, &grid, DctDirection::Inverse);
            assert!(back.iter().zip(block).all(|(back, value)| (back - value).abs() <= 1));
        }
    }
}
