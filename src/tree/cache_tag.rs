//! Recognises cache directories, as the Cache Directory Tagging Specification marks them.
//!
//! A program marks its cache with a file of a fixed name and first line. `--exclude-caches` then stores
//! only that file.

use std::fs::File;
use std::io::Read;
use std::os::fd::BorrowedFd;

use rustix::fs::{AtFlags, Mode, OFlags, openat, statat};

use super::FileStatus;

pub(super) const CACHE_TAG_NAME: &[u8] = b"CACHEDIR.TAG";
const SIGNATURE: &[u8] = b"Signature: 8a477f597d28d172789f06886806bc55";

/// Whether `directory` holds a regular file of the tag's name that starts with the signature.
pub(super) fn is_cache_directory(directory: BorrowedFd) -> bool {
    // Opening a FIFO or a device could have effects, so the type is checked first.
    let status = statat(directory, CACHE_TAG_NAME, AtFlags::empty()).map(FileStatus::from);
    if !status.is_ok_and(|status| status.is_file()) {
        return false;
    }
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let Ok(tag) = openat(directory, CACHE_TAG_NAME, flags, Mode::empty()) else { return false };
    let mut start = [0; SIGNATURE.len()];
    File::from(tag).read_exact(&mut start).is_ok() && start == SIGNATURE
}
