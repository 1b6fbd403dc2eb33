//! Compares the CPU's implementation with the portable one. The mixer's tests do so for 32-bit lanes.

use super::*;
use crate::codec::parts::cpu::Cpu;
use crate::codec::suite::Rng;

fn results<S: Simd>(simd: S, [a, b]: &[I16x16; 2], word: u64) -> ([I16x16; 20], usize) {
    let positive = |row: &I16x16| simd.load_i16(&I16x16(row.0.map(|lane| lane.max(1))));
    let ratio = simd.log_ratio_i16(positive(a), positive(b));
    let log = simd.log2_i16(positive(a));
    let a = simd.load_i16(a);
    let b = simd.load_i16(b);
    let vectors = [
        simd.add_i16(a, b),
        simd.sub_i16(a, b),
        simd.mul_i16(a, b),
        simd.and_i16(a, b),
        simd.by_level_i16(word),
        simd.min_i16(a, b),
        simd.max_i16(a, b),
        simd.abs_i16(a),
        simd.wrapping_sub_i16(a, b),
        simd.greater_i16(a, b),
        simd.shift_left_i16(a, word as u32 % 16),
        simd.shift_right_unsigned_i16(a, word as u32 % 16),
        simd.exp2_i16(log),
        ratio,
        log,
        simd.blend_i16(a, b),
        simd.to_pairs(simd.max(simd.to_words(a), simd.to_words(b))),
        simd.to_pairs(simd.xor(simd.to_words(a), simd.to_words(b))),
        simd.to_pairs(simd.abs(simd.to_words(a))),
        simd.to_pairs(simd.permute(simd.to_words(a), simd.to_words(b))),
    ];
    (vectors.map(|vector| simd.store_i16(vector)), simd.count_above_i16(a, word as i16))
}

#[test]
fn simd_and_portable_agree_on_16_bit_lanes() {
    let mut rng = Rng::new(1);
    for _ in 0..500 {
        let mut lane = |_| [i16::MIN, i16::MAX, -1, rng.next() as i16, rng.next() as i16][rng.below(5)];
        let rows = [(); 2].map(|()| I16x16(std::array::from_fn(&mut lane)));
        let word = rng.next();
        assert_eq!(with_simd!(Cpu::detect(), |simd| results(simd, &rows, word)), results(Portable, &rows, word));
    }
}

#[test]
fn transposing_swaps_rows_and_columns() {
    fn transposed<S: Simd>(simd: S, rows: [I16x16; LANES_I16]) -> [I16x16; LANES_I16] {
        simd.transpose_i16(rows.map(|row| simd.load_i16(&row))).map(|row| simd.store_i16(row))
    }
    let square = |down: usize, across: usize| {
        std::array::from_fn(|row| I16x16(std::array::from_fn(|column| (down * row + across * column) as i16)))
    };
    assert_eq!(transposed(Portable, square(100, 1)), square(1, 100));
    assert_eq!(with_simd!(Cpu::detect(), |simd| transposed(simd, square(100, 1))), square(1, 100));
}
