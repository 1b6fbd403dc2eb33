//! Chooses CPU features at run time, so that one binary is fast on new processors and still runs on old ones.
//!
//! [`Cpu::detect`] asks the processor once. [`Cpu::run`] has a closure compiled twice, for the baseline and for
//! AVX2 with BMI2, and calls the best copy that the processor can run.
//!
//! `unsafe` is needed to enter code compiled for features that the baseline lacks: variable shifts
//! (BMI2) and wide vectors (AVX2). Without them `ans` takes 1.1 times as long, `image` 1.9 times and
//! `cm` 2.5. It is also needed to prefetch, without which `cm:model=light` takes 1.2 times as long.
#![allow(unsafe_code)]

/// The features that codecs may use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cpu {
    avx2: Option<Avx2>,
}

/// Proof that the CPU has AVX2, BMI1, BMI2, LZCNT and POPCNT. Only [`Cpu::detect`] makes one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2(());

impl Cpu {
    /// A CPU with no optional features.
    pub(crate) const PORTABLE: Self = Self { avx2: None };

    pub(crate) fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt")
        {
            return Self { avx2: Some(Avx2(())) };
        }
        Self::PORTABLE
    }

    #[inline]
    pub(crate) fn avx2(self) -> Option<Avx2> {
        self.avx2
    }

    /// Runs `work` compiled for the best features at hand.
    ///
    /// Only inlined code is compiled twice: mark the closure and what it calls `#[inline(always)]`.
    #[inline(always)]
    pub(crate) fn run<R>(self, work: impl FnOnce() -> R) -> R {
        match self.avx2 {
            Some(avx2) => avx2.run(work),
            None => work(),
        }
    }
}

impl Avx2 {
    /// Runs `work` compiled for these features; see [`Cpu::run`].
    #[inline(always)]
    pub(crate) fn run<R>(self, work: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        {
            #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
            fn with_features<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            // SAFETY: `self` exists only where `Cpu::detect` found all of these features.
            unsafe { with_features(work) }
        }
        #[cfg(not(target_arch = "x86_64"))]
        work()
    }
}

/// Starts loading the cache line of `items[index]`, without waiting for it. An index out of range does no harm.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch reads nothing and cannot fault, whatever the address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(items.as_ptr().wrapping_add(index).cast()) }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (items, index);
}
