//! Applies a linear predictor's weights, a finite impulse response (FIR) filter, to eight samples at once.
//!
//! `unsafe` is needed to call the intrinsics. Under link-time optimisation the compiler leaves the
//! plain form scalar, and effort 1 then takes 1.35 times as long to encode music and 1.5 to decode it.
#![allow(unsafe_code)]

use crate::codec::parts::cpu::Cpu;

/// Samples are predicted this many at a time.
pub(super) const GROUP: usize = 8;

/// Returns, for each sample of a group, `start` plus the weighted sum of its past.
///
/// `past` ends with the eight samples that the first weight applies to. Each further weight reaches one sample
/// further back.
#[inline(always)]
pub(super) fn sums(cpu: Cpu, start: i64, weights: &[i32], past: &[i32]) -> [i64; GROUP] {
    let terms = weights.iter().zip(past.windows(GROUP).rev()).rev();
    #[cfg(target_arch = "x86_64")]
    if cpu.avx2().is_some() {
        use std::arch::x86_64::*;
        // SAFETY: the token proves AVX2. Each window holds eight samples, of which the two loads
        // read four each, and two vectors have the size of the result, for which any bits are valid.
        return unsafe {
            let mut halves = [_mm256_set1_epi64x(start); 2];
            for (&weight, samples) in terms {
                for (at, half) in halves.iter_mut().enumerate() {
                    let wide = _mm256_cvtepi32_epi64(_mm_loadu_si128(samples.as_ptr().add(4 * at).cast()));
                    *half = _mm256_add_epi64(*half, _mm256_mul_epi32(wide, _mm256_set1_epi32(weight)));
                }
            }
            std::mem::transmute::<[__m256i; 2], [i64; GROUP]>(halves)
        };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = cpu;
    terms.fold([start; GROUP], |sums, (&weight, samples)| {
        std::array::from_fn(|at| sums[at].wrapping_add(i64::from(weight) * i64::from(samples[at])))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_weight_takes_the_latest_samples_on_any_cpu() {
        let past = [i32::MIN, 1, 2, 3, 4, 5, 6, 7, 8];
        for cpu in [Cpu::PORTABLE, Cpu::detect()] {
            assert_eq!(sums(cpu, 5, &[10, -1], &past), [15 + (1 << 31), 24, 33, 42, 51, 60, 69, 78]);
        }
    }
}
