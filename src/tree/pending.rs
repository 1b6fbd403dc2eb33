//! A file that gets its name only when it is complete.
//!
//! Where the file system allows, it has no name at all until then, so even SIGKILL leaves no
//! partial file. Linux cannot link a nameless file over another one. So a file that replaces another
//! is linked under a temporary name and then renamed, and SIGKILL between the two leaves that name.

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::Arc;

use rustix::fs::{AtFlags, CWD, Mode, OFlags, RenameFlags, linkat, openat, renameat, renameat_with};
use rustix::io::Errno;

use super::Status;
use super::paths::has_proc;
use super::signals::TemporaryName;

/// What to do about a file that has the name already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Clash {
    Fail,
    Replace,
}

pub(super) struct PendingFile {
    pub(super) file: Arc<File>,
    directory: Arc<OwnedFd>,
    temporary: Option<TemporaryName>,
}

impl PendingFile {
    /// An empty file in `directory` that only its owner can read.
    pub(super) fn create(directory: &Arc<OwnedFd>) -> io::Result<Self> {
        let open =
            |name: &str, how| openat(&**directory, name, how | OFlags::RDWR | OFlags::CLOEXEC, Mode::RUSR | Mode::WUSR);
        // Without /proc, most kernels cannot give a nameless file a name.
        let (temporary, file) = match has_proc().then(|| open(".", OFlags::TMPFILE)) {
            Some(Ok(file)) => (None, file),
            _ => {
                let (name, file) = TemporaryName::create(directory, |name| open(name, OFlags::CREATE | OFlags::EXCL))?;
                (Some(name), file)
            }
        };
        Ok(Self { file: Arc::new(file.into()), directory: directory.clone(), temporary })
    }

    /// Gives the file its name in one step. With [`Clash::Fail`], a taken name is `AlreadyExists`.
    pub(super) fn publish(self, name: &[u8], clash: Clash) -> io::Result<()> {
        check_close(&self.file)?;
        let directory = &*self.directory;
        let Some(temporary) = &self.temporary else {
            return make_named(&self.directory, name, clash, |name| {
                linkat(&*self.file, "", directory, name, AtFlags::EMPTY_PATH).or_else(|error| match error {
                    Errno::NOENT | Errno::PERM => {
                        let own = format!("/proc/self/fd/{}", self.file.as_raw_fd());
                        linkat(CWD, own, directory, name, AtFlags::SYMLINK_FOLLOW)
                    }
                    _ => Err(error),
                })
            });
        };
        if clash == Clash::Fail {
            match renameat_with(directory, &temporary.name, directory, name, RenameFlags::NOREPLACE) {
                // Network file systems lack the flag, and have to be asked first.
                Err(Errno::INVAL | Errno::NOSYS) if Status::at(directory, name).is_err() => {}
                Err(Errno::INVAL | Errno::NOSYS) => return Err(Errno::EXIST.into()),
                renamed => return Ok(renamed?),
            }
        }
        Ok(renameat(directory, &temporary.name, directory, name)?)
    }
}

/// Has `make` create `name`. What it replaces stays until the new one is there.
pub(super) fn make_named(
    directory: &Arc<OwnedFd>,
    name: &[u8],
    clash: Clash,
    make: impl Fn(&[u8]) -> rustix::io::Result<()>,
) -> io::Result<()> {
    match make(name) {
        Err(Errno::EXIST) if clash == Clash::Replace => {
            let (temporary, ()) = TemporaryName::create(directory, |temporary| make(temporary.as_bytes()))?;
            Ok(renameat(&**directory, &temporary.name, &**directory, name)?)
        }
        made => Ok(made?),
    }
}

/// Network file systems report a failed write only when a descriptor is closed.
pub(super) fn check_close(file: &File) -> io::Result<()> {
    Ok(nix::unistd::close(OwnedFd::from(file.try_clone()?))?)
}
