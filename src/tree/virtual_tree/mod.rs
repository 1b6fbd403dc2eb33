//! The tree that restoring an archive would make, held in memory for a mount.
//!
//! As in a file system, a *node* has the attributes and the content, and a *link* gives it a name in a directory. A node
//! with hard links has several. There may be millions of both, so nodes lie in one list, and are named by their indices.

mod attributes;
mod builder;
mod listing;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use self::builder::{TreeBuilder, TreeOptions};
use self::listing::Listing;
use crate::archive::{Device, Timestamp, Xattr};

/// The longest name that Linux gives a file or an extended attribute.
pub(crate) const MAX_NAME_LEN: usize = 255;

/// A node's place in its tree. The same entries give the same numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(pub(crate) u32);

impl NodeId {
    pub(crate) const ROOT: Self = Self(0);
}

/// `C` says where a regular file's content lies.
pub(crate) enum NodeKind<C> {
    File(C),
    Directory { parent: NodeId, listing: Box<Listing> },
    Symlink(Box<[u8]>),
    Fifo,
    CharDevice(Device),
    BlockDevice(Device),
}

pub(crate) struct Node<C> {
    pub(crate) kind: NodeKind<C>,
    pub(crate) attributes: NodeAttributes,
    /// As `stat` counts them: a directory has two, and one more for each directory in it.
    pub(crate) link_count: u32,
}

impl<C> Node<C> {
    pub(crate) fn is_directory(&self) -> bool {
        matches!(self.kind, NodeKind::Directory { .. })
    }
}

#[derive(Clone)]
pub(crate) struct NodeAttributes {
    pub(crate) mode: u16,
    pub(crate) uid: u32,
    pub(crate) gid: u32,
    pub(crate) modified: Timestamp,
    /// Nodes with the same ones share them, since every file may have a security label.
    xattrs: Option<Arc<Vec<Xattr>>>,
}

impl NodeAttributes {
    pub(crate) fn xattrs(&self) -> &[Xattr] {
        self.xattrs.as_deref().map_or(&[], Vec::as_slice)
    }
}

pub(crate) struct VirtualTree<C> {
    nodes: Vec<Node<C>>,
    /// The names of all links, end to end.
    names: Vec<u8>,
    /// The bytes of listings, link targets and extended attributes.
    extra_len: usize,
}

impl<C> VirtualTree<C> {
    pub(crate) fn node(&self, id: NodeId) -> Option<&Node<C>> {
        self.nodes.get(id.0 as usize)
    }

    pub(crate) fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn look_up(&self, directory: NodeId, name: &[u8]) -> Option<NodeId> {
        self.listing(directory)?.get(name, &self.names)
    }

    /// The names in `directory` and their nodes, without the first `skipped_count`. They keep the archive's order, so
    /// that a program which goes through them reads the blocks in their order.
    pub(crate) fn children(&self, directory: NodeId, skipped_count: usize) -> impl Iterator<Item = (&[u8], NodeId)> {
        self.listing(directory).into_iter().flat_map(move |listing| listing.iter(skipped_count, &self.names))
    }

    /// About the memory that the tree takes.
    pub(crate) fn memory(&self) -> usize {
        size_of_val(&self.nodes[..]) + self.names.len() + self.extra_len
    }

    fn listing(&self, directory: NodeId) -> Option<&Listing> {
        match &self.node(directory)?.kind {
            NodeKind::Directory { listing, .. } => Some(listing),
            _ => None,
        }
    }
}
