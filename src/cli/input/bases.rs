//! Opens the bases of an increment for a verb.
//!
//! `crate::bases` does the search. This adds what a run of the program requires of each file that it finds: that no
//! output replaces it, that it is locked or synced, or that its parity mends it.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::parity::apply_parity;
use crate::archive::{Base, Error, FindBase, Resources};
use crate::bases::{BaseFinder, Mend, open_base, unusable};
use crate::cli::report::Report;
use crate::container::Keys;
use crate::tree::{FileSet, FileStatus, lock_for_use, raise_open_file_limit, reason, sync_file};

/// Opens bases, and does with each what the run requires.
#[derive(Clone)]
pub(crate) struct BaseOpener {
    /// The file of each base is added to this set, which no output may replace.
    pub(crate) inputs: FileSet,
    /// Whether to flush each base to the disk. An increment is lost if its bases are.
    pub(crate) sync: bool,
    keys: Keys,
    /// If this is there, each base is locked against `prune` until the opener and all its clones are dropped.
    locked_files: Option<Arc<Mutex<Vec<Arc<File>>>>>,
    resources: Resources,
}

impl BaseOpener {
    pub(crate) fn new(resources: Resources, keys: &Keys) -> Self {
        Self { inputs: FileSet::default(), sync: false, keys: keys.clone(), locked_files: None, resources }
    }

    /// An opener for making an increment.
    pub(crate) fn locking(self) -> Self {
        Self { locked_files: Some(Arc::default()), ..self }
    }

    pub(crate) fn open(&self, path: &Path) -> Result<Arc<Base>, Error> {
        let (base, file) = open_base(path, &self.keys)?;
        self.register(&file, path).map(|()| base)
    }

    /// As [`Self::open`], but the archive becomes a base only if `is_wanted` says so.
    pub(crate) fn open_if(
        &self,
        path: &Path,
        is_wanted: impl FnOnce(&Base) -> Result<bool, Error>,
    ) -> Result<Option<Arc<Base>>, Error> {
        let (base, file) = open_base(path, &self.keys)?;
        if is_wanted(&base)? { self.register(&file, path).map(|()| Some(base)) } else { Ok(None) }
    }

    /// Opens an archive only to look at it.
    pub(crate) fn peek(&self, path: &Path) -> Result<Arc<Base>, Error> {
        open_base(path, &self.keys).map(|(base, _)| base)
    }

    /// A callback that looks for bases in `given`, and beside `archive`.
    pub(crate) fn finder(self, archive: &Path, given: &[PathBuf]) -> FindBase {
        self.finder_with(None, archive, given)
    }

    /// As [`Self::finder`], but a damaged base is read as its parity mends it.
    pub(crate) fn salvaging_finder(self, archive: &Path, given: &[PathBuf], report: Report) -> FindBase {
        let memory = self.resources.memory;
        self.finder_with(
            Some(Box::new(move |storage, path| apply_parity(storage, path, memory, &report))),
            archive,
            given,
        )
    }

    fn finder_with(self, mend: Option<Mend>, archive: &Path, given: &[PathBuf]) -> FindBase {
        let mut finder = BaseFinder::new(archive, given, &self.keys, self.resources);
        finder.mend = mend;
        finder.register = Box::new(move |file, path| self.register(file, path));
        Box::new(move |name| {
            raise_open_file_limit();
            finder.find(name)
        })
    }

    fn register(&self, file: &Arc<File>, path: &Path) -> Result<(), Error> {
        let unreadable = |error| unusable(path, &reason(error));
        let id = FileStatus::of(&**file).map_err(unreadable)?.id;
        if self.inputs.contains(id) {
            return Ok(());
        }
        if let Some(locked_files) = &self.locked_files {
            if !lock_for_use(file, path).map_err(unreadable)? {
                return Err(unusable(path, "it has just been pruned"));
            }
            locked_files.lock().unwrap_or_else(PoisonError::into_inner).push(file.clone());
        }
        self.inputs.insert(id);
        if self.sync { sync_file(&**file).map_err(unreadable) } else { Ok(()) }
    }
}
