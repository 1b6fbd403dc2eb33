//! Removes temporary names when a signal ends the process.
//!
//! Most temporary files have no name and need nothing, so the handlers are installed only when the
//! first name is made.

use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};

use rustix::fs::{AtFlags, unlinkat};
use signal_hook::consts::{SIGHUP, SIGINT, SIGPIPE, SIGTERM};

static NAMES: Mutex<Vec<(Arc<OwnedFd>, String)>> = Mutex::new(Vec::new());

fn names() -> MutexGuard<'static, Vec<(Arc<OwnedFd>, String)>> {
    NAMES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A name that is removed when this is dropped, or when a signal comes first.
pub(super) struct TemporaryName {
    directory: Arc<OwnedFd>,
    pub(super) name: String,
}

impl TemporaryName {
    /// Has `make` create something under a fresh name in `directory`.
    pub(super) fn create<T>(
        directory: &Arc<OwnedFd>,
        make: impl Fn(&str) -> rustix::io::Result<T>,
    ) -> rustix::io::Result<(Self, T)> {
        static INSTALL: Once = Once::new();
        INSTALL.call_once(install_handlers);
        // The lock keeps a signal from falling between the making and the noting.
        let mut names = names();
        let mut attempt = names.len();
        loop {
            let name = format!(".squash-{}-{attempt}.tmp", std::process::id());
            attempt += 1;
            // A name that was renamed away is free on disk, but still to be removed by its holder.
            if names.iter().any(|(_, taken)| *taken == name) {
                continue;
            }
            match make(&name) {
                Err(rustix::io::Errno::EXIST) => {}
                made => {
                    let made = made?;
                    names.push((directory.clone(), name.clone()));
                    return Ok((Self { directory: directory.clone(), name }, made));
                }
            }
        }
    }
}

impl Drop for TemporaryName {
    fn drop(&mut self) {
        let mut names = names();
        _ = unlinkat(&*self.directory, &self.name, AtFlags::empty());
        names.retain(|(_, name)| *name != self.name);
    }
}

fn install_handlers() {
    // A signal that the caller has us ignore, as `nohup` does, stays ignored.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let caught = [SIGINT, SIGTERM, SIGHUP].into_iter().filter(|signal| ignored.unwrap_or(0) >> (signal - 1) & 1 == 0);
    if let Ok(mut signals) = signal_hook::iterator::Signals::new(caught) {
        _ = std::thread::Builder::new().spawn(move || signals.forever().next().map(die_by));
    }
}

fn die_by(signal: i32) -> ! {
    let names = names();
    for (directory, name) in names.iter() {
        _ = unlinkat(&**directory, name, AtFlags::empty());
    }
    _ = signal_hook::low_level::emulate_default_handler(signal);
    std::process::exit(128 + signal)
}

/// Ends the process quietly, as a write to a closed pipe ends other programs.
pub(crate) fn die_by_sigpipe() -> ! {
    die_by(SIGPIPE)
}
