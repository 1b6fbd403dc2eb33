//! What the restoring threads share: the rules for names that are taken, and the reporting.

use std::collections::HashSet;
use std::io::{self, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustix::io::Errno;

use super::attributes::{Applier, Attributes, Chown, Subject};
use super::{Existing, RestoreOptions};
use crate::tree::paths::{digest, split};
use crate::tree::pending::{Clash, PendingFile};
use crate::tree::{FileSet, Notify, Owners, Severity, Status, reason};

/// A path as a member of a set that may have a million.
pub(super) fn key(path: &[u8]) -> u64 {
    u128::from_le_bytes(digest(path)) as u64
}

pub(super) enum Body {
    /// All of a small file, not written yet. It is a copy, so that it keeps no block in memory.
    Small(Vec<u8>),
    Written(PendingFile),
}

/// A file that lacks only its last steps.
pub(super) struct Task {
    pub(super) path: Vec<u8>,
    pub(super) attributes: Attributes,
    pub(super) body: Body,
    /// What to do if its name is taken.
    pub(super) existing: Existing,
}

pub(super) struct Site {
    pub(super) applier: Applier,
    pub(super) existing: Existing,
    pub(super) protected: FileSet,
    pub(super) notify: Notify,
    /// The disk takes no more, so every further entry would fail the same way.
    pub(super) is_stopped: AtomicBool,
    /// Paths that were not restored, so that no hard link leads to an older file there.
    pub(super) missed: Mutex<HashSet<u64>>,
}

impl Existing {
    pub(super) fn clash(self) -> Clash {
        if self == Self::Replace { Clash::Replace } else { Clash::Fail }
    }
}

impl Site {
    pub(super) fn new(options: &RestoreOptions, notify: Notify) -> Self {
        let chown = match options.owners {
            Owners::Ignore => Chown::Never,
            _ if rustix::process::geteuid().is_root() => Chown::UserAndGroup,
            _ => Chown::GroupIfAllowed,
        };
        Self {
            applier: Applier::new(chown),
            existing: options.existing,
            protected: options.protected.clone(),
            notify,
            is_stopped: AtomicBool::new(false),
            missed: Mutex::default(),
        }
    }

    /// An error if `name` is taken by something that has to stay.
    pub(super) fn check_free(&self, directory: &OwnedFd, name: &[u8], existing: Existing) -> io::Result<()> {
        match Status::at(directory, name) {
            Err(_) => Ok(()),
            Ok(_) if existing == Existing::Skip => Err(Errno::EXIST.into()),
            Ok(old) if old.is_directory() => Err(io::Error::other("a directory is in its place")),
            Ok(old) if self.protected.contains(old.id) => {
                Err(io::Error::other("the archive being read is in its place"))
            }
            Ok(_) if existing == Existing::Refuse => Err(Errno::EXIST.into()),
            Ok(_) => Ok(()),
        }
    }

    pub(super) fn finish_file(&self, directory: &Arc<OwnedFd>, Task { path, attributes, body, existing }: Task) {
        let name = split(&path).1;
        let finish = || {
            let pending = match body {
                Body::Written(pending) => pending,
                Body::Small(bytes) => {
                    if existing == Existing::Replace {
                        self.check_free(directory, name, existing)?;
                    }
                    let pending = PendingFile::create(directory)?;
                    (&*pending.file).write_all(&bytes)?;
                    pending
                }
            };
            self.applier.apply(Subject::File(pending.file.as_fd()), &attributes);
            pending.publish(name, existing.clash())
        };
        if !self.is_stopped.load(Ordering::Relaxed) {
            finish().unwrap_or_else(|error| self.report(&path, error));
        }
    }

    pub(super) fn report(&self, path: &[u8], error: io::Error) {
        self.miss(path);
        let notice = match Errno::from_io_error(&error) {
            Some(Errno::EXIST) if self.existing == Existing::Skip => return,
            Some(Errno::EXIST) => Severity::Failed
                .at(path, "already exists")
                .hint("-f replaces existing files, and --skip-existing keeps them"),
            Some(Errno::LOOP) => Severity::Skipped.at(path, "skipped: its path leads through a symbolic link"),
            Some(Errno::NOSPC | Errno::DQUOT | Errno::ROFS) => {
                self.is_stopped.store(true, Ordering::Relaxed);
                Severity::Failed.at(path, format!("cannot restore: {}; the rest is not tried", reason(error)))
            }
            _ => Severity::Failed.at(path, format!("cannot restore: {}", reason(error))),
        };
        (self.notify)(notice);
    }

    pub(super) fn miss(&self, path: &[u8]) {
        self.missed().insert(key(path));
    }

    /// A later entry has the same path, and gets its own chance.
    pub(super) fn forgive(&self, path: &[u8]) {
        self.missed().remove(&key(path));
    }

    pub(super) fn has_missed(&self, path: &[u8]) -> bool {
        self.missed().contains(&key(path))
    }

    fn missed(&self) -> MutexGuard<'_, HashSet<u64>> {
        self.missed.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
