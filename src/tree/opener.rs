//! Opens directories below a root without following symbolic links.
//!
//! An archive can hold a link and then a path through it, which would lead out of the root. So each
//! component is opened with `O_NOFOLLOW`, relative to the one before it.

use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::Arc;

use rustix::fs::{CWD, FileType, Mode, OFlags, openat};
use rustix::io::Errno;

use super::Status;
use super::paths::components;

pub(super) struct DirectoryOpener {
    root: Arc<OwnedFd>,
    /// The directory that was opened last, and its path. The next entry most likely lies in it too.
    last_directory: Arc<OwnedFd>,
    last_path: Vec<u8>,
}

/// A descriptor opened like this needs no read permission, and serves only to name what is in it.
const SEARCH_ONLY: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

impl DirectoryOpener {
    pub(super) fn new(root: &Path) -> io::Result<Self> {
        let root = Arc::new(openat(CWD, root, SEARCH_ONLY, Mode::empty())?);
        Ok(Self { last_directory: root.clone(), last_path: Vec::new(), root })
    }

    /// Opens the directory at a clean relative path. A symbolic link on the way gives `ELOOP`.
    pub(super) fn directory(&mut self, path: &[u8]) -> io::Result<Arc<OwnedFd>> {
        let (mut directory, rest) = match path.strip_prefix(&self.last_path[..]) {
            Some([]) => return Ok(self.last_directory.clone()),
            Some(rest @ [b'/', ..]) => (self.last_directory.clone(), rest),
            _ => (self.root.clone(), path),
        };
        for name in components(rest) {
            let opened = match openat(&*directory, name, SEARCH_ONLY | OFlags::NOFOLLOW, Mode::empty()) {
                Err(Errno::NOTDIR) if Status::at(&*directory, name)?.file_type == FileType::Symlink => Err(Errno::LOOP),
                opened => opened,
            };
            directory = Arc::new(opened?);
        }
        self.last_directory = directory.clone();
        self.last_path = path.to_vec();
        Ok(directory)
    }
}
