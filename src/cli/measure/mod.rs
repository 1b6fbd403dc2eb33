//! Takes a sample of the user's data, and measures methods on it. `squash bench` and `squash analyze` share
//! this.

mod measurement;
mod sample;

pub(super) use self::measurement::Measurement;
pub(super) use self::sample::{InputSample, SampleSize};
