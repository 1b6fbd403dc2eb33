//! Finds an increment's bases: where `--base` says, and then nearby. In a directory it goes by
//! name first, and then looks at every archive.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::extract::apply_parity;
use super::repair::default_name as repaired_name;
use super::report::Report;
use super::text::escape;
use crate::archive::{Base, BaseName, Error, FindBase, Identity};
use crate::container::Storage;
use crate::tree::{FileSet, Status, bytes_of, directory_of, path_of, raise_open_file_limit, reason, sync_file};

/// What is done with each base that a run turns out to need.
#[derive(Clone, Default)]
pub(super) struct BaseUse {
    /// Its file joins these, which no output may replace.
    pub(super) inputs: FileSet,
    /// It is brought to the disk: an increment is no safer than its bases.
    pub(super) sync: bool,
}

impl BaseUse {
    pub(super) fn open(&self, path: &Path) -> Result<Arc<Base>, Error> {
        let (base, file) = open_base(path)?;
        self.adopt(&file, path).map(|()| base)
    }

    /// Looks in `given`, and beside `archive`.
    pub(super) fn finder(self, archive: &Path, given: &[PathBuf]) -> FindBase {
        let mut finder = Finder::new(self, archive, given);
        Box::new(move |name| finder.find(name))
    }

    /// As [`Self::finder`], but a damaged base is read as its parity mends it.
    pub(super) fn salvaging_finder(self, archive: &Path, given: &[PathBuf], memory: u64, report: Report) -> FindBase {
        let mut finder = Finder { salvage: Some((memory, report)), ..Finder::new(self, archive, given) };
        Box::new(move |name| finder.find(name))
    }

    fn adopt(&self, file: &File, path: &Path) -> Result<(), Error> {
        self.inputs.insert(Status::of(file).map_err(|error| unusable(path, &reason(error)))?.id);
        if self.sync { sync_file(file).map_err(|error| unusable(path, &reason(error))) } else { Ok(()) }
    }
}

fn unusable(path: &Path, why: &str) -> Error {
    Error::Base(format!("base {}: {why}", escape(bytes_of(path))))
}

fn open_base(path: &Path) -> Result<(Arc<Base>, Arc<File>), Error> {
    open_base_through(path, |storage| storage)
}

/// Opens a base, and reads it through what `view` makes of its file.
fn open_base_through(
    path: &Path,
    view: impl FnOnce(Arc<dyn Storage>) -> Arc<dyn Storage>,
) -> Result<(Arc<Base>, Arc<File>), Error> {
    let unreadable = |error| unusable(path, &reason(error));
    if !Status::of_target(path).map_err(unreadable)?.is_file() {
        return Err(unusable(path, "not a regular file"));
    }
    let file = Arc::new(File::open(path).map_err(unreadable)?);
    let file_name = bytes_of(path.file_name().unwrap_or_default().as_ref()).to_vec();
    Ok((Arc::new(Base::open(view(file.clone()), file_name, escape(bytes_of(path)))?), file))
}

struct Finder {
    /// The files that `--base` names.
    given_files: Vec<PathBuf>,
    /// The directories that `--base` names.
    given_directories: Directories,
    /// The directories of those files, and then the archive's own.
    nearby: Directories,
    usage: BaseUse,
    /// With `--salvage`: the memory for mending a base, and where to report its damage.
    salvage: Option<(u64, Report)>,
}

struct Directories {
    paths: Vec<PathBuf>,
    /// What the archives in them are, once names have failed.
    archives: Option<HashMap<Identity, PathBuf>>,
}

impl Directories {
    fn files_named(&self, name: &Path) -> Vec<PathBuf> {
        let paths = self.paths.iter().map(|directory| directory.join(name).components().collect::<PathBuf>());
        paths.filter(|path| path.exists()).collect()
    }

    fn file_with(&mut self, identity: Identity) -> Option<PathBuf> {
        self.archives.get_or_insert_with(|| survey(&self.paths)).get(&identity).cloned()
    }
}

impl Finder {
    fn new(usage: BaseUse, archive: &Path, given: &[PathBuf]) -> Self {
        let (directories, given_files): (Vec<_>, Vec<_>) = given.iter().cloned().partition(|place| place.is_dir());
        let beside_files = given_files.iter().map(|file| file.with_file_name("."));
        let nearby = beside_files.chain([directory_of(archive).to_owned()]).collect();
        Self {
            given_files,
            given_directories: Directories { paths: directories, archives: None },
            nearby: Directories { paths: nearby, archives: None },
            usage,
            salvage: None,
        }
    }

    /// A damaged copy has the identity of the whole one, so the order decides: what the user named
    /// comes first.
    fn find(&mut self, wanted: &BaseName) -> Result<Arc<Base>, Error> {
        raise_open_file_limit();
        // The name comes from an archive, so only its last component is trusted.
        let name = Path::new(path_of(&wanted.file_name).file_name().unwrap_or_default());
        let mut complaints = Vec::new();

        let mut given = self.given_files.clone();
        given.extend(self.given_directories.files_named(&repaired_name(name)));
        given.extend(self.given_directories.files_named(name));
        if let Some(base) = self.accept_first(given, wanted, &mut complaints) {
            return Ok(base);
        }
        let renamed = self.given_directories.file_with(wanted.identity);
        let candidates = renamed.into_iter().chain(self.nearby.files_named(name)).collect();
        if let Some(base) = self.accept_first(candidates, wanted, &mut complaints) {
            return Ok(base);
        }
        if let Some(path) = self.nearby.file_with(wanted.identity) {
            return self.accept(&path, wanted);
        }
        // The file with the base's name is the one to explain, if there is any.
        match complaints.into_iter().min_by_key(|(path, _)| path.file_name() != Some(name.as_os_str())) {
            Some((_, complaint)) => Err(complaint),
            None => Err(Error::Base(format!("its base {} is missing", escape(&wanted.file_name)))),
        }
    }

    /// The first of `paths` that is the wanted base. Why the others are not goes to `complaints`.
    fn accept_first(
        &self,
        paths: Vec<PathBuf>,
        wanted: &BaseName,
        complaints: &mut Vec<(PathBuf, Error)>,
    ) -> Option<Arc<Base>> {
        for path in paths {
            match self.accept(&path, wanted) {
                Ok(base) => return Some(base),
                Err(error) => complaints.push((path, error)),
            }
        }
        None
    }

    fn accept(&self, path: &Path, wanted: &BaseName) -> Result<Arc<Base>, Error> {
        let mut opened = open_base(path);
        // Mending reads the whole file, so an intact archive of another identity is spared it.
        let is_other = |base: &Base| base.name.identity != wanted.identity && base.check_structure().is_ok();
        if let Some((memory, report)) = &self.salvage
            && !opened.as_ref().is_ok_and(|(base, _)| is_other(base))
        {
            opened = open_base_through(path, |storage| apply_parity(storage, path, *memory, report));
        }
        let (base, file) = opened?;
        if base.name.identity != wanted.identity {
            // Frames that it has lost would change its identity too.
            base.check_structure()?;
            let (wanted, found) = (escape(&wanted.file_name), escape(bytes_of(path.strip_prefix(".").unwrap_or(path))));
            return Err(Error::Base(format!("its base {wanted} is missing: {found} is another archive")));
        }
        self.usage.adopt(&file, path).map(|()| base)
    }
}

fn survey(directories: &[PathBuf]) -> HashMap<Identity, PathBuf> {
    let files = directories.iter().flat_map(std::fs::read_dir).flatten().flatten().map(|entry| entry.path());
    let archives = files.filter(|path| path.extension().is_some_and(|extension| extension == "sq"));
    archives.filter_map(|path| Some((open_base(&path).ok()?.0.name.identity, path))).collect()
}
