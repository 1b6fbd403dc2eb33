//! Writes one output file, which is an archive or the content of one.
//!
//! A regular file is written as a [`PendingFile`], and gets its name only in [`OutputWriter::publish`]. A run
//! that fails therefore leaves the old file as it was. Pipes, devices and descriptors that the caller
//! opened are written directly.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{CWD, FileType, FlockOperation, Mode, OFlags, fchmod, flock, fsync, openat};
use rustix::io::Errno;
use thiserror::Error;

use super::access::{OWNER_BITS, remove_inherited_acl};
use super::close::check_close;
use super::input::widen_pipe;
use super::pending::{IfTaken, PendingFile};
use super::status::modification_only;
use super::{AllowedReaders, Blocking, FileId, FileSet, FileStatus, bytes_of, directory_of};
use crate::archive::Timestamp;

/// Linux follows at most so many symbolic links in one path.
const MAX_LINK_DEPTH: usize = 40;

/// Where the user wants the output.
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
pub(crate) enum OutputMode {
    /// Readable by these users at most, less what the umask takes away.
    Within(AllowedReaders),
    Exactly(u32),
}

/// Identifies where an output will be published, so that two outputs with the same place can be detected.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct OutputLocation {
    directory: FileId,
    name: Vec<u8>,
}

enum OutputFile {
    /// A pipe, a device, or a file that the caller opened.
    Direct(Arc<File>),
    /// A new file that will become `name` in `directory`.
    Atomic { pending: PendingFile, directory: Arc<OwnedFd>, name: Vec<u8>, if_taken: IfTaken },
}

/// An output that is open for writing.
pub(crate) struct OutputWriter {
    file: OutputFile,
    /// The file being written, if it is a regular one.
    id: Option<FileId>,
    /// The file that has the output's name now.
    replaced: Option<FileStatus>,
    /// The replaced file, if it is locked. The lock lasts until the output is published.
    lock: Option<Arc<File>>,
}

impl OutputWriter {
    /// Opens the output, which must not be one of the inputs. `force` lets it replace a file.
    pub(crate) fn open(
        destination: &Destination,
        force: bool,
        is_input: impl Fn(FileId) -> bool,
    ) -> Result<Self, OutputError> {
        let path = match destination {
            Destination::Path(path) => resolve_links(path)?,
            Destination::Stdout => {
                let stdout = io::stdout().as_fd().try_clone_to_owned()?;
                return Self::direct(stdout.into(), is_input);
            }
        };
        let old = FileStatus::of_target(&path).ok();
        match old {
            Some(old) if old.is_directory() => return Err(io::Error::from(Errno::ISDIR).into()),
            Some(old) if old.file_type == FileType::BlockDevice && !force => return Err(OutputError::IsDisk),
            Some(old) if !old.is_file() || is_descriptor(&path) => {
                let file = File::options().write(true).append(old.is_file()).open(&path)?;
                return Self::direct(file, is_input);
            }
            Some(old) if is_input(old.id) => return Err(OutputError::IsInput),
            Some(_) if !force => return Err(OutputError::Exists),
            _ => {}
        }
        let name = match path.file_name() {
            Some(name) if !bytes_of(&path).ends_with(b"/") => bytes_of(name.as_ref()).to_vec(),
            _ => return Err(io::Error::from(Errno::ISDIR).into()),
        };
        // A name that cannot be used, such as one that is too long, should fail before all the work.
        if let Err(error) = FileStatus::of_path(&path)
            && error.kind() != io::ErrorKind::NotFound
        {
            return Err(error.into());
        }
        let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let directory = Arc::new(openat(CWD, directory_of(&path), flags, Mode::empty()).map_err(io::Error::from)?);
        let pending = PendingFile::create(&directory)?;
        let id = Some(FileStatus::of(&*pending.file)?.id);
        let if_taken = if force { IfTaken::Replace } else { IfTaken::Fail };
        Ok(Self { file: OutputFile::Atomic { pending, directory, name, if_taken }, id, replaced: old, lock: None })
    }

    fn direct(file: File, is_input: impl Fn(FileId) -> bool) -> Result<Self, OutputError> {
        let status = FileStatus::of(&file)?;
        if matches!(status.file_type, FileType::RegularFile | FileType::BlockDevice) && is_input(status.id) {
            return Err(OutputError::IsInput);
        }
        widen_pipe(&file);
        let id = status.is_file().then_some(status.id);
        Ok(Self { file: OutputFile::Direct(Arc::new(file)), id, replaced: None, lock: None })
    }

    pub(crate) fn file(&self) -> &Arc<File> {
        match &self.file {
            OutputFile::Direct(file) => file,
            OutputFile::Atomic { pending, .. } => &pending.file,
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
        let OutputFile::Atomic { directory, name, if_taken, .. } = &mut self.file else { return Ok(None) };
        if self.replaced.is_none() {
            *if_taken = IfTaken::Fail;
            return Ok(None);
        }
        // NFS locks a file only if it is open for writing, but a read-only file can be replaced too.
        let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let open = |access| openat(&**directory, &name[..], access | flags, Mode::empty());
        let old = match open(OFlags::RDWR).or_else(|_| open(OFlags::RDONLY)) {
            Err(Errno::NOENT) => {
                *if_taken = IfTaken::Fail;
                return Ok(None);
            }
            opened => File::from(opened.map_err(io::Error::from)?),
        };
        match flock(&old, FlockOperation::NonBlockingLockExclusive) {
            Err(Errno::WOULDBLOCK) => return Err(OutputError::Exists),
            locked => locked.map_err(io::Error::from)?,
        }
        // The run that held the lock before us may have replaced the file after we opened it.
        if FileStatus::at(&**directory, name)?.id != FileStatus::of(&old)?.id {
            return Err(OutputError::Exists);
        }
        self.lock = Some(Arc::new(old));
        Ok(self.lock.clone())
    }

    /// Whether the output is a new file, which can be read back and has no name yet.
    pub(crate) fn is_atomic(&self) -> bool {
        matches!(self.file, OutputFile::Atomic { .. })
    }

    /// The file that publishing will replace.
    pub(crate) fn replaces(&self) -> Option<FileId> {
        self.replaced.map(|old| old.id)
    }

    /// The files that a walk must leave out because they are this archive. A replaced file that has
    /// another hard link is not among them, since it survives under that name.
    pub(crate) fn own_files(&self) -> impl Iterator<Item = FileId> {
        self.id.into_iter().chain(self.replaced.filter(FileStatus::has_one_name).map(|old| old.id))
    }

    /// Whether it writes to one of `inputs`, or would replace it.
    pub(crate) fn clobbers(&self, inputs: &FileSet) -> bool {
        self.id.into_iter().chain(self.replaces()).any(|id| inputs.contains(id))
    }

    /// Where the output will be published, or `None` if it is written directly.
    pub(crate) fn place(&self) -> Option<OutputLocation> {
        let OutputFile::Atomic { directory, name, .. } = &self.file else { return None };
        let directory = FileStatus::of(&**directory).ok()?.id;
        Some(OutputLocation { directory, name: name.clone() })
    }

    /// Sets the modification time of an atomic output, if its file system can.
    pub(crate) fn set_modified(&self, time: Timestamp) {
        if self.is_atomic() {
            _ = rustix::fs::futimens(&**self.file(), &modification_only(time));
        }
    }

    /// Gives the output its name and its mode. With `sync`, both are on the disk when this returns.
    pub(crate) fn publish(self, access: OutputMode, sync: bool) -> Result<(), OutputError> {
        let file = self.file().clone();
        let OutputFile::Atomic { pending, directory, name, if_taken } = self.file else {
            if sync {
                sync_file(&*file)?;
            }
            return Ok(check_close(&file)?);
        };
        let mut mode = match access {
            OutputMode::Within(audience) => audience.mode(Some(FileStatus::of(&*file)?.gid)),
            OutputMode::Exactly(mode) => mode,
        };
        // The mode's group bits would switch on an ACL that was inherited from the directory. That is
        // harmless only if everyone could read the inputs. Otherwise remove the ACL, or else those bits.
        let is_public = matches!(access, OutputMode::Within(AllowedReaders::Everyone));
        if !is_public && remove_inherited_acl(&*file).is_err() {
            mode &= OWNER_BITS;
        }
        // A file system without modes refuses this, and then has nothing to protect.
        _ = fchmod(&*file, Mode::from_raw_mode(mode));
        if sync {
            file.sync_all()?;
        }
        match pending.publish(&name, if_taken) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Err(OutputError::Exists),
            published => published?,
        }
        if sync {
            // Sync again, because getting a name changed the file's count of links.
            file.sync_all()?;
            match openat(&*directory, ".", OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty()) {
                Ok(directory) => sync_file(directory)?,
                // A directory without read permission cannot be opened, so sync its whole file system.
                Err(_) => rustix::fs::syncfs(&*file).map_err(io::Error::from)?,
            }
        }
        Ok(())
    }
}

/// Flushes `file` to the disk, if it can be flushed.
///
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

/// Follows symbolic links, so that the file they lead to is replaced and not the link.
fn resolve_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINK_DEPTH {
        match std::fs::read_link(&path) {
            Ok(target) if !is_descriptor(&path) => path = path.parent().unwrap_or(Path::new("")).join(target),
            _ => return Ok(path),
        }
    }
    Err(Errno::LOOP.into())
}
