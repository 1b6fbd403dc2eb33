//! Locks the files that may be removed, and then reads everything in their directories that might depend on them.
//!
//! That order matters. A backup locks its bases until the increment has its name. So each increment on a file that
//! could be locked is in the directory already when that is listed.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::closable::ClosableFile;
use super::named::{Directory, NamedArchive, NamedArchives};
use super::retention::KeepReason;
use crate::archive::{Base, BaseContent, BaseUse, Error, Identity, References};
use crate::bases::remains::{list_remains, series_of_remains};
use crate::cli::context::RunContext;
use crate::cli::input::catalog::is_catalog;
use crate::cli::problem::Problem;
use crate::cli::text::escape;
use crate::container::encryption::Recipients;
use crate::container::{Keys, MAGIC, Storage};
use crate::tree::{FileId, FileStatus, Severity, bytes_of, is_temporary_name, try_lock_for_removal};

/// A directory is listed again if a file vanishes from it, since that may have been renamed.
const MAX_LISTINGS: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// It is named, and stays.
    Kept,
    Expired,
    /// Remains of the named archives, which this run may rewrite or remove.
    Remains,
    /// An archive that is not named, or remains that are in use, damaged, or those of other archives.
    Untouched,
}

pub(super) struct SurveyedFile {
    pub(super) path: PathBuf,
    pub(super) directory: usize,
    pub(super) role: Role,
    pub(super) file: Arc<ClosableFile>,
    pub(super) status: FileStatus,
    pub(super) user: u32,
    pub(super) group: u32,
    /// `None` for several archives in one file, which cannot be a base.
    pub(super) archive: Option<Arc<Base>>,
    /// The bases whose bytes it holds.
    pub(super) contents: Vec<Arc<BaseContent>>,
}

impl SurveyedFile {
    /// Those for whom it is encrypted, if it is.
    pub(super) fn recipients(&self) -> Option<&Recipients> {
        Some(self.archive.as_ref()?.key.as_ref()?.recipients())
    }
}

pub(super) struct Survey {
    pub(super) files: Vec<SurveyedFile>,
    /// What all the archives that stay use of their bases.
    pub(super) uses: HashMap<Identity, BaseUse>,
    pub(super) keys: Keys,
    locks: RefCell<Locks>,
}

/// The files and directories that this run has locked. A dry run takes no lock, and acts as if it had them all.
struct Locks {
    held: HashMap<FileId, Option<File>>,
    is_dry_run: bool,
}

impl Locks {
    /// Returns `false` if another process has a lock on the file.
    fn take(&mut self, path: &Path) -> Result<bool, Problem> {
        let mut take = || {
            let id = FileStatus::of_target(path)?.id;
            if self.is_dry_run || self.held.contains_key(&id) {
                self.held.entry(id).or_default();
                return Ok(true);
            }
            let Some(file) = try_lock_for_removal(path)? else { return Ok(false) };
            self.held.insert(FileStatus::of(&file)?.id, Some(file));
            Ok(true)
        };
        take().map_err(|error| Problem::io(path, "lock", error))
    }
}

impl Survey {
    /// Also gives further reasons to keep some of the `named` archives.
    pub(super) fn new(
        named: &mut NamedArchives,
        keys: Keys,
        is_dry_run: bool,
        context: &RunContext,
    ) -> Result<Self, Problem> {
        let mut locks = Locks { held: HashMap::new(), is_dry_run };
        lock_all(named, &mut locks, context)?;
        let mut files = Vec::new();
        for (index, directory) in named.directories.iter().enumerate() {
            let in_directory = named.archives.iter().filter(|archive| archive.directory == index);
            let named = in_directory.map(|archive| (archive.path.file_name().unwrap_or_default(), archive)).collect();
            files.extend(DirectoryReader { directory, index, named, locks: &locks, keys: &keys, context }.read()?);
        }
        leave_out_other_remains(&mut files, &named.directories, context);
        ignore_plain_claims_to_encrypted_bases(&mut files);
        // A backup of another series should not have to wait for this run.
        for file in files.iter().filter(|file| file.role == Role::Untouched && series_of_remains(&file.path).is_some())
        {
            if !files.iter().any(|other| other.status.id == file.status.id && other.role != Role::Untouched) {
                locks.held.remove(&file.status.id);
            }
        }
        let uses = read_uses(&files, &keys, context)?;
        Ok(Self { files, uses, keys, locks: RefCell::new(locks) })
    }

    /// Closes a file that has been removed. Its lock stays if it has another name.
    pub(super) fn close(&self, removed: &SurveyedFile) {
        if removed.file.with(File::metadata).is_ok_and(|metadata| metadata.nlink() == 0) {
            self.locks.borrow_mut().held.remove(&removed.status.id);
        }
        removed.file.close();
    }
}

/// Anyone can write plain remains, and readers refuse them for an encrypted base. So they must not take the place of
/// the file that really holds it.
fn ignore_plain_claims_to_encrypted_bases(files: &mut [SurveyedFile]) {
    let contents = files.iter().flat_map(|file| &file.contents);
    let encrypted: HashSet<_> = contents.filter(|base| base.proof.is_some()).map(|base| base.name.identity).collect();
    for file in files {
        file.contents.retain(|base| base.proof.is_some() || !encrypted.contains(&base.name.identity));
    }
}

fn lock_all(named: &mut NamedArchives, locks: &mut Locks, context: &RunContext) -> Result<(), Problem> {
    let mut link_targets = HashSet::new();
    for directory in &named.directories {
        if !locks.take(&directory.path)? {
            return Err(Problem::failed(&directory.path, "another process has locked it, such as another prune"));
        }
        for path in list_remains(&directory.path).iter().filter(|path| path.is_file() && !path.is_symlink()) {
            // Remains that are not locked are left as they are.
            _ = locks.take(path);
        }
        let links = list(&directory.path)?.into_iter().filter(|path| path.is_symlink());
        link_targets.extend(links.flat_map(|link| FileStatus::of_target(&link)).map(|status| status.id));
    }
    for archive in named.archives.iter_mut().filter(|archive| archive.is_expired()) {
        if link_targets.contains(&archive.status.id) {
            archive.reasons.push(KeepReason::Linked);
        } else if !locks.take(&archive.path)? {
            archive.reasons.push(KeepReason::InUse);
            let notice = Severity::Note.at(bytes_of(&archive.path), "kept until the next run: a backup is using it");
            context.report.problem(notice.into());
        }
    }
    Ok(())
}

fn list(directory: &Path) -> Result<Vec<PathBuf>, Problem> {
    let paths = std::fs::read_dir(directory).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<_> = paths.map_err(|error| Problem::io(directory, "list", error))?;
    paths.sort();
    Ok(paths)
}

struct DirectoryReader<'a> {
    directory: &'a Directory,
    index: usize,
    named: HashMap<&'a std::ffi::OsStr, &'a NamedArchive>,
    locks: &'a Locks,
    keys: &'a Keys,
    context: &'a RunContext,
}

impl DirectoryReader<'_> {
    fn read(&self) -> Result<Vec<SurveyedFile>, Problem> {
        let mut files = Vec::new();
        for (path, file, status) in self.open_all()? {
            let named = self.named.get(path.file_name().unwrap_or_default());
            files.extend(match named {
                Some(named) => Some(self.read_named(named, file, status)?),
                None if series_of_remains(&path).is_some() => self.read_remains(path, file, status),
                None => Some(self.read_archive(path, Role::Untouched, file, status).map_err(might_depend)?),
            });
        }
        let named_count = files.iter().filter(|file| matches!(file.role, Role::Kept | Role::Expired)).count();
        if named_count < self.named.len() {
            return Err(Problem::failed(&self.directory.path, "a named archive has vanished from it"));
        }
        Ok(files)
    }

    /// Opens every file that may be an archive.
    fn open_all(&self) -> Result<Vec<(PathBuf, File, FileStatus)>, Problem> {
        'listing: for _ in 0..MAX_LISTINGS {
            let mut opened = Vec::new();
            for path in list(&self.directory.path)? {
                match self.open_if_archive(&path) {
                    Ok(Some((file, status))) => opened.push((path, file, status)),
                    Ok(None) => {}
                    Err(error) if error.kind() == io::ErrorKind::NotFound && path.is_symlink() => {}
                    Err(error) if error.kind() == io::ErrorKind::NotFound => continue 'listing,
                    Err(error) => return Err(might_depend(Problem::io(&path, "read", error))),
                }
            }
            return Ok(opened);
        }
        Err(Problem::failed(&self.directory.path, "files keep vanishing from it"))
    }

    fn open_if_archive(&self, path: &Path) -> io::Result<Option<(File, FileStatus)>> {
        let name = path.file_name().unwrap_or_default();
        // A backup that has not given its archive a name yet still holds the locks on its bases.
        if is_temporary_name(name.as_encoded_bytes()) || !FileStatus::of_target(path)?.is_file() {
            return Ok(None);
        }
        let file = File::open(path)?;
        let status = FileStatus::of_input(&file)?;
        let mut head = [0; MAGIC.len()];
        let has_magic = status.len >= head.len() as u64 && file.read_exact_at(&mut head, 0).map(|()| head == MAGIC)?;
        let has_extension = path.extension().is_some_and(|extension| extension == "sq");
        let looks_like_archive = has_magic || has_extension || series_of_remains(path).is_some();
        let is_archive = self.named.contains_key(name) || looks_like_archive && status.len > 0 && !is_catalog(path);
        Ok(is_archive.then_some((file, status)))
    }

    fn read_named(&self, named: &NamedArchive, file: File, status: FileStatus) -> Result<SurveyedFile, Problem> {
        let is_locked = self.locks.held.contains_key(&status.id);
        if status.id != named.status.id || named.is_expired() && !is_locked {
            return Err(Problem::failed(&named.path, "it has been replaced meanwhile"));
        }
        let role = if named.is_expired() { Role::Expired } else { Role::Kept };
        let surveyed = self.read_archive(named.path.clone(), role, file, status).map_err(might_depend)?;
        if surveyed.archive.as_ref().is_some_and(|archive| archive.is_remains()) {
            return Err(Problem::failed(
                &named.path,
                "it holds the remains of pruned archives, and is no backup itself",
            ));
        }
        Ok(surveyed)
    }

    /// Remains depend on nothing, so those that cannot be read are only left alone.
    fn read_remains(&self, path: PathBuf, file: File, status: FileStatus) -> Option<SurveyedFile> {
        let is_of_named =
            series_of_remains(&path).is_some_and(|own| self.directory.series.iter().any(|series| series == own));
        let is_locked = self.locks.held.contains_key(&status.id) && !path.is_symlink();
        let role = if is_locked { Role::Remains } else { Role::Untouched };
        match self.read_archive(path, role, file, status) {
            Ok(remains) => return Some(remains),
            Err(problem) if is_of_named => self.context.report.problem(left_as_it_is(problem)),
            Err(_) => {}
        }
        None
    }

    fn read_archive(&self, path: PathBuf, role: Role, file: File, status: FileStatus) -> Result<SurveyedFile, Problem> {
        let metadata = file.metadata().map_err(|error| Problem::io(&path, "read", error))?;
        let file = Arc::new(ClosableFile::new(file));
        let explain = |error| Problem::archive(&path, error);
        let file_name = bytes_of(path.file_name().unwrap_or_default().as_ref()).to_vec();
        let archive = Base::open_if_single(file.clone(), file_name, escape(bytes_of(&path)), self.keys)
            .map_err(explain)?
            .map(Arc::new);
        let mut contents = Vec::new();
        if let Some(archive) = &archive {
            if let Some(damage) = archive.damage() {
                return Err(explain(damage.clone().into()));
            }
            contents = BaseContent::all_in(archive, self.context.resources).map_err(explain)?;
        }
        Ok(SurveyedFile {
            path,
            directory: self.index,
            role,
            file,
            status,
            user: metadata.uid(),
            group: metadata.gid(),
            archive,
            contents,
        })
    }
}

fn might_depend(problem: Problem) -> Problem {
    let hint = problem.hint.clone().filter(|_| problem.kind.exit_status().code() == 1);
    problem.hint(hint.unwrap_or("it might depend on an expired archive; repair it, or move it elsewhere".to_owned()))
}

/// For remains that cannot be read.
pub(super) fn left_as_it_is(problem: Problem) -> Problem {
    let problem = problem.context("left as it is");
    if problem.hint.is_some() { problem } else { problem.hint("'squash t' on it says whether it can be repaired") }
}

/// Remains belong to the named archives if they have their series, or hold a base that one of them lists. Any others
/// may be those of archives that have been moved away for a while.
fn leave_out_other_remains(files: &mut [SurveyedFile], directories: &[Directory], context: &RunContext) {
    let has_named_series = |file: &SurveyedFile| {
        directories[file.directory].series.iter().any(|series| series_of_remains(&file.path) == Some(series))
    };
    let is_doubtful = |file: &SurveyedFile| file.role == Role::Remains && !has_named_series(file);
    if !files.iter().any(is_doubtful) {
        return;
    }
    let named = files.iter().filter(|file| matches!(file.role, Role::Kept | Role::Expired));
    let preambles = named.filter_map(|file| file.archive.as_ref()?.preamble(context.resources).ok());
    let listed: HashSet<_> = preambles.flat_map(|preamble| preamble.bases).map(|name| name.identity).collect();
    for file in files.iter_mut().filter(|file| is_doubtful(file)) {
        if !file.contents.iter().any(|content| listed.contains(&content.name.identity)) {
            file.role = Role::Untouched;
        }
    }
}

/// Reads the entries of every archive that stays.
fn read_uses(files: &[SurveyedFile], keys: &Keys, context: &RunContext) -> Result<HashMap<Identity, BaseUse>, Problem> {
    let stays = |file: &&SurveyedFile| match file.role {
        Role::Kept => true,
        Role::Untouched => series_of_remains(&file.path).is_none(),
        Role::Expired | Role::Remains => false,
    };
    let counters = &context.report.counters;
    counters.total.store(files.iter().filter(stays).map(|file| file.status.len).sum(), Ordering::Relaxed);
    let mut references = References::default();
    for file in files.iter().filter(stays) {
        let storage: Arc<dyn Storage> = file.file.clone();
        let explain = |error: Error| might_depend(Problem::archive(&file.path, error));
        references.add_file(&storage, keys, context.resources).map_err(explain)?;
        counters.advance(file.status.len);
    }
    Ok(references.into_uses())
}
