//! Finds the times that the target file system did not keep.
//!
//! The kernel clamps and rounds a time without an error, so it has to be read back. That is done
//! only where there is doubt, to spare a system call for each file.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};

use crate::archive::Timestamp;

/// Every file system holds these: FAT starts in 1980, by local time, and 32 bits end in 2038.
const EARLIEST_SAFE_SECONDS: i64 = 315_619_200;
const LATEST_SAFE_SECONDS: i64 = i32::MAX as i64 - 1;
/// The first so many times are read back in any case, to learn whether the target rounds.
const SAMPLE_COUNT: u64 = 16;
/// FAT has the coarsest times.
const MAX_ROUNDING_SECONDS: u64 = 2;

/// How well the file system kept a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TimeFidelity {
    Exact,
    Rounded,
    OutOfRange,
}

/// What has been learnt about the target's times. The restoring threads share it.
pub(super) struct TimeCheck {
    /// The target is known to hold the seconds between these two.
    earliest: AtomicI64,
    latest: AtomicI64,
    read_back_count: AtomicU64,
    has_rounded: AtomicBool,
}

impl TimeCheck {
    pub(super) fn new() -> Self {
        Self {
            earliest: AtomicI64::new(EARLIEST_SAFE_SECONDS),
            latest: AtomicI64::new(LATEST_SAFE_SECONDS),
            read_back_count: AtomicU64::new(0),
            has_rounded: AtomicBool::new(false),
        }
    }

    /// Whether `time` has to be read back after it is set.
    pub(super) fn needs_read_back(&self, time: Timestamp) -> bool {
        let known = self.earliest.load(Relaxed)..=self.latest.load(Relaxed);
        !known.contains(&time.seconds) || self.read_back_count.load(Relaxed) < SAMPLE_COUNT
    }

    /// Compares a time that was set with the one that was read back, and learns from it.
    pub(super) fn compare(&self, wanted: Timestamp, found: Timestamp) -> TimeFidelity {
        self.read_back_count.fetch_add(1, Relaxed);
        if wanted.seconds.abs_diff(found.seconds) > MAX_ROUNDING_SECONDS {
            return TimeFidelity::OutOfRange;
        }
        self.earliest.fetch_min(found.seconds, Relaxed);
        self.latest.fetch_max(found.seconds, Relaxed);
        if wanted == found {
            return TimeFidelity::Exact;
        }
        self.has_rounded.store(true, Relaxed);
        TimeFidelity::Rounded
    }

    pub(super) fn has_rounded(&self) -> bool {
        self.has_rounded.load(Relaxed)
    }
}
