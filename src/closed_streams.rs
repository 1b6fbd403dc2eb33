//! Keeps a standard stream that the caller has closed unusable.
//!
//! Before `main`, Rust's runtime opens `/dev/null` on each closed standard descriptor. An archive
//! written there would vanish with exit 0. This module runs earlier, and fills each such descriptor
//! with one that fails every read and write with `EBADF`, as a closed one does.
//!
//! Registering a function to run before `main` has no safe form. It is sound here because the
//! function only makes system calls, and needs nothing that the runtime sets up.
#![allow(unsafe_code)]

use std::os::fd::AsRawFd;

use rustix::fs::{Mode, OFlags, open};

#[used]
#[unsafe(link_section = ".init_array")]
static RUN_BEFORE_MAIN: extern "C" fn() = fill_closed_descriptors;

extern "C" fn fill_closed_descriptors() {
    // A new descriptor gets the lowest free number. It is of a directory, so that opening it again
    // as `/dev/stdin` gives no empty input either.
    while let Ok(placeholder) = open(c"/", OFlags::PATH | OFlags::CLOEXEC, Mode::empty()) {
        if placeholder.as_raw_fd() > libc::STDERR_FILENO {
            return;
        }
        std::mem::forget(placeholder);
    }
}
