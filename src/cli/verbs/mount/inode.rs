//! Numbers the nodes of all the archives of a mount, and describes each as the kernel wants it.

use std::time::UNIX_EPOCH;

use fuser::{FileAttr, FileType, INodeNo};

use super::folders::FolderId;
use crate::archive::{Device, StoredFile};
use crate::tree::{Node, NodeAttributes, NodeId, NodeKind};

/// Files seem to take whole blocks of this length, as on most disks.
pub(super) const BLOCK_LEN: u32 = 4096;
/// `st_blocks` counts in this unit.
const STAT_BLOCK_LEN: u64 = 512;
/// Programs take this as the length of their reads. It is as much as the kernel asks for at once.
pub(super) const READ_LEN: u32 = 128 << 10;

/// A node of the mount. Its number says all of this, so nothing is kept for the inodes that the kernel knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Inode {
    /// `None` if one archive is mounted, and for the root above the folders.
    pub(super) folder: Option<FolderId>,
    pub(super) node: NodeId,
}

impl Inode {
    pub(super) const ROOT: Self = Self { folder: None, node: NodeId::ROOT };

    pub(super) fn top_of(folder: FolderId) -> Self {
        Self { folder: Some(folder), node: NodeId::ROOT }
    }

    /// Another node of the same archive.
    pub(super) fn with(self, node: NodeId) -> Self {
        Self { node, ..self }
    }
}

/// The high half is the folder and the low half the node. Both count from 1, as the root has to be number 1.
impl From<Inode> for INodeNo {
    fn from(inode: Inode) -> Self {
        let high = inode.folder.map_or(0, |folder| u64::from(folder.0) + 1);
        Self(high << 32 | (u64::from(inode.node.0) + 1))
    }
}

impl From<INodeNo> for Inode {
    fn from(INodeNo(number): INodeNo) -> Self {
        let folder = ((number >> 32) as u32).checked_sub(1).map(FolderId);
        Self { folder, node: NodeId((number as u32).wrapping_sub(1)) }
    }
}

pub(super) fn describe(inode: Inode, node: &Node<StoredFile>) -> FileAttr {
    let mut status = FileAttr { nlink: node.link_count, ..describe_unread(inode, &node.attributes) };
    status.kind = match &node.kind {
        NodeKind::Directory { .. } => return status,
        NodeKind::File(_) => FileType::RegularFile,
        NodeKind::Symlink(_) => FileType::Symlink,
        NodeKind::Fifo => FileType::NamedPipe,
        NodeKind::CharDevice(_) => FileType::CharDevice,
        NodeKind::BlockDevice(_) => FileType::BlockDevice,
    };
    match &node.kind {
        NodeKind::File(file) => {
            status.size = file.len;
            status.blocks = file.data_len.next_multiple_of(BLOCK_LEN.into()) / STAT_BLOCK_LEN;
        }
        NodeKind::Symlink(target) => status.size = target.len() as u64,
        NodeKind::CharDevice(device) | NodeKind::BlockDevice(device) => status.rdev = device_number(*device),
        NodeKind::Directory { .. } | NodeKind::Fifo => {}
    }
    status
}

/// Describes a directory without a look into it. A link count of 1 tells `find` that its directories are not counted.
pub(super) fn describe_unread(inode: Inode, attributes: &NodeAttributes) -> FileAttr {
    let modified = attributes.modified.to_system_time().unwrap_or(UNIX_EPOCH);
    FileAttr {
        ino: inode.into(),
        size: 0,
        blocks: 0,
        atime: modified,
        mtime: modified,
        ctime: modified,
        crtime: modified,
        kind: FileType::Directory,
        perm: attributes.mode,
        nlink: 1,
        uid: attributes.uid,
        gid: attributes.gid,
        rdev: 0,
        blksize: READ_LEN,
        flags: 0,
    }
}

/// The kernel has 12 bits for the major number and 20 for the minor one, where the low half of a `dev_t` has them.
fn device_number(device: Device) -> u32 {
    rustix::fs::makedev(device.major, device.minor) as u32
}
