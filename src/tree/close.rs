//! Finds the write errors that network file systems report only when a descriptor is closed.
//!
//! Dropping a `File` discards the result of `close`, and neither the standard library nor rustix has a
//! safe call that returns it. That is the one unsafe call here.
#![allow(unsafe_code)]

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::fd::IntoRawFd;
use std::sync::{Mutex, PoisonError};

/// The numbers by which `statfs` names some common file systems that do no work when a file is closed.
const EXT4_MAGIC: u32 = 0xEF53;
const XFS_MAGIC: u32 = 0x5846_5342;
const BTRFS_MAGIC: u32 = 0x9123_683E;
const TMPFS_MAGIC: u32 = 0x0102_1994;

/// Remembers for each device whether [`check_close`] can find anything there.
#[derive(Default)]
pub(super) struct CloseCheckCache(Mutex<HashMap<u64, bool>>);

impl CloseCheckCache {
    /// Whether closing `file`, which lies on `device`, may report an error. On an unknown file system it may.
    pub(super) fn is_needed(&self, file: &File, device: u64) -> bool {
        let mut answers = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *answers.entry(device).or_insert_with(|| {
            let magic = rustix::fs::fstatfs(file).map(|file_system| file_system.f_type as u32);
            !matches!(magic, Ok(EXT4_MAGIC | XFS_MAGIC | BTRFS_MAGIC | TMPFS_MAGIC))
        })
    }
}

/// Closes a duplicate of `file`. That flushes its writes as closing `file` would, and leaves it open.
pub(super) fn check_close(file: &File) -> io::Result<()> {
    let duplicate = file.try_clone()?.into_raw_fd();
    // SAFETY: `into_raw_fd` gave up ownership of this open descriptor, so nothing else uses or closes it.
    let status = unsafe { libc::close(duplicate) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
