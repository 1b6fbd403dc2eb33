//! Opens directories below the target without following a link.

use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::Arc;

use rustix::fs::{CWD, FileType, Mode, OFlags, openat};
use rustix::io::Errno;

use super::Status;
use super::paths::components;

pub(super) struct Locator {
    root: Arc<OwnedFd>,
    /// The directory found last, where the next entry most likely lies too.
    last: (Vec<u8>, Arc<OwnedFd>),
}

const SEARCH_ONLY: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

impl Locator {
    pub(super) fn new(root: &Path) -> io::Result<Self> {
        let root = Arc::new(openat(CWD, root, SEARCH_ONLY, Mode::empty())?);
        Ok(Self { last: (Vec::new(), root.clone()), root })
    }

    /// The directory at a clean relative path. A link on the way gives `ELOOP`.
    pub(super) fn directory(&mut self, path: &[u8]) -> io::Result<Arc<OwnedFd>> {
        let (mut directory, rest) = match path.strip_prefix(&self.last.0[..]) {
            Some([]) => return Ok(self.last.1.clone()),
            Some(rest @ [b'/', ..]) => (self.last.1.clone(), rest),
            _ => (self.root.clone(), path),
        };
        for name in components(rest) {
            let opened = match openat(&*directory, name, SEARCH_ONLY | OFlags::NOFOLLOW, Mode::empty()) {
                Err(Errno::NOTDIR) if Status::at(&*directory, name)?.file_type == FileType::Symlink => Err(Errno::LOOP),
                opened => opened,
            };
            directory = Arc::new(opened?);
        }
        self.last = (path.to_vec(), directory.clone());
        Ok(directory)
    }
}
