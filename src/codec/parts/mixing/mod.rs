//! Logistic mixing of bit predictions, in integers.
//!
//! A *probability* is that of a 1 in units of 2^-16, as the range coder takes it. A *logit* is
//! `ln(p / (1 - p))` in units of 2^-8. Counters give probabilities, [`stretch`] turns them into
//! logits, a [`Mixer`] weighs those, and [`squash`] or an [`Apm`] gives the probability to code.

mod apm;
mod counter;
mod logistic;
mod mixer;
mod simd;

pub(crate) use apm::Apm;
pub(crate) use counter::{Counter, ShiftCounter};
pub(crate) use logistic::{MAX_LOGIT, squash, stretch};
pub(crate) use mixer::{Mixer, error};
pub(crate) use simd::{LANES, Portable, Simd, with_simd};
