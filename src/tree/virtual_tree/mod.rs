//! The tree that restoring an archive would make, held in memory for a mount.
//!
//! As in a file system, a *node* has the attributes and the content, and a *link* gives it a name in a directory. A node
//! with hard links has several. There may be millions of both, so they lie in flat lists and name each other by index.

mod attributes;
mod builder;
#[cfg(test)]
mod tests;

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use hashbrown::HashTable;

pub(crate) use self::builder::{TreeBuilder, TreeOptions};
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
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum NodeKind<C> {
    File(C),
    Directory { parent: NodeId },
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

struct Link {
    directory: NodeId,
    node: NodeId,
    /// Where the name lies in [`LinkTable::names`].
    name_start: usize,
    name_len: u8,
}

/// All the links of a tree, which can be looked up by their directories and names.
#[derive(Default)]
struct LinkTable {
    links: Vec<Link>,
    names: Vec<u8>,
    /// Indices into `links`.
    by_name: HashTable<u32>,
    hasher: RandomState,
}

impl Link {
    fn key<'a>(&self, names: &'a [u8]) -> (NodeId, &'a [u8]) {
        (self.directory, &names[self.name_start..][..self.name_len.into()])
    }
}

impl LinkTable {
    fn index_of(&self, directory: NodeId, name: &[u8]) -> Option<usize> {
        let is_wanted = |&index: &u32| self.links[index as usize].key(&self.names) == (directory, name);
        self.by_name.find(self.hasher.hash_one((directory, name)), is_wanted).map(|&index| index as usize)
    }

    fn get(&self, directory: NodeId, name: &[u8]) -> Option<NodeId> {
        self.index_of(directory, name).map(|index| self.links[index].node)
    }

    /// Makes `name`, which is no longer than [`MAX_NAME_LEN`], lead to `node` in place of whatever it led to.
    fn set(&mut self, directory: NodeId, name: &[u8], node: NodeId) {
        if let Some(index) = self.index_of(directory, name) {
            self.links[index].node = node;
            return;
        }
        let index = self.links.len() as u32;
        self.links.push(Link { directory, node, name_start: self.names.len(), name_len: name.len() as u8 });
        self.names.extend_from_slice(name);
        let hash_of = |&index: &u32| self.hasher.hash_one(self.links[index as usize].key(&self.names));
        self.by_name.insert_unique(hash_of(&index), index, hash_of);
    }

    fn memory(&self) -> usize {
        size_of_val(&self.links[..]) + self.names.len() + self.by_name.allocation_size()
    }
}

pub(crate) struct VirtualTree<C> {
    nodes: Vec<Node<C>>,
    links: LinkTable,
    /// Indices of the links, sorted by their directories. Within each they keep the archive's order, so that a
    /// program which goes through a listing reads the blocks in their order.
    by_directory: Vec<u32>,
    /// The bytes of link targets and extended attributes.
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
        self.links.get(directory, name)
    }

    /// The names in `directory` and their nodes, without the first `skipped_count`.
    pub(crate) fn children(&self, directory: NodeId, skipped_count: usize) -> impl Iterator<Item = (&[u8], NodeId)> {
        let link_at = |&index: &u32| &self.links.links[index as usize];
        let first = self.by_directory.partition_point(|index| link_at(index).directory < directory);
        let rest = self.by_directory.get(first.saturating_add(skipped_count)..).unwrap_or_default();
        let links = rest.iter().map(link_at).take_while(move |link| link.directory == directory);
        links.map(|link| (link.key(&self.links.names).1, link.node))
    }

    /// About the memory that the tree takes.
    pub(crate) fn memory(&self) -> usize {
        size_of_val(&self.nodes[..]) + self.links.memory() + size_of_val(&self.by_directory[..]) + self.extra_len
    }
}
