//! Removes temporary names when a signal ends the process.
//!
//! A global list holds the names that exist, and a thread waits for a signal and then unlinks them.
//! Most temporary files have no name and need nothing, so the handlers are installed only when the
//! first name is made.

use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};

use rustix::fs::{AtFlags, unlinkat};
use signal_hook::consts::{SIGHUP, SIGINT, SIGPIPE, SIGTERM};
use signal_hook::iterator::Signals;

/// By the shell's convention, a process that a signal ends exits with this plus the signal's number.
const SIGNAL_EXIT_BASE: i32 = 128;

/// Every temporary name that exists now, with its directory.
static NAMES: Mutex<Vec<(Arc<OwnedFd>, String)>> = Mutex::new(Vec::new());

fn lock_names() -> MutexGuard<'static, Vec<(Arc<OwnedFd>, String)>> {
    NAMES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A name that is removed when this is dropped, or when a signal comes first.
pub(super) struct TemporaryName {
    directory: Arc<OwnedFd>,
    pub(super) name: String,
}

impl TemporaryName {
    /// Calls `make` with fresh names until it creates one in `directory`.
    pub(super) fn create<T>(
        directory: &Arc<OwnedFd>,
        make: impl Fn(&str) -> rustix::io::Result<T>,
    ) -> rustix::io::Result<(Self, T)> {
        static INSTALL: Once = Once::new();
        INSTALL.call_once(install_handlers);
        // Hold the lock throughout, so that no signal is handled after the name exists but before it is listed.
        let mut names = lock_names();
        let mut attempt = names.len();
        loop {
            let name = format!(".squash-{}-{attempt}.tmp", std::process::id());
            attempt += 1;
            // A name that was renamed away is free on disk, but its holder will still unlink it.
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
        let mut names = lock_names();
        _ = unlinkat(&*self.directory, &self.name, AtFlags::empty());
        names.retain(|(_, name)| *name != self.name);
    }
}

/// Catches the signals that ask a process to end. One that the caller has us ignore, as `nohup` does, stays ignored.
pub(crate) fn catch_ending_signals() -> std::io::Result<Signals> {
    let ignored_mask = ignored_signals().unwrap_or(0);
    let is_ignored = |signal: i32| ignored_mask & (1 << (signal - 1)) != 0;
    Signals::new([SIGINT, SIGTERM, SIGHUP].into_iter().filter(|&signal| !is_ignored(signal)))
}

fn install_handlers() {
    let Ok(mut signals) = catch_ending_signals() else { return };
    _ = std::thread::Builder::new().spawn(move || {
        if let Some(signal) = signals.forever().next() {
            die_by(signal);
        }
    });
}

/// The signals that this process ignores. Bit 0 stands for signal 1.
fn ignored_signals() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}

/// Removes the temporary names, and ends the process as `signal` would have without a handler.
fn die_by(signal: i32) -> ! {
    let names = lock_names();
    for (directory, name) in names.iter() {
        _ = unlinkat(&**directory, name, AtFlags::empty());
    }
    _ = signal_hook::low_level::emulate_default_handler(signal);
    std::process::exit(SIGNAL_EXIT_BASE + signal)
}

/// Ends the process quietly, as a write to a closed pipe ends other programs.
pub(crate) fn die_by_sigpipe() -> ! {
    die_by(SIGPIPE)
}

/// Whether `name` is one that [`TemporaryName`] gives.
pub(crate) fn is_temporary_name(name: &[u8]) -> bool {
    name.starts_with(b".squash-") && name.ends_with(b".tmp")
}
