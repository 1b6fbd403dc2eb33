//! Shows each archive in a directory as a folder, and reads its entries only when that folder is entered.
//!
//! The entries of the archives that were used last stay in memory, within a budget. The others are read again when
//! they are needed, which gives the same inode numbers. An archive that has been opened stays open, so that this
//! works even after its file has been replaced.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use fuser::Errno;

use super::archive::{ArchiveLoader, LoadedArchive, OpenedArchive, Reading};
use crate::archive::{Base, Error, RETRY_DELAY};
use crate::bases::list_archives;
use crate::cli::input::archive_file::ArchiveFile;
use crate::cli::problem::Problem;
use crate::cli::report::RunTotals;
use crate::container::encryption::KeyKinds;
use crate::tree::{FileId, FileStatus, NodeAttributes, Severity, bytes_of, path_of, raise_open_file_limit};

/// The entries of all archives together may take this share of the memory.
const MEMORY_DIVISOR: u64 = 2;
/// One archive may take this share of that. Unless two fit, comparing two days would read their entries for every file.
const ARCHIVE_DIVISOR: u64 = 2;
/// Trying a passphrase takes about a second, so one that fails for so many archives is taken to be wrong.
const MAX_PASSPHRASE_TRIES: usize = 3;

/// A folder's number. It is never given to another file, even one of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FolderId(pub(super) u32);

pub(super) struct Folders {
    directory: PathBuf,
    pub(super) root_attributes: NodeAttributes,
    loader: ArchiveLoader,
    state: Mutex<FoldersState>,
    /// Memory has room for reading the entries of one archive at a time.
    loading: Mutex<()>,
}

#[derive(Default)]
struct FoldersState {
    /// Every folder that has been seen, by its number.
    folders: Vec<Arc<Folder>>,
    numbers: HashMap<(PathBuf, FileId), FolderId>,
    /// The folders of the latest listing, in the order of their numbers.
    listed: Vec<Arc<Folder>>,
    /// The least recently used comes first.
    loaded: Vec<(FolderId, Arc<LoadedArchive>)>,
    run_totals: RunTotals,
}

pub(super) struct Folder {
    pub(super) id: FolderId,
    path: PathBuf,
    file: FileId,
    pub(super) attributes: NodeAttributes,
    history: Mutex<FolderHistory>,
}

#[derive(Default)]
struct FolderHistory {
    /// Once its entries have been shown: the archive, and what tells whether a later reading gives the same ones.
    shown: Option<(OpenedArchive, Fingerprint)>,
    /// When it last failed to load, and why.
    failure: Option<(Instant, String)>,
}

/// The number of nodes, and a checksum of where the files lie.
type Fingerprint = (usize, u32);

impl Folder {
    pub(super) fn name(&self) -> &[u8] {
        bytes_of(self.path.file_stem().unwrap_or_default().as_ref())
    }
}

impl Folders {
    pub(super) fn open(directory: &Path, loader: ArchiveLoader) -> Result<Self, Problem> {
        let unreadable = |error| Problem::io(directory, "read", error);
        let status = FileStatus::of_target(directory).map_err(unreadable)?;
        let root_attributes = loader.tree_options(&status).implied_attributes();
        let folders = Self {
            directory: directory.to_owned(),
            root_attributes,
            loader,
            state: Mutex::default(),
            loading: Mutex::default(),
        };
        raise_open_file_limit();
        folders.list_again().map_err(unreadable)?;
        folders.check_keys()?;
        let report = &folders.loader.report;
        report.set_counts(Default::default(), 0);
        if folders.state().listed.is_empty() {
            report.problem(Severity::Note.at(bytes_of(directory), "it holds no .sq file yet").into());
        }
        Ok(folders)
    }

    /// The most memory that entries may take.
    pub(super) fn memory_limit(&self) -> u64 {
        self.loader.resources.memory / MEMORY_DIVISOR
    }

    /// Fails if there are archives, and the keys open none of them. The newest are tried first.
    fn check_keys(&self) -> Result<(), Problem> {
        let mut listed = self.listed_from(FolderId(0));
        listed.sort_by_key(|folder| std::cmp::Reverse(folder.attributes.modified));
        let mut first_problem = None;
        let mut passphrase_tries = 0;
        for folder in &listed {
            let Ok(source) = ArchiveFile::open(&folder.path) else { continue };
            let Some(storage) = source.input.storage().filter(|_| source.is_encrypted()) else { return Ok(()) };
            if passphrase_tries == MAX_PASSPHRASE_TRIES {
                continue;
            }
            let opened = Base::open_if_single(storage.clone(), Vec::new(), String::new(), self.loader.keys());
            let Err(Error::Key(error)) = opened else { return Ok(()) };
            passphrase_tries += usize::from(error.is_wrong && error.needed == KeyKinds::PASSPHRASE);
            first_problem.get_or_insert_with(|| Problem::archive(&folder.path, Error::Key(error)));
        }
        first_problem.map_or(Ok(()), Err)
    }

    /// Looks which archives the directory holds now.
    pub(super) fn list_again(&self) -> std::io::Result<()> {
        let mut paths = list_archives(&self.directory)?;
        paths.sort();
        let mut listed: Vec<_> = paths.into_iter().filter_map(|path| self.folder_at(path)).collect();
        listed.sort_by_key(|folder| folder.id);
        self.state().listed = listed;
        Ok(())
    }

    /// The folders of the latest listing, from the number `first` on.
    pub(super) fn listed_from(&self, first: FolderId) -> Vec<Arc<Folder>> {
        let listed = &self.state().listed;
        listed[listed.partition_point(|folder| folder.id < first)..].to_vec()
    }

    pub(super) fn look_up(&self, name: &[u8]) -> Option<Arc<Folder>> {
        self.folder_at(self.directory.join(path_of(&[name, b".sq"].concat())))
    }

    /// The folder for the file that is at `path` now.
    fn folder_at(&self, path: PathBuf) -> Option<Arc<Folder>> {
        path.file_stem().filter(|&name| name != "." && name != "..")?;
        let status = FileStatus::of_target(&path).ok().filter(FileStatus::is_file)?;
        let state = &mut *self.state();
        let id = *state.numbers.entry((path.clone(), status.id)).or_insert_with(|| {
            let id = FolderId(state.folders.len() as u32);
            let attributes = self.loader.tree_options(&status).implied_attributes();
            state.folders.push(Arc::new(Folder { id, path, file: status.id, attributes, history: Mutex::default() }));
            id
        });
        Some(state.folders[id.0 as usize].clone())
    }

    pub(super) fn folder(&self, id: FolderId) -> Result<Arc<Folder>, Errno> {
        self.state().folders.get(id.0 as usize).cloned().ok_or(Errno::ENOENT)
    }

    /// The entries of a folder's archive. Why they cannot be had is reported here, once.
    pub(super) fn archive(&self, id: FolderId) -> Result<Arc<LoadedArchive>, Errno> {
        if let Some(loaded) = self.find_loaded(id) {
            return Ok(loaded);
        }
        let folder = self.folder(id)?;
        let mut history = folder.history.lock().unwrap_or_else(PoisonError::into_inner);
        // Another thread may have loaded it while this one waited.
        if let Some(loaded) = self.find_loaded(id) {
            return Ok(loaded);
        }
        if history.failure.as_ref().is_some_and(|(when, _)| when.elapsed() < RETRY_DELAY) {
            return Err(Errno::EIO);
        }
        let _turn = self.loading.lock().unwrap_or_else(PoisonError::into_inner);
        match self.load(&folder, &mut history).map(Arc::new) {
            Ok(loaded) => {
                self.state().loaded.push((id, loaded.clone()));
                Ok(loaded)
            }
            Err(problem) => {
                let message = problem.message();
                if history.failure.as_ref().is_none_or(|(_, earlier)| *earlier != message) {
                    self.loader.report.problem(problem);
                }
                history.failure = Some((Instant::now(), message));
                Err(Errno::EIO)
            }
        }
    }

    fn load(&self, folder: &Folder, history: &mut FolderHistory) -> Result<LoadedArchive, Problem> {
        let memory_limit = self.memory_limit() / ARCHIVE_DIVISOR;
        self.drop_loaded_down_to(self.memory_limit() - memory_limit);
        let fingerprint_of = |loaded: &LoadedArchive| (loaded.tree.node_count(), loaded.files.checksum());
        let changed = || Problem::failed(&folder.path, "it has changed while it was mounted");
        if let Some((opened, fingerprint)) = &history.shown {
            // The kernel still has the old inode numbers, which must not lead to other files now.
            let loaded = self.loader.load(opened, memory_limit, Reading::Repeated)?;
            return if fingerprint_of(&loaded) == *fingerprint { Ok(loaded) } else { Err(changed()) };
        }
        let source = ArchiveFile::open(&folder.path)?;
        if source.status.id != folder.file {
            return Err(changed());
        }
        let opened = self.loader.open(source)?;
        let loaded = self.loader.load(&opened, memory_limit, Reading::First)?;
        let report = &self.loader.report;
        let run_totals = &mut self.state().run_totals;
        loaded.add_to_report(&opened, run_totals, report);
        report.set_counts(run_totals.totals, run_totals.archive_bytes);
        history.shown = Some((opened, fingerprint_of(&loaded)));
        Ok(loaded)
    }

    /// The archive, if it is in memory. It then counts as just used.
    fn find_loaded(&self, id: FolderId) -> Option<Arc<LoadedArchive>> {
        let loaded = &mut self.state().loaded;
        let index = loaded.iter().rposition(|&(kept, _)| kept == id)?;
        loaded[index..].rotate_left(1);
        loaded.last().map(|(_, archive)| archive.clone())
    }

    /// Drops the least recently used archives, until the others take at most `max_len` bytes.
    fn drop_loaded_down_to(&self, max_len: u64) {
        let loaded = &mut self.state().loaded;
        let mut total_len: u64 = loaded.iter().map(|(_, archive)| archive.memory()).sum();
        while total_len > max_len {
            total_len -= loaded.remove(0).1.memory();
        }
    }

    fn state(&self) -> MutexGuard<'_, FoldersState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
