//! The compressed streams of other tools, both ways.

mod chunks;
mod decoder;
mod encoder;
mod parallel;

pub(super) use chunks::Chunks;
pub(super) use encoder::{Encoder, Sink};
