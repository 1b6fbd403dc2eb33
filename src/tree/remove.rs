//! Removes the inputs after they were archived, for `--rm`.
//!
//! While gathering, each file that was stored in full is recorded with a fingerprint of its status. Once
//! the archive is safe, a second walk removes the files whose fingerprints still match. A file that is
//! new or has changed stays, and so do the directories above it.

use std::io;
use std::os::fd::BorrowedFd;

use rustix::fs::{AtFlags, unlinkat};
use rustix::io::Errno;

use super::cache_tag::{CACHE_TAG_NAME, is_cache_directory};
use super::short_hash::{ShortHash, short_hash};
use super::status::ChangeTime;
use super::walk::{NameCollision, Visitor, Walk, WalkEntry};
use super::{FileStatus, Notify, PathList, Severity, WalkOptions, reason};

/// The files that are safely in an archive.
#[derive(Default)]
pub(crate) struct RemovableFiles {
    files: Vec<ArchivedFile>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ArchivedFile {
    path_hash: ShortHash,
    fingerprint: ShortHash,
}

impl RemovableFiles {
    pub(super) fn add(&mut self, stored_path: &[u8], status: &FileStatus) {
        // Removing one name of a file moves its change time, so that counts only for a file with one name.
        let change_time = if status.has_one_name() { ChangeTime::Include } else { ChangeTime::Ignore };
        self.files
            .push(ArchivedFile { path_hash: short_hash(stored_path), fingerprint: status.fingerprint(change_time) });
    }

    /// Walks `roots` again and removes the archived files, then the directories left empty.
    pub(crate) fn remove(mut self, roots: &PathList, options: &WalkOptions, notify: &Notify) {
        self.files.sort_unstable();
        let mut remover = Remover { archived: self, options, notify };
        if let Err(NameCollision(path)) = Walk::run(roots, options, &mut remover) {
            notify(Severity::Changed.at(&path, "it was replaced, so the inputs from here on were not removed"));
        }
    }
}

struct Remover<'a> {
    archived: RemovableFiles,
    options: &'a WalkOptions,
    notify: &'a Notify,
}

impl Remover<'_> {
    fn remove_if_unchanged(&self, entry: &WalkEntry, flags: AtFlags) {
        let files = &self.archived.files;
        let Ok(index) = files.binary_search_by_key(&short_hash(entry.stored_path), |file| file.path_hash) else {
            return;
        };
        // The record does not say which kind of fingerprint it holds, so try both.
        let matches = |change_time| files[index].fingerprint == entry.status.fingerprint(change_time);
        if !matches(ChangeTime::Include) && !matches(ChangeTime::Ignore) {
            (self.notify)(Severity::Changed.at(entry.path, "not removed: it changed after it was read"));
            return;
        }
        match unlinkat(entry.directory, entry.name, flags) {
            // What is left in a directory has been reported already, or was left out on purpose.
            Ok(()) | Err(Errno::NOTEMPTY | Errno::EXIST | Errno::NOENT) => {}
            Err(error) => (self.notify)(Severity::Skipped.at(entry.path, format!("cannot remove: {}", reason(error)))),
        }
    }
}

impl Visitor for Remover<'_> {
    type Error = NameCollision;
    const WANTS_LEAVE: bool = true;

    fn visit(&mut self, entry: &WalkEntry, _: Option<BorrowedFd>) -> Result<(), NameCollision> {
        // A cache's content stays, so the tag that marks it stays too.
        let marks_cache =
            self.options.exclude_caches && entry.name == CACHE_TAG_NAME && is_cache_directory(entry.directory);
        if !entry.status.is_directory() && !marks_cache {
            self.remove_if_unchanged(entry, AtFlags::empty());
        }
        Ok(())
    }

    fn unreadable(&mut self, path: &[u8], _: bool, error: io::Error) -> Result<(), NameCollision> {
        if error.kind() != io::ErrorKind::NotFound {
            (self.notify)(Severity::Skipped.at(path, format!("not removed: {}", reason(error))));
        }
        Ok(())
    }

    fn leave(&mut self, entry: &WalkEntry) {
        self.remove_if_unchanged(entry, AtFlags::REMOVEDIR);
    }
}
