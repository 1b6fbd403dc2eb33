//! Arithmetic coders and their kin: fractions of a bit for each symbol.
//!
//! Ids 30 to 49 belong to this family.

mod ans;
mod arith;
mod contexts;
mod standard;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&arith::SPEC, &ans::SPEC, &standard::QM, &standard::MQ, &standard::MCODER];
