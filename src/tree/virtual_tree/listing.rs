//! The names in one directory, in the order in which they came.
//!
//! squash stores a directory's names in ascending order. For as long as they come so, a new name is compared only with
//! the last one, and a look-up is a binary search. Hashing them all would make reading the entries half as slow again.

use std::hash::{BuildHasher, RandomState};

use hashbrown::HashTable;

use super::NodeId;

/// A name that has been removed leads here for the time being, since the root has no name.
pub(super) const REMOVED: NodeId = NodeId::ROOT;

/// The names themselves lie in one buffer for the whole tree, which each method is given.
#[derive(Default)]
pub(crate) struct Listing {
    links: Vec<Link>,
    /// It is made when the first name comes out of order.
    index: Option<Box<NameIndex>>,
}

struct Link {
    node: NodeId,
    name_start: usize,
    name_len: u8,
}

#[derive(Default)]
struct NameIndex {
    /// Positions in the listing.
    table: HashTable<u32>,
    hasher: RandomState,
}

impl Link {
    fn name<'a>(&self, names: &'a [u8]) -> &'a [u8] {
        &names[self.name_start..][..self.name_len.into()]
    }
}

impl Listing {
    pub(super) fn get(&self, name: &[u8], names: &[u8]) -> Option<NodeId> {
        self.position_of(name, names).map(|position| self.links[position].node).filter(|&node| node != REMOVED)
    }

    /// Makes `name`, which is no longer than [`super::MAX_NAME_LEN`], lead to `node` in place of whatever it led to.
    pub(super) fn set(&mut self, name: &[u8], node: NodeId, names: &mut Vec<u8>) {
        if let Some(position) = self.position_of(name, names) {
            self.links[position].node = node;
            return;
        }
        let is_in_order = self.is_next_in_order(name, names);
        self.links.push(Link { node, name_start: names.len(), name_len: name.len() as u8 });
        names.extend_from_slice(name);
        if !is_in_order {
            self.complete_index(names);
        }
    }

    /// Drops the names that lead to [`REMOVED`]. Doing so for each at once could take quadratic time.
    pub(super) fn drop_removed(&mut self, names: &[u8]) {
        let earlier_count = self.links.len();
        self.links.retain(|link| link.node != REMOVED);
        if self.links.len() < earlier_count && self.index.take().is_some() {
            self.complete_index(names);
        }
    }

    /// The names and their nodes, without the first `skipped_count`.
    pub(super) fn iter<'a>(
        &'a self,
        skipped_count: usize,
        names: &'a [u8],
    ) -> impl Iterator<Item = (&'a [u8], NodeId)> {
        self.links.get(skipped_count..).unwrap_or_default().iter().map(|link| (link.name(names), link.node))
    }

    /// The memory that it has allocated.
    pub(super) fn memory(&self) -> usize {
        let index_len = self.index.as_ref().map_or(0, |index| size_of::<NameIndex>() + index.table.allocation_size());
        self.links.capacity() * size_of::<Link>() + index_len
    }

    /// Whether the names so far ascend, and `name` comes after them.
    fn is_next_in_order(&self, name: &[u8], names: &[u8]) -> bool {
        self.index.is_none() && self.links.last().is_none_or(|last| last.name(names) < name)
    }

    fn position_of(&self, name: &[u8], names: &[u8]) -> Option<usize> {
        if self.is_next_in_order(name, names) {
            return None;
        }
        let Some(index) = &self.index else {
            return self.links.binary_search_by(|link| link.name(names).cmp(name)).ok();
        };
        let is_wanted = |&position: &u32| self.links[position as usize].name(names) == name;
        index.table.find(index.hasher.hash_one(name), is_wanted).map(|&position| position as usize)
    }

    /// Adds to the index the links that it lacks, which are the last ones.
    fn complete_index(&mut self, names: &[u8]) {
        let NameIndex { table, hasher } = &mut **self.index.get_or_insert_default();
        let hash_of = |&position: &u32| hasher.hash_one(self.links[position as usize].name(names));
        for position in table.len() as u32..self.links.len() as u32 {
            table.insert_unique(hash_of(&position), position, hash_of);
        }
    }
}
