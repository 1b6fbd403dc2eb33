//! Remembers the attributes of directories that `--only` did not select.
//!
//! If a selected file turns out to lie below one, that directory has to be created, and should get its
//! recorded mode, owner and time.

use std::collections::HashMap;

use super::attributes::Attributes;
use super::directories::is_above;
use crate::archive::Xattr;

/// Past this, only the directories above the latest are kept. Nearly every archive lists a
/// directory just before its content, so that loses nothing.
const MAX_HELD_LEN: usize = 8 << 20;

#[derive(Default)]
pub(super) struct UnselectedParents {
    attributes: HashMap<Vec<u8>, Attributes>,
    /// About the memory that they take.
    held_len: usize,
    /// The memory that was left after the last pruning. Pruning waits until that has doubled, to stay cheap.
    kept_len: usize,
}

impl UnselectedParents {
    pub(super) fn insert(&mut self, path: Vec<u8>, attributes: Attributes) {
        if self.held_len > MAX_HELD_LEN + 2 * self.kept_len {
            self.attributes.retain(|held, _| is_above(held, &path));
            self.kept_len = self.attributes.iter().map(|(path, attributes)| memory_of(path, attributes)).sum();
            self.held_len = self.kept_len;
        }
        self.held_len += memory_of(&path, &attributes);
        self.attributes.insert(path, attributes);
    }

    pub(super) fn take(&mut self, path: &[u8]) -> Option<Attributes> {
        self.attributes.remove(path)
    }
}

fn memory_of(path: &[u8], attributes: &Attributes) -> usize {
    size_of::<(Vec<u8>, Attributes)>() + path.len() + Xattr::memory(&attributes.xattrs)
}
