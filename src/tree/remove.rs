//! Removes what was archived, and only if it is still as it was then.

use std::io;
use std::os::fd::BorrowedFd;

use rustix::fs::{AtFlags, unlinkat};
use rustix::io::Errno;

use super::cache_tag::{CACHE_TAG_NAME, is_cache_directory};
use super::paths::digest;
use super::walk::{Collision, Node, Visitor, Walk};
use super::{Notify, PathList, Severity, Status, WalkOptions, reason};

type Digest = [u8; 16];

/// The files that are safely in an archive.
#[derive(Default)]
pub(crate) struct Archived {
    /// Each one's path, and its fingerprint.
    files: Vec<(Digest, Digest)>,
}

impl Archived {
    pub(super) fn add(&mut self, stored: &[u8], status: &Status) {
        // Removing one name of a file moves its change time, so that counts only for a file with one name.
        self.files.push((digest(stored), status.fingerprint(status.links == 1)));
    }

    /// Walks `roots` again and removes the archived files, then the directories left empty.
    pub(crate) fn remove(mut self, roots: &PathList, options: &WalkOptions, notify: &Notify) {
        self.files.sort_unstable();
        let silence: Notify = std::sync::Arc::new(drop);
        if let Err(Collision(path)) =
            Walk::run(roots, options, &silence, &mut Remover { archived: self, options, notify })
        {
            notify(Severity::Changed.at(&path, "it was replaced, so the inputs from here on were not removed"));
        }
    }
}

struct Remover<'a> {
    archived: Archived,
    options: &'a WalkOptions,
    notify: &'a Notify,
}

impl Remover<'_> {
    fn remove(&self, node: &Node, how: AtFlags) {
        let files = &self.archived.files;
        let Ok(at) = files.binary_search_by_key(&digest(node.stored), |&(path, _)| path) else { return };
        if ![true, false].iter().any(|&has_one_name| files[at].1 == node.status.fingerprint(has_one_name)) {
            return (self.notify)(Severity::Changed.at(node.path, "not removed: it changed after it was read"));
        }
        match unlinkat(node.directory, node.name, how) {
            // What is left in a directory has been named, or was left out on purpose.
            Ok(()) | Err(Errno::NOTEMPTY | Errno::EXIST | Errno::NOENT) => {}
            Err(error) => (self.notify)(Severity::Skipped.at(node.path, format!("cannot remove: {}", reason(error)))),
        }
    }
}

impl Visitor for Remover<'_> {
    type Error = Collision;
    const LEAVES: bool = true;

    fn visit(&mut self, node: &Node, _: Option<BorrowedFd>) -> Result<(), Collision> {
        // A cache's content stays, so the tag that marks it stays too.
        let marks_cache =
            self.options.exclude_caches && node.name == CACHE_TAG_NAME && is_cache_directory(node.directory);
        if !node.status.is_directory() && !marks_cache {
            self.remove(node, AtFlags::empty());
        }
        Ok(())
    }

    fn miss(&mut self, path: &[u8], _: bool, error: io::Error) -> Result<(), Collision> {
        if error.kind() != io::ErrorKind::NotFound {
            (self.notify)(Severity::Skipped.at(path, format!("not removed: {}", reason(error))));
        }
        Ok(())
    }

    fn leave(&mut self, node: &Node) {
        self.remove(node, AtFlags::REMOVEDIR);
    }
}
