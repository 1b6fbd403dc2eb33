//! Reads extended attributes.

use std::io;
use std::os::fd::AsFd;

use rustix::fs::{fgetxattr, flistxattr, getxattr, lgetxattr, listxattr, llistxattr};
use rustix::io::Errno;

use super::Links;
use crate::archive::Xattr;

/// Whether it is one that macOS adds to files. No Linux file system can hold such a name.
pub(super) fn is_apples(xattr: &Xattr) -> bool {
    xattr.name.starts_with(b"com.apple.")
}

/// Those of an open file, in order.
pub(super) fn xattrs_of(file: impl AsFd) -> io::Result<Vec<Xattr>> {
    let file = file.as_fd();
    read_xattrs(|names| flistxattr(file, names), |name, value| fgetxattr(file, name, value))
}

/// Those of something that is not open.
pub(super) fn xattrs_at(path: &[u8], links: Links) -> io::Result<Vec<Xattr>> {
    match links {
        Links::Store => read_xattrs(|names| llistxattr(path, names), |name, value| lgetxattr(path, name, value)),
        Links::Follow => read_xattrs(|names| listxattr(path, names), |name, value| getxattr(path, name, value)),
    }
}

fn read_xattrs(
    list: impl Fn(&mut [u8]) -> rustix::io::Result<usize>,
    get: impl Fn(&[u8], &mut [u8]) -> rustix::io::Result<usize>,
) -> io::Result<Vec<Xattr>> {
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
