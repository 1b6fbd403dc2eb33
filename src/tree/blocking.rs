//! Makes reads and writes block on a descriptor that may be non-blocking.
//!
//! A parent process can leave `O_NONBLOCK` on a standard stream. It shares that flag with us, so
//! clearing it would disturb the parent. We wait with `poll` instead.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, BorrowedFd};

use rustix::event::{PollFd, PollFlags, poll};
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
    fn retry(&self, event: PollFlags, mut call: impl FnMut() -> rustix::io::Result<usize>) -> io::Result<usize> {
        loop {
            match call() {
                Err(Errno::AGAIN) => wait_for(self.0.as_fd(), event)?,
                Err(Errno::INTR) => {}
                outcome => return Ok(outcome?),
            }
        }
    }
}

fn wait_for(descriptor: BorrowedFd, event: PollFlags) -> io::Result<()> {
    match poll(&mut [PollFd::new(&descriptor, event)], None) {
        Ok(_) | Err(Errno::INTR) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

impl<F: AsFd> Read for Blocking<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(PollFlags::IN, || rustix::io::read(&self.0, &mut *buffer))
    }
}

impl<F: AsFd> Write for Blocking<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(PollFlags::OUT, || rustix::io::write(&self.0, bytes))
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
