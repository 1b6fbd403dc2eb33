//! Blocking reads and writes on a descriptor that may be non-blocking.
//!
//! A parent process can leave `O_NONBLOCK` on a standard stream. It shares that flag with us, so
//! clearing it would disturb the parent. We wait with `poll` instead, which is the one unsafe call.
#![allow(unsafe_code)]

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use rustix::io::Errno;

/// An unbuffered reader and writer that waits until its descriptor is ready.
#[derive(Clone)]
pub(crate) struct Blocking<F>(pub(crate) F);

/// Standard output. Unlike [`io::stdout`], it reports a closed descriptor as an error.
pub(crate) fn stdout() -> Blocking<BorrowedFd<'static>> {
    Blocking(rustix::stdio::stdout())
}

/// Standard error. Unlike [`io::stderr`], it reports a closed descriptor as an error.
pub(crate) fn stderr() -> Blocking<BorrowedFd<'static>> {
    Blocking(rustix::stdio::stderr())
}

impl<F: AsFd> Blocking<F> {
    /// Repeats `call` until it does not ask to be tried again. `event` is what `poll` waits for.
    fn retry(&self, event: libc::c_short, mut call: impl FnMut() -> rustix::io::Result<usize>) -> io::Result<usize> {
        loop {
            match call() {
                Err(Errno::AGAIN) => wait_for(self.0.as_fd(), event)?,
                Err(Errno::INTR) => {}
                outcome => return Ok(outcome?),
            }
        }
    }
}

fn wait_for(descriptor: BorrowedFd, event: libc::c_short) -> io::Result<()> {
    const NO_TIMEOUT: libc::c_int = -1;
    let mut request = libc::pollfd { fd: descriptor.as_raw_fd(), events: event, revents: 0 };
    // SAFETY: The pointer is to one `pollfd`, as the count says, and that outlives the call.
    if unsafe { libc::poll(&mut request, 1, NO_TIMEOUT) } >= 0 {
        return Ok(());
    }
    let error = io::Error::last_os_error();
    if error.kind() == io::ErrorKind::Interrupted { Ok(()) } else { Err(error) }
}

impl<F: AsFd> Read for Blocking<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(libc::POLLIN, || rustix::io::read(&self.0, &mut *buffer))
    }
}

impl<F: AsFd> Write for Blocking<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(libc::POLLOUT, || rustix::io::write(&self.0, bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<F: Seek> Seek for Blocking<F> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}
