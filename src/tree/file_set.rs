//! Remembers which files a run reads, so that it never overwrites one of them.
//!
//! Inputs such as the bases of an increment are found while the run goes on, so the set is shared.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::FileId;

/// Files that a run has found to be its inputs. Its clones are the same set.
#[derive(Clone, Default)]
pub(crate) struct FileSet(Arc<Mutex<HashSet<FileId>>>);

impl FileSet {
    fn ids(&self) -> MutexGuard<'_, HashSet<FileId>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn insert(&self, id: FileId) {
        self.ids().insert(id);
    }

    pub(crate) fn contains(&self, id: FileId) -> bool {
        self.ids().contains(&id)
    }

    pub(crate) fn to_vec(&self) -> Vec<FileId> {
        self.ids().iter().copied().collect()
    }
}
