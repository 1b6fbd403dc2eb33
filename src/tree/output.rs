//! One output file: an archive, or the content of one.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{CWD, FileType, FlockOperation, Mode, OFlags, fchmod, flock, fsync, openat};
use rustix::io::Errno;
use thiserror::Error;

use super::access::remove_inherited_acl;
use super::pending::{Clash, PendingFile, check_close};
use super::status::modification_only;
use super::storage::widen_pipe;
use super::{Audience, Blocking, FileId, FileSet, Status, bytes_of, directory_of};
use crate::archive::Timestamp;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Destination {
    Stdout,
    Path(PathBuf),
}

#[derive(Debug, Error)]
pub(crate) enum OutputError {
    #[error("already exists")]
    Exists,
    #[error("is also an input")]
    IsInput,
    #[error("is a block device")]
    IsDisk,
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// The mode that a new output gets.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Access {
    Within(Audience),
    Exactly(u32),
}

/// A directory and a name in it.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct OutputPlace(FileId, Vec<u8>);

enum Target {
    /// A pipe, a device, or a file that the caller opened.
    Through(Arc<File>),
    Atomic {
        pending: PendingFile,
        directory: Arc<OwnedFd>,
        name: Vec<u8>,
        clash: Clash,
    },
}

pub(crate) struct Output {
    target: Target,
    /// The file being written, if it is a regular one.
    id: Option<FileId>,
    /// The file that has the output's name now.
    replaced: Option<Status>,
    /// The replaced file, if it is locked. The lock lasts until the output is published.
    lock: Option<Arc<File>>,
}

impl Output {
    /// Opens the output, which must not be one of the inputs. `force` lets it replace a file.
    pub(crate) fn open(
        destination: &Destination,
        force: bool,
        is_input: impl Fn(FileId) -> bool,
    ) -> Result<Self, OutputError> {
        let through = |file: File| {
            let status = Status::of(&file)?;
            if matches!(status.file_type, FileType::RegularFile | FileType::BlockDevice) && is_input(status.id) {
                return Err(OutputError::IsInput);
            }
            widen_pipe(&file);
            Ok(Self {
                target: Target::Through(Arc::new(file)),
                id: status.is_file().then_some(status.id),
                replaced: None,
                lock: None,
            })
        };
        let path = match destination {
            Destination::Path(path) => resolve_links(path)?,
            Destination::Stdout => return through(io::stdout().as_fd().try_clone_to_owned()?.into()),
        };
        let old = Status::of_target(&path).ok();
        match old {
            Some(old) if old.is_directory() => return Err(io::Error::from(Errno::ISDIR).into()),
            Some(old) if old.file_type == FileType::BlockDevice && !force => return Err(OutputError::IsDisk),
            Some(old) if !old.is_file() || is_descriptor(&path) => {
                return through(File::options().write(true).append(old.is_file()).open(&path)?);
            }
            Some(old) if is_input(old.id) => return Err(OutputError::IsInput),
            Some(_) if !force => return Err(OutputError::Exists),
            _ => {}
        }
        let name =
            path.file_name().filter(|_| !bytes_of(&path).ends_with(b"/")).ok_or(io::Error::from(Errno::ISDIR))?;
        // Found out now rather than after all the work.
        if let Err(error) = Status::of_path(&path)
            && error.kind() != io::ErrorKind::NotFound
        {
            return Err(error.into());
        }
        let how = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let directory = Arc::new(openat(CWD, directory_of(&path), how, Mode::empty()).map_err(io::Error::from)?);
        let pending = PendingFile::create(&directory)?;
        let id = Some(Status::of(&*pending.file)?.id);
        let (name, clash) = (bytes_of(name.as_ref()).to_vec(), if force { Clash::Replace } else { Clash::Fail });
        Ok(Self { target: Target::Atomic { pending, directory, name, clash }, id, replaced: old, lock: None })
    }

    pub(crate) fn file(&self) -> &Arc<File> {
        match &self.target {
            Target::Through(file) => file,
            Target::Atomic { pending, .. } => &pending.file,
        }
    }

    /// Writes to the output, and waits if it is a pipe that is full.
    pub(crate) fn writer(&self) -> Blocking<Arc<File>> {
        Blocking(self.file().clone())
    }

    /// Opens and locks the file that has the output's name now, so that the caller can check it.
    /// Publishing then replaces that file alone: if there is none, it replaces nothing.
    ///
    /// If another run that locks is about to replace the same file, this is [`OutputError::Exists`].
    pub(crate) fn lock_replaced(&mut self) -> Result<Option<Arc<File>>, OutputError> {
        let Target::Atomic { directory, name, clash, .. } = &mut self.target else { return Ok(None) };
        if self.replaced.is_none() {
            *clash = Clash::Fail;
            return Ok(None);
        }
        // NFS locks a file only if it is open for writing, but a read-only file can be replaced too.
        let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let open = |access| openat(&**directory, &name[..], access | flags, Mode::empty());
        let old = match open(OFlags::RDWR).or_else(|_| open(OFlags::RDONLY)) {
            Err(Errno::NOENT) => {
                *clash = Clash::Fail;
                return Ok(None);
            }
            opened => File::from(opened.map_err(io::Error::from)?),
        };
        match flock(&old, FlockOperation::NonBlockingLockExclusive) {
            Err(Errno::WOULDBLOCK) => return Err(OutputError::Exists),
            locked => locked.map_err(io::Error::from)?,
        }
        // The run that held the lock before us may have replaced the file after we opened it.
        if Status::at(&**directory, name)?.id != Status::of(&old)?.id {
            return Err(OutputError::Exists);
        }
        self.lock = Some(Arc::new(old));
        Ok(self.lock.clone())
    }

    /// Whether it is a file of our own, which can be read back and has no name yet.
    pub(crate) fn is_atomic(&self) -> bool {
        matches!(self.target, Target::Atomic { .. })
    }

    pub(crate) fn replaces(&self) -> Option<FileId> {
        self.replaced.map(|old| old.id)
    }

    /// The files that are the archive itself to a walk. One that is replaced but lives on under
    /// another name is not among them.
    pub(crate) fn own_files(&self) -> impl Iterator<Item = FileId> {
        self.id.into_iter().chain(self.replaced.filter(Status::has_one_name).map(|old| old.id))
    }

    /// Whether it writes to one of `inputs`, or would replace it.
    pub(crate) fn clobbers(&self, inputs: &FileSet) -> bool {
        self.id.into_iter().chain(self.replaces()).any(|id| inputs.contains(id))
    }

    /// Where a file of our own will stand.
    pub(crate) fn place(&self) -> Option<OutputPlace> {
        let Target::Atomic { directory, name, .. } = &self.target else { return None };
        Some(OutputPlace(Status::of(&**directory).ok()?.id, name.clone()))
    }

    /// Dates a file of our own, as far as its file system can.
    pub(crate) fn set_modified(&self, time: Timestamp) {
        if self.is_atomic() {
            _ = rustix::fs::futimens(&**self.file(), &modification_only(time));
        }
    }

    /// Gives the output its name and its mode. With `sync`, it and its name are on the disk after.
    pub(crate) fn publish(self, access: Access, sync: bool) -> Result<(), OutputError> {
        let file = self.file().clone();
        let Target::Atomic { pending, directory, name, clash } = self.target else {
            if sync {
                sync_file(&*file)?;
            }
            return Ok(check_close(&file)?);
        };
        let mut mode = match access {
            Access::Within(audience) => audience.mode(Some(Status::of(&*file)?.gid)),
            Access::Exactly(mode) => mode,
        };
        // The mode's group bits would bring an inherited ACL into force. That is the directory's
        // owner's wish, and harmless, only where everyone could read the inputs.
        let is_public = matches!(access, Access::Within(Audience::Everyone));
        if !is_public && remove_inherited_acl(&*file).is_err() {
            mode &= 0o700;
        }
        // A file system without modes refuses this, and then has nothing to protect.
        _ = fchmod(&*file, Mode::from_raw_mode(mode));
        if sync {
            file.sync_all()?;
        }
        match pending.publish(&name, clash) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Err(OutputError::Exists),
            published => published?,
        }
        if sync {
            // Again, because getting a name changed the file's count of links.
            file.sync_all()?;
            match openat(&*directory, ".", OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty()) {
                Ok(directory) => sync_file(directory)?,
                // A drop box can be written to but not opened.
                Err(_) => rustix::fs::syncfs(&*file).map_err(io::Error::from)?,
            }
        }
        Ok(())
    }
}

/// Pipes, terminals, read-only media and the directories of some file systems have nothing to sync.
pub(crate) fn sync_file(file: impl AsFd) -> io::Result<()> {
    match fsync(file) {
        Err(Errno::INVAL) => Ok(()),
        synced => Ok(synced?),
    }
}

/// Whether `path` names something that the caller has open, as `<(command)` does.
pub(crate) fn is_descriptor(path: &Path) -> bool {
    ["/dev/fd", "/proc/self/fd"].iter().any(|folder| path.parent() == Some(Path::new(folder)))
        || path == Path::new("/dev/stdin")
}

/// Where a link leads, so that the file is replaced and not the link.
fn resolve_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        match std::fs::read_link(&path) {
            Ok(target) if !is_descriptor(&path) => path = path.parent().unwrap_or(Path::new("")).join(target),
            _ => return Ok(path),
        }
    }
    Err(Errno::LOOP.into())
}
