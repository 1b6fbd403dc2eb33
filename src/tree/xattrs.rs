//! Reads the extended attributes of a file, by descriptor or by path.
//!
//! One call lists the names, and one more per name gets its value. The result is sorted, so that an
//! archive does not depend on the order in which a file system keeps them.

use std::io;
use std::os::fd::AsFd;

use rustix::fs::{fgetxattr, flistxattr, getxattr, lgetxattr, listxattr, llistxattr};
use rustix::io::Errno;

use super::SymlinkPolicy;
use crate::archive::Xattr;

/// Whether the attribute is one that macOS adds to files. No Linux file system can hold such a name.
pub(super) fn is_apple_xattr(xattr: &Xattr) -> bool {
    xattr.name.starts_with(b"com.apple.")
}

/// Reads the attributes of an open file.
pub(super) fn xattrs_of(file: impl AsFd) -> io::Result<Vec<Xattr>> {
    let file = file.as_fd();
    read_xattrs(|names| flistxattr(file, names), |name, value| fgetxattr(file, name, value))
}

/// Reads the attributes of `path` without opening it.
pub(super) fn xattrs_at(path: &[u8], links: SymlinkPolicy) -> io::Result<Vec<Xattr>> {
    match links {
        SymlinkPolicy::Store => {
            read_xattrs(|names| llistxattr(path, names), |name, value| lgetxattr(path, name, value))
        }
        SymlinkPolicy::Follow => read_xattrs(|names| listxattr(path, names), |name, value| getxattr(path, name, value)),
    }
}

fn read_xattrs(
    list: impl Fn(&mut [u8]) -> rustix::io::Result<usize>,
    get: impl Fn(&[u8], &mut [u8]) -> rustix::io::Result<usize>,
) -> io::Result<Vec<Xattr>> {
    /// The kernel's limit on the list, and on one value.
    const MAX_LEN: usize = 1 << 16;
    // Most files have none, so probe before allocating. The probe needs a buffer of one byte, because
    // rustix never reports a length greater than the buffer's.
    if matches!(list(&mut [0]), Ok(0) | Err(Errno::NOTSUP | Errno::NOSYS | Errno::NOENT)) {
        return Ok(Vec::new());
    }
    let mut names = vec![0; MAX_LEN];
    let mut value = vec![0; MAX_LEN];
    let mut xattrs = Vec::new();
    let len = list(&mut names)?;
    for name in names[..len].split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        match get(name, &mut value) {
            Ok(len) => xattrs.push(Xattr { name: name.to_vec(), value: value[..len].to_vec() }),
            // It was removed after the names were listed.
            Err(Errno::NODATA) => {}
            Err(error) => return Err(error.into()),
        }
    }
    xattrs.sort();
    Ok(xattrs)
}
