//! Finds an increment's bases: by name first, then by looking at every archive nearby.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::text::escape;
use crate::archive::{Base, BaseName, Error, FindBase, Identity};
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
        let places = given.iter().cloned().chain([directory_of(archive).to_owned()]).collect();
        let mut finder = Finder { places, nearby: None, usage: self };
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
    let unreadable = |error| unusable(path, &reason(error));
    if !Status::of_target(path).map_err(unreadable)?.is_file() {
        return Err(unusable(path, "not a regular file"));
    }
    let file = Arc::new(File::open(path).map_err(unreadable)?);
    let file_name = bytes_of(path.file_name().unwrap_or_default().as_ref()).to_vec();
    Ok((Arc::new(Base::open(file.clone(), file_name, escape(bytes_of(path)))?), file))
}

struct Finder {
    /// Files and directories from `--base`, then the archive's own directory.
    places: Vec<PathBuf>,
    /// What the archives in those directories are, once names have failed.
    nearby: Option<HashMap<Identity, PathBuf>>,
    usage: BaseUse,
}

impl Finder {
    fn directories(&self) -> Vec<PathBuf> {
        let directory = |place: &PathBuf| if place.is_dir() { place.clone() } else { place.with_file_name(".") };
        self.places.iter().map(directory).collect()
    }

    fn find(&mut self, wanted: &BaseName) -> Result<Arc<Base>, Error> {
        raise_open_file_limit();
        // The name comes from an archive, so only its last component is trusted.
        let name = path_of(&wanted.file_name).file_name().unwrap_or_default();
        let named = self.directories().into_iter().map(|directory| directory.join(name).components().collect());
        let given = self.places.iter().filter(|place| !place.is_dir()).cloned();
        let mut complaint = None;
        for path in named.filter(|path: &PathBuf| path.exists()).chain(given).collect::<Vec<_>>() {
            match self.accept(&path, wanted) {
                Ok(base) => return Ok(base),
                Err(error) => complaint = complaint.or(Some(error)),
            }
        }
        let directories = self.directories();
        let renamed = self.nearby.get_or_insert_with(|| survey(&directories)).get(&wanted.identity).cloned();
        match (renamed, complaint) {
            (Some(path), _) => self.accept(&path, wanted),
            (None, Some(complaint)) => Err(complaint),
            (None, None) => Err(Error::Base(format!("its base {} is missing", escape(&wanted.file_name)))),
        }
    }

    fn accept(&self, path: &Path, wanted: &BaseName) -> Result<Arc<Base>, Error> {
        let (base, file) = open_base(path)?;
        if base.name.identity != wanted.identity {
            // Frames that it has lost would change its identity too.
            base.check(false)?;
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
