//! A tar header, and the records before it, as an entry.

use std::sync::Arc;

use super::pax::Overrides;
use crate::archive::{Device, Entry, Kind, Meta, Owner, Timestamp};

/// Octal, or GNU's base 256 with its sign. A blank field is 0.
pub(super) fn number(field: &[u8]) -> Option<i64> {
    if let [first @ 0x80..=0xff, rest @ ..] = field {
        let top = i64::from((first << 1) as i8 >> 1);
        return rest.iter().try_fold(top, |value, &byte| Some(value.checked_mul(256)? + i64::from(byte)));
    }
    let field = field.trim_ascii_start();
    match field.split(|&byte| byte == 0 || byte == b' ').next()? {
        [] => Some(0),
        digits => i64::from_str_radix(str::from_utf8(digits).ok()?, 8).ok(),
    }
}

pub(super) fn until_nul(field: &[u8]) -> &[u8] {
    field.split(|&byte| byte == 0).next().unwrap_or_default()
}

fn path(header: &tar::Header) -> Vec<u8> {
    let block = header.as_bytes();
    // star keeps two times at the end of the prefix.
    let prefix_len = if &block[508..] == b"tar\0" { 131 } else { 155 };
    let (name, prefix) = (until_nul(&block[..100]), until_nul(&block[345..345 + prefix_len]));
    if &block[257..263] == b"ustar\0" && !prefix.is_empty() { [prefix, b"/", name].concat() } else { name.to_vec() }
}

/// `None` if a number in it cannot be read.
pub(super) fn entry(header: &tar::Header, overrides: &mut Overrides) -> Option<Entry> {
    let (old, block) = (header.as_old(), header.as_bytes());
    let mut path = overrides.sparse_name.take().or(overrides.path.take()).unwrap_or_else(|| path(header));
    let mut link = || overrides.link.take().unwrap_or_else(|| until_nul(&old.linkname).to_vec());
    let small = |field: &[u8]| u32::try_from(number(field)?).ok();
    let device = || Some(Device { major: small(&block[329..337])?, minor: small(&block[337..345])? });
    let kind = match old.linkflag[0] {
        b'1' => Kind::HardLink(link()),
        b'2' => Kind::Symlink(link()),
        b'3' => Kind::CharDevice(device()?),
        b'4' => Kind::BlockDevice(device()?),
        b'5' | b'D' => Kind::Directory,
        b'6' => Kind::Fifo,
        _ if path.ends_with(b"/") => Kind::Directory,
        _ => Kind::File,
    };
    while path.len() > 1 && path.ends_with(b"/") {
        path.pop();
    }
    let name = |field: &[u8]| if block[257..].starts_with(b"ustar") { until_nul(field).to_vec() } else { Vec::new() };
    let owner = Owner {
        uid: overrides.uid.or_else(|| small(&old.uid)).unwrap_or(u32::MAX),
        gid: overrides.gid.or_else(|| small(&old.gid)).unwrap_or(u32::MAX),
        user: overrides.user.take().unwrap_or_else(|| name(&block[265..297])),
        group: overrides.group.take().unwrap_or_else(|| name(&block[297..329])),
    };
    if !overrides.xattrs.iter().any(|xattr| xattr.name.starts_with(b"system.posix_acl")) {
        overrides.xattrs.append(&mut overrides.text_acls);
    }
    let meta = Meta {
        mode: Some(number(&old.mode)? as u32 & 0o7777),
        modified: overrides.modified.or_else(|| number(&old.mtime).map(Timestamp::from_seconds)),
        changed: None,
        owner: Some(Arc::new(owner)),
        xattrs: std::mem::take(&mut overrides.xattrs),
    };
    Some(Entry { path, kind, meta })
}
