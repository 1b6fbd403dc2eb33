//! Interprets Windows' times and attributes, as zip and 7z store them.

use crate::archive::Timestamp;

pub(super) const READ_ONLY: u32 = 0x01;
pub(super) const DIRECTORY: u32 = 0x10;
/// With this attribute, 7-Zip says that the upper half of the attributes is a Unix mode.
pub(super) const HAS_UNIX_MODE: u32 = 0x8000;

/// The seconds from 1601, where Windows counts from, to 1970.
const EPOCH: i64 = 11_644_473_600;
const TICKS_PER_SECOND: u64 = 10_000_000;

/// Zero ticks stand for a time that is not known.
pub(super) fn time(ticks: u64) -> Option<Timestamp> {
    (ticks != 0).then(|| Timestamp {
        seconds: (ticks / TICKS_PER_SECOND) as i64 - EPOCH,
        nanos: (ticks % TICKS_PER_SECOND) as u32 * 100,
    })
}
