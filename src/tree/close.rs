//! Finds the write errors that network file systems report only when a descriptor is closed.
//!
//! Dropping a `File` discards the result of `close`, and neither the standard library nor rustix has a
//! safe call that returns it. That is the one unsafe call here.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::IntoRawFd;

/// Closes a duplicate of `file`. That flushes its writes as closing `file` would, and leaves it open.
pub(super) fn check_close(file: &File) -> io::Result<()> {
    let duplicate = file.try_clone()?.into_raw_fd();
    // SAFETY: `into_raw_fd` gave up ownership of this open descriptor, so nothing else uses or closes it.
    let status = unsafe { libc::close(duplicate) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
