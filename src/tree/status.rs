//! What `stat` says, in types that are the same on every platform.

use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use rustix::fs::{AtFlags, CWD, FileType, Stat, Timespec, Timestamps, UTIME_OMIT};

use crate::archive::{Device, Timestamp, Xattr};

/// Tells one file from every other on this system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FileId {
    pub(super) device: u64,
    pub(super) inode: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Status {
    pub(crate) id: FileId,
    pub(crate) file_type: FileType,
    pub(crate) mode: u32,
    pub(crate) len: u64,
    pub(super) uid: u32,
    pub(super) gid: u32,
    pub(super) links: u64,
    pub(super) allocated_len: u64,
    pub(super) device: Device,
    pub(super) modified: Timestamp,
    pub(super) changed: Timestamp,
}

impl From<Stat> for Status {
    #[allow(clippy::unnecessary_cast, reason = "the fields' types differ between platforms")]
    fn from(stat: Stat) -> Self {
        Self {
            id: FileId { device: stat.st_dev as u64, inode: stat.st_ino as u64 },
            file_type: FileType::from_raw_mode(stat.st_mode),
            mode: stat.st_mode as u32 & 0o7777,
            len: stat.st_size as u64,
            uid: stat.st_uid,
            gid: stat.st_gid,
            links: stat.st_nlink as u64,
            allocated_len: (stat.st_blocks as u64).saturating_mul(512),
            device: Device { major: rustix::fs::major(stat.st_rdev), minor: rustix::fs::minor(stat.st_rdev) },
            modified: Timestamp { seconds: stat.st_mtime as i64, nanos: stat.st_mtime_nsec as u32 },
            changed: Timestamp { seconds: stat.st_ctime as i64, nanos: stat.st_ctime_nsec as u32 },
        }
    }
}

impl Status {
    pub(crate) fn of(file: impl AsFd) -> io::Result<Self> {
        Ok(rustix::fs::fstat(file)?.into())
    }

    /// Of what `path` leads to.
    pub(crate) fn of_target(path: &Path) -> io::Result<Self> {
        Ok(rustix::fs::statat(CWD, path, AtFlags::empty())?.into())
    }

    /// Of `path` itself, if it is a link.
    pub(crate) fn of_path(path: &Path) -> io::Result<Self> {
        Self::at(CWD, super::bytes_of(path))
    }

    pub(super) fn at(directory: impl AsFd, name: &[u8]) -> io::Result<Self> {
        Ok(rustix::fs::statat(directory, name, AtFlags::SYMLINK_NOFOLLOW)?.into())
    }

    pub(crate) fn is_file(&self) -> bool {
        self.file_type == FileType::RegularFile
    }

    pub(crate) fn is_directory(&self) -> bool {
        self.file_type == FileType::Directory
    }
}

/// The times that set when a file was modified, and leave when it was read.
pub(super) fn modification_only(Timestamp { seconds, nanos }: Timestamp) -> Timestamps {
    let last_access = Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT };
    Timestamps { last_access, last_modification: Timespec { tv_sec: seconds, tv_nsec: nanos.into() } }
}

/// A path to `name` in an open directory, for the calls that take no directory.
pub(super) fn path_through(directory: impl AsFd, name: &[u8]) -> Vec<u8> {
    use std::os::fd::AsRawFd;
    match directory.as_fd().as_raw_fd() {
        number if number < 0 => name.to_vec(),
        number => [format!("/proc/self/fd/{number}/").as_bytes(), name].concat(),
    }
}

/// The extended attributes of an open file, in order.
pub(super) fn xattrs_of(file: impl AsFd) -> io::Result<Vec<Xattr>> {
    let file = file.as_fd();
    read_xattrs(|names| rustix::fs::flistxattr(file, names), |name, value| rustix::fs::fgetxattr(file, name, value))
}

/// The extended attributes of something that cannot be opened.
pub(super) fn xattrs_at(directory: impl AsFd, name: &[u8]) -> io::Result<Vec<Xattr>> {
    let path = &path_through(directory, name)[..];
    read_xattrs(|names| rustix::fs::llistxattr(path, names), |name, value| rustix::fs::lgetxattr(path, name, value))
}

fn read_xattrs(
    list: impl Fn(&mut [u8]) -> rustix::io::Result<usize>,
    get: impl Fn(&[u8], &mut [u8]) -> rustix::io::Result<usize>,
) -> io::Result<Vec<Xattr>> {
    use rustix::io::Errno;
    /// The kernel's limit on the list, and on one value.
    const MAX_LEN: usize = 1 << 16;
    // An empty buffer would not do: the binding never reports more than the buffer holds.
    if matches!(list(&mut [0]), Ok(0) | Err(Errno::NOTSUP | Errno::NOSYS | Errno::NOENT)) {
        return Ok(Vec::new());
    }
    let (mut names, mut value, mut xattrs) = (vec![0; MAX_LEN], vec![0; MAX_LEN], Vec::new());
    let len = list(&mut names)?;
    for name in names[..len].split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        match get(name, &mut value) {
            Ok(len) => xattrs.push(Xattr { name: name.to_vec(), value: value[..len].to_vec() }),
            Err(Errno::NODATA) => {}
            Err(error) => return Err(error.into()),
        }
    }
    xattrs.sort();
    Ok(xattrs)
}
