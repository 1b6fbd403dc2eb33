//! Opens directories below a root without following symbolic links.
//!
//! An archive can hold a link and then a path through it, which would lead out of the root. So each
//! component is opened with `O_NOFOLLOW`, relative to the one before it. Where the kernel has `openat2`,
//! one call does that for a whole path.

use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::Arc;

use rustix::fs::{CWD, FileType, Mode, OFlags, ResolveFlags, openat, openat2};
use rustix::io::Errno;

use super::FileStatus;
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
        let (start, rest) = match path.strip_prefix(&self.last_path[..]) {
            Some([]) => return Ok(self.last_directory.clone()),
            Some([b'/', rest @ ..]) => (&self.last_directory, rest),
            _ => (&self.root, path),
        };
        let directory = open_below(start, rest)?;
        self.last_directory = directory.clone();
        self.last_path = path.to_vec();
        Ok(directory)
    }
}

fn open_below(start: &Arc<OwnedFd>, path: &[u8]) -> io::Result<Arc<OwnedFd>> {
    // After any failure, the loop below opens the path or finds the exact error. That covers old kernels
    // and paths beyond `PATH_MAX`.
    let rules = ResolveFlags::NO_SYMLINKS | ResolveFlags::BENEATH;
    if path.contains(&b'/')
        && let Ok(opened) = openat2(&**start, path, SEARCH_ONLY, Mode::empty(), rules)
    {
        return Ok(Arc::new(opened));
    }
    let mut directory = start.clone();
    for name in components(path) {
        let opened = match openat(&*directory, name, SEARCH_ONLY | OFlags::NOFOLLOW, Mode::empty()) {
            Err(Errno::NOTDIR) if FileStatus::at(&*directory, name)?.file_type == FileType::Symlink => Err(Errno::LOOP),
            opened => opened,
        };
        directory = Arc::new(opened?);
    }
    Ok(directory)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_anywhere_in_a_path_is_refused() {
        let root = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(root.path().join("a/b/c")).unwrap();
        std::os::unix::fs::symlink("b", root.path().join("a/link")).unwrap();
        let mut opener = DirectoryOpener::new(root.path()).unwrap();
        for path in ["a/link", "a/link/c"] {
            let error = opener.directory(path.as_bytes()).unwrap_err();
            assert_eq!(Errno::from_io_error(&error), Some(Errno::LOOP), "{path}");
        }
        for path in ["a", "a/b/c", "a/b", ""] {
            let opened = opener.directory(path.as_bytes()).unwrap();
            assert_eq!(FileStatus::of(&*opened).unwrap().id, FileStatus::of_path(&root.path().join(path)).unwrap().id);
        }
    }
}
