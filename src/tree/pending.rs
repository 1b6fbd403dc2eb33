//! Creates a file that gets its name only when it is complete.
//!
//! Where the file system has `O_TMPFILE`, the file has no name at all until then, so even SIGKILL leaves
//! no partial file. Elsewhere it has a temporary name.
//!
//! Linux cannot link a nameless file over another one. So a file that replaces another
//! is linked under a temporary name and then renamed, and SIGKILL between the two leaves that name.

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::Arc;

use rustix::fs::{AtFlags, CWD, Mode, OFlags, RenameFlags, linkat, openat, renameat, renameat_with};
use rustix::io::Errno;

use super::FileStatus;
use super::close::check_close;
use super::paths::has_proc;
use super::signals::TemporaryName;

/// Only the owner may read and write.
pub(super) const PRIVATE_MODE: u32 = 0o600;

/// What to do about a file that has the name already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum IfTaken {
    Fail,
    Replace,
}

pub(super) struct PendingFile {
    pub(super) file: Arc<File>,
    directory: Arc<OwnedFd>,
    /// `None` if the file has no name.
    temporary: Option<TemporaryName>,
}

impl PendingFile {
    /// Creates an empty file in `directory` that only its owner can read.
    pub(super) fn create(directory: &Arc<OwnedFd>) -> io::Result<Self> {
        Self::create_with_mode(directory, PRIVATE_MODE)
    }

    /// Like [`Self::create`], but a file without a name gets `mode`, less the umask. Nobody else can open
    /// such a file whatever its mode is.
    pub(super) fn create_with_mode(directory: &Arc<OwnedFd>, mode: u32) -> io::Result<Self> {
        let open = |name: &str, flags: OFlags, mode: u32| {
            openat(&**directory, name, flags | OFlags::RDWR | OFlags::CLOEXEC, Mode::from_raw_mode(mode))
        };
        // Without /proc, most kernels cannot give a nameless file a name.
        let (temporary, file) = match has_proc().then(|| open(".", OFlags::TMPFILE, mode)) {
            Some(Ok(file)) => (None, file),
            _ => {
                let (name, file) =
                    TemporaryName::create(directory, |name| open(name, OFlags::CREATE | OFlags::EXCL, PRIVATE_MODE))?;
                (Some(name), file)
            }
        };
        Ok(Self { file: Arc::new(file.into()), directory: directory.clone(), temporary })
    }

    /// Gives the file its name in one step. With [`IfTaken::Fail`], a taken name is `AlreadyExists`.
    pub(super) fn publish(self, name: &[u8], if_taken: IfTaken) -> io::Result<()> {
        check_close(&self.file)?;
        self.publish_without_close_check(name, if_taken)
    }

    /// Like [`Self::publish`], for a file system on which closing a file cannot fail.
    pub(super) fn publish_without_close_check(self, name: &[u8], if_taken: IfTaken) -> io::Result<()> {
        let directory = &*self.directory;
        let Some(temporary) = &self.temporary else {
            return create_named(&self.directory, name, if_taken, |name| self.link_as(name));
        };
        if if_taken == IfTaken::Fail {
            match renameat_with(directory, &temporary.name, directory, name, RenameFlags::NOREPLACE) {
                // Network file systems lack the flag, so check that the name is free and then rename.
                Err(Errno::INVAL | Errno::NOSYS) if FileStatus::at(directory, name).is_err() => {}
                Err(Errno::INVAL | Errno::NOSYS) => return Err(Errno::EXIST.into()),
                renamed => return Ok(renamed?),
            }
        }
        Ok(renameat(directory, &temporary.name, directory, name)?)
    }

    /// Gives a nameless file a name.
    fn link_as(&self, name: &[u8]) -> rustix::io::Result<()> {
        match linkat(&*self.file, "", &*self.directory, name, AtFlags::EMPTY_PATH) {
            // Older kernels let only privileged processes link a descriptor, but anyone may go through /proc.
            Err(Errno::NOENT | Errno::PERM) => {
                let path = format!("/proc/self/fd/{}", self.file.as_raw_fd());
                linkat(CWD, path, &*self.directory, name, AtFlags::SYMLINK_FOLLOW)
            }
            linked => linked,
        }
    }
}

/// Calls `make` to create `name`. To replace a file, it creates a temporary name and renames that,
/// so the old file stays until the new one is there.
pub(super) fn create_named(
    directory: &Arc<OwnedFd>,
    name: &[u8],
    if_taken: IfTaken,
    make: impl Fn(&[u8]) -> rustix::io::Result<()>,
) -> io::Result<()> {
    match make(name) {
        Err(Errno::EXIST) if if_taken == IfTaken::Replace => {
            let (temporary, ()) = TemporaryName::create(directory, |temporary| make(temporary.as_bytes()))?;
            Ok(renameat(&**directory, &temporary.name, &**directory, name)?)
        }
        made => Ok(made?),
    }
}
