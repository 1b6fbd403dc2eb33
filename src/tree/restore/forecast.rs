//! Says what a restore would do with each entry, and changes nothing.

use std::collections::HashMap;
use std::io;
use std::path::Path;

use rustix::fs::FileType;
use rustix::io::Errno;

use super::site::{Site, key};
use super::{Existing, RestoreOptions, clean_entry};
use crate::archive::{Entry, EntryKind};
use crate::tree::locate::Locator;
use crate::tree::paths::split;
use crate::tree::{Notify, Status};

/// What the restore would have put at a path.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Planned {
    Directory,
    Symlink,
    Other,
}

pub(crate) struct Forecast {
    site: Site,
    /// `None` if the target does not exist yet.
    locator: Option<Locator>,
    /// For each path: what would be there, and the number of the archive that has it.
    planned: HashMap<u64, (Planned, u32)>,
    archive: u32,
}

impl Forecast {
    pub(crate) fn new(target: &Path, options: RestoreOptions, notify: Notify) -> io::Result<Self> {
        let locator = match Locator::new(target) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            locator => Some(locator?),
        };
        Ok(Self { site: Site::new(&options, notify), locator, planned: HashMap::new(), archive: 0 })
    }

    /// The entries that follow come from another archive.
    pub(crate) fn next_archive(&mut self) {
        self.archive += 1;
    }

    /// The path under which the entry would be restored. If it would not be, the reason is reported.
    pub(crate) fn path_for(&mut self, entry: &Entry) -> Option<Vec<u8>> {
        let (path, kind) = clean_entry(&entry.path, entry.kind.clone(), &self.site.notify)?;
        match self.plan(&path, &kind) {
            Ok(()) => Some(path),
            Err(error) => {
                self.site.report(&path, error);
                None
            }
        }
    }

    fn plan(&mut self, path: &[u8], kind: &EntryKind) -> io::Result<()> {
        let mut is_below_new = false;
        for end in memchr::memchr_iter(b'/', path) {
            match self.planned.get(&key(&path[..end])) {
                Some((Planned::Symlink, _)) => return Err(Errno::LOOP.into()),
                Some((Planned::Other, _)) => return Err(Errno::NOTDIR.into()),
                Some((Planned::Directory, _)) => is_below_new = true,
                None => {}
            }
        }
        let new = match kind {
            EntryKind::Directory => Planned::Directory,
            EntryKind::Symlink(_) => Planned::Symlink,
            _ => Planned::Other,
        };
        match self.planned.get(&key(path)).copied() {
            Some((_, archive)) if archive == self.archive => {}
            Some((Planned::Directory, _)) if new == Planned::Directory => return Ok(()),
            Some((Planned::Directory, _)) if self.site.existing != Existing::Skip => {
                return Err(io::Error::other("a directory is in its place"));
            }
            Some(_) if self.site.existing != Existing::Replace => return Err(Errno::EXIST.into()),
            Some(_) => {}
            None if is_below_new => {}
            None => {
                if self.type_on_disk(path)? == Some(FileType::Directory) && new == Planned::Directory {
                    return Ok(());
                }
                self.check_free(path)?;
            }
        }
        self.planned.insert(key(path), (new, self.archive));
        Ok(())
    }

    /// The type of what is at `path` now.
    fn type_on_disk(&mut self, path: &[u8]) -> io::Result<Option<FileType>> {
        let Some(locator) = &mut self.locator else { return Ok(None) };
        let (parent, name) = split(path);
        match locator.directory(parent).and_then(|directory| Status::at(&*directory, name)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            status => Ok(Some(status?.file_type)),
        }
    }

    fn check_free(&mut self, path: &[u8]) -> io::Result<()> {
        let (parent, name) = split(path);
        match self.locator.as_mut().map(|locator| locator.directory(parent)) {
            Some(Ok(directory)) => self.site.check_free(&directory, name, self.site.existing),
            _ => Ok(()),
        }
    }
}
