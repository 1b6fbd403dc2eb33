//! Keeps POSIX ACLs from giving a restored entry readers that the original lacked.
//!
//! There are two traps. A new file inherits its directory's default ACL, which the restored mode
//! then switches on. And the group bits of a mode with an ACL are the ACL's mask, so without that
//! ACL they would become the rights of the file's group.

use std::os::fd::OwnedFd;

use rustix::fs::getxattr;
use rustix::io::Errno;

use crate::archive::Xattr;
use crate::tree::access::{ACCESS_ACL, GROUP_BITS};
use crate::tree::paths::proc_path;

/// The extended attribute that holds the ACL which a directory passes on to new files.
pub(in crate::tree) const DEFAULT_ACL: &[u8] = b"system.posix_acl_default";

/// Whether what is made in `directory` may inherit an ACL. If that cannot be found out, assume so.
pub(super) fn has_default_acl(directory: &OwnedFd) -> bool {
    let outcome = getxattr(&proc_path(directory, b".")[..], DEFAULT_ACL, &mut [0; 1]);
    !matches!(outcome, Err(Errno::NODATA | Errno::NOTSUP))
}

/// The mode for an entry that does not get the ACL in `xattrs`: its group keeps only the rights that it had.
pub(crate) fn mode_without_acl(xattrs: &[Xattr], mode: u32) -> u32 {
    // A version of four bytes is followed by entries: a u16 tag, u16 rights and a u32 id.
    const VERSION_LEN: usize = 4;
    const ENTRY_LEN: usize = 8;
    const OWNING_GROUP_TAG: u8 = 4;
    let Some(acl) = xattrs.iter().find(|xattr| xattr.name == ACCESS_ACL) else { return mode };
    let entries = acl.value.get(VERSION_LEN..).unwrap_or_default().as_chunks::<ENTRY_LEN>().0;
    let group_entry = entries.iter().find(|entry| entry[..2] == [OWNING_GROUP_TAG, 0]);
    let group_rights = group_entry.map_or(0, |entry| u32::from(entry[2]));
    mode & (!GROUP_BITS | (group_rights << 3))
}
