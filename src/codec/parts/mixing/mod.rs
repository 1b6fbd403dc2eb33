//! Logistic mixing of bit predictions, as in Mahoney's PAQ compressors, computed in integers.
//!
//! A *probability* is that of a 1, in units of 2^-16, as the range coder takes it. A *logit* is
//! `ln(p / (1 - p))`, in units of 2^-8. A model predicts a bit in four steps:
//!
//! 1. Counters, each chosen by a context, give probabilities.
//! 2. [`stretch`] turns those into logits.
//! 3. A [`Mixer`] takes their weighted sum.
//! 4. [`squash`] or an [`Apm`] turns the sum into the probability to code with.
//!
//! Once the bit is known, the counters, the mixer and the map each learn from it.

mod apm;
mod counter;
mod logistic;
mod mixer;

pub(crate) use apm::Apm;
pub(crate) use counter::{Counter, ShiftCounter};
pub(crate) use logistic::{MAX_LOGIT, squash, stretch};
pub(crate) use mixer::{Mixer, scaled_error};
