//! The compressed streams of other tools, both ways.

mod chunks;
mod decoder;
mod encoder;
mod parallel;

pub(super) use chunks::Chunks;
pub(super) use decoder::{is_zstd_window_error, window_too_large, zstd_window_log};
pub(super) use encoder::{Encoder, Sink};
