//! Predicts what a restore would do with each entry, for `--dry-run`, and changes nothing.
//!
//! It keeps a table of what the earlier entries would have created, and asks the disk about other paths.

use std::collections::HashMap;
use std::io;
use std::path::Path;

use rustix::fs::FileType;
use rustix::io::Errno;

use super::context::{PathKey, RestoreContext, path_key};
use super::{OverwritePolicy, RestoreOptions, clean_entry};
use crate::archive::{Entry, EntryKind};
use crate::tree::opener::DirectoryOpener;
use crate::tree::paths::split;
use crate::tree::{FileStatus, Notify};

/// What the restore would have put at a path.
#[derive(Clone, Copy, PartialEq, Eq)]
enum PlannedKind {
    Directory,
    Symlink,
    Other,
}

pub(crate) struct RestoreDryRun {
    context: RestoreContext,
    /// `None` if the target does not exist yet.
    opener: Option<DirectoryOpener>,
    /// For each path: what would be there, and the number of the archive that has it.
    planned: HashMap<PathKey, (PlannedKind, u32)>,
    /// The number of the current archive.
    archive: u32,
}

impl RestoreDryRun {
    pub(crate) fn new(target: &Path, options: RestoreOptions, notify: Notify) -> io::Result<Self> {
        let opener = match DirectoryOpener::new(target) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            opener => Some(opener?),
        };
        Ok(Self { context: RestoreContext::new(&options, notify), opener, planned: HashMap::new(), archive: 0 })
    }

    /// The entries that follow come from another archive.
    pub(crate) fn next_archive(&mut self) {
        self.archive += 1;
    }

    /// The path under which the entry would be restored. If it would not be, the reason is reported.
    pub(crate) fn path_for(&mut self, entry: &Entry) -> Option<Vec<u8>> {
        let (path, kind) = clean_entry(&entry.path, entry.kind.clone(), &self.context.notify)?;
        match self.plan(&path, &kind) {
            Ok(()) => Some(path),
            Err(error) => {
                self.context.report(&path, error);
                None
            }
        }
    }

    /// Records that `path` would be created, or returns the error that the restore would meet.
    fn plan(&mut self, path: &[u8], kind: &EntryKind) -> io::Result<()> {
        let mut is_in_new_directory = false;
        for end in memchr::memchr_iter(b'/', path) {
            match self.planned.get(&path_key(&path[..end])) {
                Some((PlannedKind::Symlink, _)) => return Err(Errno::LOOP.into()),
                Some((PlannedKind::Other, _)) => return Err(Errno::NOTDIR.into()),
                Some((PlannedKind::Directory, _)) => is_in_new_directory = true,
                None => {}
            }
        }
        let new_kind = match kind {
            EntryKind::Directory => PlannedKind::Directory,
            EntryKind::Symlink(_) => PlannedKind::Symlink,
            _ => PlannedKind::Other,
        };
        match self.planned.get(&path_key(path)).copied() {
            // Within one archive, a later entry replaces an earlier one.
            Some((_, archive)) if archive == self.archive => {}
            Some((PlannedKind::Directory, _)) if new_kind == PlannedKind::Directory => return Ok(()),
            Some((PlannedKind::Directory, _)) if self.context.existing != OverwritePolicy::Skip => {
                return Err(io::Error::other("a directory is in its place"));
            }
            Some(_) if self.context.existing != OverwritePolicy::Replace => return Err(Errno::EXIST.into()),
            Some(_) => {}
            None if is_in_new_directory => {}
            None => {
                if self.type_on_disk(path)? == Some(FileType::Directory) && new_kind == PlannedKind::Directory {
                    return Ok(());
                }
                self.check_free(path)?;
            }
        }
        self.planned.insert(path_key(path), (new_kind, self.archive));
        Ok(())
    }

    /// The type of what is at `path` now.
    fn type_on_disk(&mut self, path: &[u8]) -> io::Result<Option<FileType>> {
        let Some(opener) = &mut self.opener else { return Ok(None) };
        let (parent, name) = split(path);
        match opener.directory(parent).and_then(|directory| FileStatus::at(&*directory, name)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            status => Ok(Some(status?.file_type)),
        }
    }

    fn check_free(&mut self, path: &[u8]) -> io::Result<()> {
        let (parent, name) = split(path);
        match self.opener.as_mut().map(|opener| opener.directory(parent)) {
            Some(Ok(directory)) => self.context.check_free(&directory, name, self.context.existing),
            _ => Ok(()),
        }
    }
}
