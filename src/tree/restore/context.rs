//! Holds what the restoring threads share, and does the last steps of a file on any of them.
//!
//! Those steps are to write a small file's content, apply the attributes, and give the file its name.
//! Failures are reported here too, and their paths are remembered for the hard links that may follow.

use std::collections::HashSet;
use std::io::{self, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustix::io::Errno;

use super::attributes::{AttributeTarget, AttributeWriter, Attributes, ChownPolicy};
use super::{OverwritePolicy, RestoreOptions};
use crate::tree::close::CloseCheckCache;
use crate::tree::paths::split;
use crate::tree::pending::{IfTaken, PRIVATE_MODE, PendingFile};
use crate::tree::short_hash::short_hash;
use crate::tree::{FileSet, FileStatus, Notify, OwnerPolicy, Severity, reason};

/// Stands for a path in sets that may have a million members.
pub(super) type PathKey = u64;

pub(super) fn path_key(path: &[u8]) -> PathKey {
    u128::from_le_bytes(short_hash(path)) as PathKey
}

/// Where an entry is to be created, and what to do if that name is taken.
#[derive(Clone, Copy)]
pub(super) struct EntryLocation<'a> {
    pub(super) directory: &'a Arc<OwnedFd>,
    pub(super) name: &'a [u8],
    pub(super) existing: OverwritePolicy,
}

pub(super) enum FileBody {
    /// All of a small file, not written yet. It is a copy, so that it keeps no block in memory.
    Buffered(Vec<u8>),
    /// A file that is on the disk, but has no name yet.
    Written(PendingFile),
}

/// A file that lacks only its last steps.
pub(super) struct FileTask {
    pub(super) path: Vec<u8>,
    pub(super) attributes: Attributes,
    pub(super) body: FileBody,
    /// What to do if its name is taken.
    pub(super) existing: OverwritePolicy,
}

pub(super) struct RestoreContext {
    pub(super) attribute_writer: AttributeWriter,
    pub(super) existing: OverwritePolicy,
    pub(super) protected: FileSet,
    pub(super) notify: Notify,
    /// Is set when the disk is full or read-only, since every further entry would fail the same way.
    pub(super) is_stopped: AtomicBool,
    /// Paths that were not restored, so that no hard link leads to an older file there.
    failed_paths: Mutex<HashSet<PathKey>>,
    close_checks: CloseCheckCache,
}

impl OverwritePolicy {
    pub(super) fn if_taken(self) -> IfTaken {
        if self == Self::Replace { IfTaken::Replace } else { IfTaken::Fail }
    }
}

impl RestoreContext {
    pub(super) fn new(options: &RestoreOptions, notify: Notify) -> Self {
        let chown = match options.owners {
            OwnerPolicy::Ignore => ChownPolicy::Never,
            _ if rustix::process::geteuid().is_root() => ChownPolicy::UserAndGroup,
            _ => ChownPolicy::GroupIfAllowed,
        };
        Self {
            attribute_writer: AttributeWriter::new(chown),
            existing: options.existing,
            protected: options.protected.clone(),
            notify,
            is_stopped: AtomicBool::new(false),
            failed_paths: Mutex::default(),
            close_checks: CloseCheckCache::default(),
        }
    }

    /// Returns an error if `name` is taken by something that has to stay.
    pub(super) fn check_free(&self, directory: &OwnedFd, name: &[u8], existing: OverwritePolicy) -> io::Result<()> {
        match FileStatus::at(directory, name) {
            Err(_) => Ok(()),
            Ok(_) if existing == OverwritePolicy::Skip => Err(Errno::EXIST.into()),
            Ok(old) if old.is_directory() => Err(io::Error::other("a directory is in its place")),
            Ok(old) if self.protected.contains(old.id) => {
                Err(io::Error::other("the archive being read is in its place"))
            }
            Ok(_) if existing == OverwritePolicy::Refuse => Err(Errno::EXIST.into()),
            Ok(_) => Ok(()),
        }
    }

    /// Completes a file in `directory`, and reports any failure.
    pub(super) fn finish_file(&self, directory: &Arc<OwnedFd>, task: FileTask) {
        if self.is_stopped.load(Ordering::Relaxed) {
            return;
        }
        let (_, name) = split(&task.path);
        let location = EntryLocation { directory, name, existing: task.existing };
        let outcome = match task.body {
            FileBody::Buffered(bytes) => self.create_small_file(location, &bytes, &task.attributes),
            FileBody::Written(pending) => {
                self.attribute_writer.apply(AttributeTarget::File(pending.file.as_fd()), &task.attributes);
                pending.publish(name, task.existing.if_taken())
            }
        };
        if let Err(error) = outcome {
            self.report(&task.path, error);
        }
    }

    /// System calls are most of what a small file costs. One `fstat` here usually shows that four others
    /// are not needed: setting the owner, setting the mode, and the two that check the close.
    fn create_small_file(&self, location: EntryLocation, bytes: &[u8], attributes: &Attributes) -> io::Result<()> {
        let EntryLocation { directory, name, existing } = location;
        // In the other modes, publishing fails on any name that is taken.
        if existing == OverwritePolicy::Replace {
            self.check_free(directory, name, existing)?;
        }
        let first_mode = if attributes.are_plain() { attributes.mode } else { PRIVATE_MODE };
        let pending = PendingFile::create_with_mode(directory, first_mode)?;
        let created = FileStatus::of(&*pending.file)?;
        (&*pending.file).write_all(bytes)?;
        self.attribute_writer.apply_to_new_file(pending.file.as_fd(), &created, attributes);
        if self.close_checks.is_needed(&pending.file, created.id.device) {
            pending.publish(name, existing.if_taken())
        } else {
            pending.publish_without_close_check(name, existing.if_taken())
        }
    }

    /// Tells the user that `path` was not restored, and remembers that.
    pub(super) fn report(&self, path: &[u8], error: io::Error) {
        self.mark_failed(path);
        let notice = match Errno::from_io_error(&error) {
            Some(Errno::EXIST) if self.existing == OverwritePolicy::Skip => return,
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

    pub(super) fn mark_failed(&self, path: &[u8]) {
        self.failed_paths().insert(path_key(path));
    }

    /// Forgets a failure, because a later entry has the same path and may succeed.
    pub(super) fn clear_failure(&self, path: &[u8]) {
        self.failed_paths().remove(&path_key(path));
    }

    pub(super) fn has_failed(&self, path: &[u8]) -> bool {
        self.failed_paths().contains(&path_key(path))
    }

    fn failed_paths(&self) -> MutexGuard<'_, HashSet<PathKey>> {
        self.failed_paths.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
