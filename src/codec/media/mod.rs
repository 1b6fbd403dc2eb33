//! Predictive and transform codecs for raw images, sound and video. Ids 130 to 149 belong to this family.
//!
//! The codecs `audio`, `image`, `bilevel`, `wavelet`, `spiht` and `residual` each see only rows of samples:
//! `envelope` finds the rows, with the parsers in `header` or from the parameters in `geometry`, and stores the other
//! bytes as they are. `samples` turns the rows into numbers. `model` holds the adaptive parts that the codecs share,
//! and `plane` codes the bands of `wavelet` and `residual`. `screen` takes many pictures at once, and
//! `video` many frames, so they have no envelope. `docs/format/media.md` gives the streams.
//!
//! The models' learning rates, limits and sizes are empirical, and the data on which they were fitted is not
//! recorded. `docs/performance.md` names the music, photos and fax pages on which the codecs are measured. A constant
//! that a decoder uses is part of the format, so changing it takes a new id or parameter.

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
mod screen;
mod spiht;
#[cfg(test)]
mod tests;
pub(crate) mod video;
mod wavelet;

pub(crate) use geometry::{Geometry, MediaKind};
pub(crate) use header::{CUT_SHORT, MediaHeader};

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[
    &audio::SPEC,
    &image::SPEC,
    &bilevel::SPEC,
    &wavelet::SPEC,
    &residual::SPEC,
    &screen::SPEC,
    &video::SPEC,
    &spiht::SPEC,
];
