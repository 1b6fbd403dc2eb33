//! The orthonormal DCT-II in fixed point, on 8 by 8 values or on 64 in a line, with a flat quantiser.

use std::sync::LazyLock;

use super::{Base, Blocks, Plane};

const SIDE: usize = 8;
const AREA: usize = SIDE * SIDE;

const BASIS_BITS: u32 = 14;
/// The fraction bits kept between the pass across and the pass down.
const GUARD_BITS: u32 = 4;

/// cos(pi * k / 128) in units of 2^-30, for a whole turn, by the recurrence of Chebyshev.
const COSINES: [i64; 4 * AREA] = {
    const FIRST_STEP: i64 = 1_073_418_433;
    let (mut cosines, mut k) = ([1 << 30; 4 * AREA], 2);
    cosines[1] = FIRST_STEP;
    while k < cosines.len() {
        cosines[k] = ((FIRST_STEP * cosines[k - 1] + (1 << 28)) >> 29) - cosines[k - 2];
        k += 1;
    }
    cosines
};

/// The matrices for lines of 1, 8 and 64 values: forward, then inverse.
static MATRICES: LazyLock<[[Vec<i32>; 2]; 3]> = LazyLock::new(|| {
    [1, SIDE, AREA].map(|len| {
        let entry = |frequency: usize, at: usize| {
            let norm = ((if frequency == 0 { 1i64 << 40 } else { 2 << 40 }) / len as i64).isqrt();
            let cosine = COSINES[(2 * at + 1) * frequency * (AREA / len) % COSINES.len()];
            round_shift(norm * cosine, 50 - BASIS_BITS) as i32
        };
        let cells = || (0..len * len).map(|cell| (cell / len, cell % len));
        [cells().map(|(at, frequency)| entry(frequency, at)).collect(), cells().map(|(a, b)| entry(a, b)).collect()]
    })
});

#[derive(Clone, Copy)]
enum Direction {
    Forward,
    Inverse,
}

fn round_shift(value: i64, shift: u32) -> i64 {
    (value + (1 << (shift - 1))) >> shift
}

/// Transforms each line of `len` values, and transposes the block.
fn pass(block: &[i64; AREA], len: usize, direction: Direction, shift: u32) -> [i64; AREA] {
    let matrix = &MATRICES[len.ilog(SIDE) as usize][direction as usize];
    let mut result = [0; AREA];
    for (line, values) in block.chunks_exact(len).enumerate() {
        let mut sums = [0; AREA];
        for (&value, weights) in values.iter().zip(matrix.chunks_exact(len)).filter(|(value, _)| **value != 0) {
            sums.iter_mut().zip(weights).for_each(|(sum, &weight)| *sum += value * i64::from(weight));
        }
        (0..len).for_each(|at| result[at * (AREA / len) + line] = round_shift(sums[at], shift));
    }
    result
}

/// Values within ±2^32 cannot overflow.
fn transform(block: &[i64; AREA], blocks: &Blocks, direction: Direction) -> [i64; AREA] {
    let across = pass(block, blocks.width, direction, BASIS_BITS - GUARD_BITS);
    pass(&across, blocks.height, direction, BASIS_BITS + GUARD_BITS)
}

pub(super) struct Dct {
    pub(super) step: i64,
}

impl Base for Dct {
    const SIDE: usize = SIDE;

    /// A band for each frequency.
    fn empty_bands(&self, blocks: &Blocks) -> Vec<Plane> {
        // Clones would touch all of the memory before a decoder has read anything.
        (0..AREA).map(|_| Plane::new(blocks.across, blocks.down)).collect()
    }

    fn analyse(&self, plane: &Plane, blocks: &Blocks, bands: &mut [Plane]) {
        let mut values = [0; AREA];
        for block in 0..blocks.count() {
            blocks.read(plane, block, &mut values);
            for (band, value) in bands.iter_mut().zip(transform(&values.map(i64::from), blocks, Direction::Forward)) {
                // Rounding leans towards zero, which is the cheapest to code.
                band.values[block] = ((value + value.signum() * (self.step / 3)) / self.step) as i32;
            }
        }
    }

    fn approximate(&self, bands: &[Plane], blocks: &Blocks, block: usize, values: &mut [i32]) {
        let scaled = |at: usize| (i64::from(bands[at].values[block]) * self.step).clamp(-1 << 32, 1 << 32);
        values.copy_from_slice(
            &transform(&std::array::from_fn(scaled), blocks, Direction::Inverse).map(|value| value as i32),
        );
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
            let blocks = Blocks { width, height, across: 1, down: 1 };
            let spectrum = transform(&block, &blocks, Direction::Forward);
            for (cell, &value) in spectrum.iter().enumerate() {
                let term = |at: usize| {
                    block[at] as f64 * basis(width, cell % width, at % width) * basis(height, cell / width, at / width)
                };
                assert!(((0..AREA).map(term).sum::<f64>() - value as f64).abs() < 0.7);
            }
            let back = transform(&spectrum, &blocks, Direction::Inverse);
            assert!(back.iter().zip(block).all(|(back, value)| (back - value).abs() <= 1));
        }
    }
}
