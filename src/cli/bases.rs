//! Finds an increment's bases: by name first, then by looking at every archive nearby.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::text::escape;
use crate::archive::{Base, BaseName, Error, FindBase, Identity};
use crate::tree::{FileId, Status, bytes_of, path_of, raise_open_file_limit, reason};

/// The files of the bases that were found, which no output may replace.
pub(super) type UsedBases = Arc<Mutex<HashSet<FileId>>>;

pub(super) fn open_base(path: &Path) -> Result<(Arc<Base>, FileId), Error> {
    let label = escape(bytes_of(path));
    let unreadable = |error| Error::Base(format!("base {label}: {}", reason(error)));
    if !Status::of_target(path).map_err(unreadable)?.is_file() {
        return Err(Error::Base(format!("base {label}: not a regular file")));
    }
    let file = File::open(path).map_err(unreadable)?;
    let id = Status::of(&file).map_err(unreadable)?.id;
    let file_name = bytes_of(path.file_name().unwrap_or_default().as_ref()).to_vec();
    Ok((Arc::new(Base::open(Arc::new(file), file_name, label)?), id))
}

struct Finder {
    /// Files and directories from `--base`, then the archive's own directory.
    places: Vec<PathBuf>,
    /// What the archives in those directories are, once names have failed.
    nearby: Option<HashMap<Identity, PathBuf>>,
    used: UsedBases,
}

/// Looks in `given`, and beside `archive`.
pub(super) fn finder(archive: &Path, given: &[PathBuf], used: UsedBases) -> FindBase {
    let beside = archive.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    let places = given.iter().cloned().chain([beside.to_owned()]).collect();
    let mut finder = Finder { places, nearby: None, used };
    Box::new(move |name| finder.find(name))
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
        let (base, id) = open_base(path)?;
        if base.name.identity != wanted.identity {
            // Frames that it has lost would change its identity too.
            base.check(false)?;
            let (wanted, found) = (escape(&wanted.file_name), escape(bytes_of(path.strip_prefix(".").unwrap_or(path))));
            return Err(Error::Base(format!("its base {wanted} is missing: {found} is another archive")));
        }
        self.used.lock().unwrap_or_else(PoisonError::into_inner).insert(id);
        Ok(base)
    }
}

fn survey(directories: &[PathBuf]) -> HashMap<Identity, PathBuf> {
    let files = directories.iter().flat_map(std::fs::read_dir).flatten().flatten().map(|entry| entry.path());
    let archives = files.filter(|path| path.extension().is_some_and(|extension| extension == "sq"));
    archives.filter_map(|path| Some((open_base(&path).ok()?.0.name.identity, path))).collect()
}
