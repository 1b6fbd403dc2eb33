//! Puts entries into a [`VirtualTree`] by the restorer's rules.
//!
//! Paths are cleaned or refused by the restorer's own function. Missing parents are made. A later entry replaces an
//! earlier one of its path, except that two directories merge. Nothing is put below a link or a file.

use std::collections::HashSet;

use super::attributes::AttributeResolver;
use super::listing::{Listing, REMOVED};
use super::{MAX_NAME_LEN, Node, NodeAttributes, NodeId, NodeKind, VirtualTree};
use crate::archive::{Entry, EntryKind, Error, Metadata, Timestamp};
use crate::tree::paths::{components, split};
use crate::tree::restore::clean_entry;
use crate::tree::{Notify, OwnerPolicy, Severity};

/// The longest target that Linux gives a symbolic link.
const MAX_TARGET_LEN: usize = 4095;
/// One entry adds fewer than 2^16 nodes and links, so below this limit their indices fit in 32 bits.
const MAX_ENTRIES: usize = 1 << 30;

#[derive(Clone, Copy)]
pub(crate) struct TreeOptions {
    pub(crate) owners: OwnerPolicy,
    /// The time of whatever has none in the archive.
    pub(crate) default_time: Timestamp,
}

impl TreeOptions {
    /// The attributes of a directory that has no entry, such as the root.
    pub(crate) fn implied_attributes(self) -> NodeAttributes {
        AttributeResolver::new(self).resolve(Metadata::default(), &EntryKind::Directory)
    }
}

/// Why an entry is left out.
type Refusal = &'static str;

pub(crate) struct TreeBuilder<C> {
    tree: VirtualTree<C>,
    entry_count: usize,
    resolver: AttributeResolver,
    implied_attributes: NodeAttributes,
    /// The path and the node of the last entry's directory, which is most often that of the next one too.
    last_parent: (Vec<u8>, NodeId),
    /// The paths whose latest entry was left out, so that no hard link leads to an older file there.
    failed_paths: HashSet<Vec<u8>>,
    failed_paths_len: usize,
    notify: Notify,
}

impl<C> TreeBuilder<C> {
    /// Each entry that is left out for its path or its target is named through `notify`.
    pub(crate) fn new(options: TreeOptions, notify: Notify) -> Self {
        let mut builder = Self {
            tree: VirtualTree { nodes: Vec::new(), names: Vec::new(), extra_len: 0 },
            entry_count: 0,
            resolver: AttributeResolver::new(options),
            implied_attributes: options.implied_attributes(),
            last_parent: (Vec::new(), NodeId::ROOT),
            failed_paths: HashSet::new(),
            failed_paths_len: 0,
            notify,
        };
        builder.add_implied_directory(NodeId::ROOT);
        builder
    }

    /// Adds the next entry. A regular file without `content` is left out, and the caller says why.
    pub(crate) fn add(&mut self, entry: Entry, content: Option<C>) -> Result<(), Error> {
        self.entry_count += 1;
        if self.tree.nodes.len().max(self.entry_count) > MAX_ENTRIES {
            return Err(Error::Limit(format!("it has more than {MAX_ENTRIES} entries")));
        }
        let Some((path, kind)) = clean_entry(&entry.path, entry.kind, &self.notify) else { return Ok(()) };
        let is_added = self.place(&path, kind, entry.meta, content).unwrap_or_else(|refusal| {
            (self.notify)(Severity::Skipped.at(&path, format!("skipped: {refusal}")));
            false
        });
        if !is_added {
            self.failed_paths_len += size_of_val(&path) + path.len();
            self.failed_paths.insert(path);
        } else if !self.failed_paths.is_empty() {
            self.failed_paths.remove(&path);
        }
        Ok(())
    }

    /// About the memory that the tree takes so far.
    pub(crate) fn memory(&self) -> usize {
        self.tree.memory() + self.resolver.xattrs_len + self.failed_paths_len
    }

    pub(crate) fn finish(self) -> VirtualTree<C> {
        let mut tree = self.tree;
        tree.extra_len += self.resolver.xattrs_len;
        for node in &mut tree.nodes {
            if let NodeKind::Directory { listing, .. } = &mut node.kind {
                listing.drop_removed(&tree.names);
            }
        }
        count_links(&mut tree);
        tree
    }

    /// Returns whether the entry is in the tree now.
    fn place(&mut self, path: &[u8], kind: EntryKind, meta: Metadata, content: Option<C>) -> Result<bool, Refusal> {
        let (parent_path, name) = split(path);
        let parent = self.make_directories(parent_path)?;
        check_name(name)?;
        let earlier_directory = self.tree.look_up(parent, name).filter(|&earlier| self.is_directory(earlier));
        if earlier_directory.is_some() && kind != EntryKind::Directory {
            // The restorer makes way before it knows whether the entry can be made.
            self.link(parent, name, REMOVED);
        }
        let attributes = self.resolver.resolve(meta, &kind);
        let kind = match (kind, content) {
            (EntryKind::HardLink(first), _) => {
                let node = self.hard_link_target(&first)?;
                self.link(parent, name, node);
                return Ok(true);
            }
            (EntryKind::Directory, _) => {
                if let Some(earlier) = earlier_directory {
                    self.tree.nodes[earlier.0 as usize].attributes = attributes;
                    return Ok(true);
                }
                self.new_directory(parent)
            }
            (EntryKind::File, None) => return Ok(false),
            (EntryKind::File, Some(content)) => NodeKind::File(content),
            (EntryKind::Symlink(target), _) => {
                if target.is_empty() || target.len() > MAX_TARGET_LEN || target.contains(&0) {
                    return Err("no symbolic link can have its target");
                }
                self.tree.extra_len += target.len();
                NodeKind::Symlink(target.into())
            }
            (EntryKind::Fifo, _) => NodeKind::Fifo,
            (EntryKind::CharDevice(device), _) => NodeKind::CharDevice(device),
            (EntryKind::BlockDevice(device), _) => NodeKind::BlockDevice(device),
        };
        let node = self.add_node(kind, attributes);
        self.link(parent, name, node);
        Ok(true)
    }

    /// The directory at `path`. Any that is missing on the way is made.
    fn make_directories(&mut self, path: &[u8]) -> Result<NodeId, Refusal> {
        if self.last_parent.0 == path {
            return Ok(self.last_parent.1);
        }
        let mut directory = NodeId::ROOT;
        for name in components(path) {
            directory = match self.tree.look_up(directory, name) {
                Some(node) => match self.tree.nodes[node.0 as usize].kind {
                    NodeKind::Directory { .. } => node,
                    NodeKind::Symlink(_) => return Err("its path leads through a symbolic link"),
                    _ => return Err("its path leads through a file"),
                },
                None => {
                    check_name(name)?;
                    let made = self.add_implied_directory(directory);
                    self.link(directory, name, made);
                    made
                }
            };
        }
        self.last_parent = (path.to_vec(), directory);
        Ok(directory)
    }

    fn hard_link_target(&self, path: &[u8]) -> Result<NodeId, Refusal> {
        let found = components(path).try_fold(NodeId::ROOT, |directory, name| self.tree.look_up(directory, name));
        match found.filter(|_| !self.failed_paths.contains(path)) {
            None => Err("it is a hard link to a file that is not there"),
            Some(node) if self.is_directory(node) => Err("it is a hard link to a directory"),
            Some(node) => Ok(node),
        }
    }

    fn is_directory(&self, node: NodeId) -> bool {
        self.tree.nodes[node.0 as usize].is_directory()
    }

    fn add_implied_directory(&mut self, parent: NodeId) -> NodeId {
        let kind = self.new_directory(parent);
        self.add_node(kind, self.implied_attributes.clone())
    }

    fn new_directory(&mut self, parent: NodeId) -> NodeKind<C> {
        self.tree.extra_len += size_of::<Listing>();
        NodeKind::Directory { parent, listing: Box::default() }
    }

    fn link(&mut self, directory: NodeId, name: &[u8], node: NodeId) {
        if let NodeKind::Directory { listing, .. } = &mut self.tree.nodes[directory.0 as usize].kind {
            let earlier_len = listing.memory();
            listing.set(name, node, &mut self.tree.names);
            self.tree.extra_len += listing.memory() - earlier_len;
        }
    }

    fn add_node(&mut self, kind: NodeKind<C>, attributes: NodeAttributes) -> NodeId {
        self.tree.nodes.push(Node { kind, attributes, link_count: 0 });
        NodeId(self.tree.nodes.len() as u32 - 1)
    }
}

fn check_name(name: &[u8]) -> Result<(), Refusal> {
    if name.len() > MAX_NAME_LEN { Err("a name in its path is too long") } else { Ok(()) }
}

/// Counts the links that can be reached from the root. Those in a directory that was replaced cannot.
fn count_links<C>(tree: &mut VirtualTree<C>) {
    let mut counts = vec![0; tree.nodes.len()];
    let mut pending = vec![NodeId::ROOT];
    while let Some(directory) = pending.pop() {
        counts[directory.0 as usize] += 2;
        for (_, child) in tree.children(directory, 0) {
            if tree.nodes[child.0 as usize].is_directory() {
                counts[directory.0 as usize] += 1;
                pending.push(child);
            } else {
                counts[child.0 as usize] += 1;
            }
        }
    }
    for (node, count) in tree.nodes.iter_mut().zip(counts) {
        node.link_count = count;
    }
}
