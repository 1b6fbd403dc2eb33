//! The codecs of this family can spend a fraction of a bit on a symbol, so they get closer to the entropy than
//! prefix codes do.
//!
//! `arith` uses a range coder, `ans` uses asymmetric numeral systems, and `qm`, `mq` and `mcoder` use the
//! binary arithmetic coders of image and video standards. The coders themselves are in `parts`; this family
//! adds the models. The bitstreams are specified in `docs/format/arithmetic.md`.
//!
//! Ids 30 to 49 belong to this family.

mod ans;
mod arith;
mod contexts;
mod standard;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&arith::SPEC, &ans::SPEC, &standard::QM, &standard::MQ, &standard::MCODER];
