//! Predictive and transform coders for raw images and sound.
//!
//! Ids 130 to 149 belong to this family.

mod audio;
mod bilevel;
mod envelope;
mod geometry;
mod header;
mod image;
mod model;
mod plane;
mod residual;
mod samples;
#[cfg(test)]
mod tests;
mod wavelet;

pub(crate) use geometry::{Geometry, MediaKind};
pub(crate) use header::{CUT_SHORT, Header};

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&audio::SPEC, &image::SPEC, &bilevel::SPEC, &wavelet::SPEC, &residual::SPEC];
