//! Names the files in which `prune` keeps what is still needed of expired archives, and finds bases in them.
//!
//! Such a file is called `SERIES-XXXXXXXXXXXXXXXX.remains`. The series is how the archives' names start, and the
//! hexadecimal digits are random. Which bases a file holds is known only from its content.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{FileKey, key_of};
use crate::archive::{BaseContent, Error, Identity, REMAINS_SUFFIX};
use crate::tree::{bytes_of, path_of};

const DIGIT_COUNT: usize = 16;
/// This leaves room for the rest of the name on any file system.
const MAX_SERIES_LEN: usize = 100;
/// What `squash repair` puts before the suffix.
pub(super) const REPAIRED: &str = ".repaired";

fn file_name(path: &Path) -> &[u8] {
    bytes_of(path.file_name().unwrap_or_default().as_ref())
}

/// The start of an archive's name, up to its first digit or its extension: `www-` for `www-2030-01-31.sq`.
pub(crate) fn series_of_archive(archive: &Path) -> Vec<u8> {
    let stem = bytes_of(archive.file_stem().unwrap_or_default().as_ref());
    let mut series: Vec<u8> = stem.iter().copied().take_while(|byte| !byte.is_ascii_digit()).collect();
    if series.len() > MAX_SERIES_LEN {
        series.clear();
    }
    if series.last().is_some_and(|last| !b"-_.".contains(last)) {
        series.push(b'-');
    }
    series
}

/// The series in the name of a file that `prune` has made, or `None` for any other name.
pub(crate) fn series_of_remains(path: &Path) -> Option<&[u8]> {
    let stem = file_name(path).strip_suffix(REMAINS_SUFFIX.as_bytes())?;
    let stem = stem.strip_suffix(REPAIRED.as_bytes()).unwrap_or(stem);
    let (series, digits) = stem.split_at(stem.len().checked_sub(DIGIT_COUNT)?);
    digits.iter().all(u8::is_ascii_hexdigit).then_some(series)
}

/// A name that no file has had before, so that a copy of the directory never takes new content for old.
pub(crate) fn new_remains_path(directory: &Path, series: &[u8]) -> PathBuf {
    let rest = format!("{:0DIGIT_COUNT$x}{REMAINS_SUFFIX}", RandomState::new().hash_one(series));
    directory.join(path_of(&[series, rest.as_bytes()].concat()))
}

pub(crate) fn has_remains_suffix(path: &Path) -> bool {
    file_name(path).ends_with(REMAINS_SUFFIX.as_bytes())
}

/// A file that holds some of a base.
#[derive(Clone)]
pub(super) struct Holding {
    pub(super) path: Arc<Path>,
    pub(super) file: Arc<File>,
    pub(super) content: Arc<BaseContent>,
}

/// The bases in the files of remains that have been opened so far.
#[derive(Default)]
pub(super) struct RemainsIndex {
    opened: HashSet<FileKey>,
    holdings: HashMap<Identity, Vec<Holding>>,
    /// Why the first file that could not be read whole could not. It may be where a missing base was.
    pub(super) first_fault: Option<Error>,
}

impl RemainsIndex {
    pub(super) fn holdings(&self, identity: Identity) -> &[Holding] {
        self.holdings.get(&identity).map_or(&[], Vec::as_slice)
    }

    /// Forgets a file that is gone.
    pub(super) fn remove(&mut self, file: &Arc<File>) {
        for holdings in self.holdings.values_mut() {
            holdings.retain(|holding| !Arc::ptr_eq(&holding.file, file));
        }
        if let Ok(status) = file.metadata() {
            self.opened.remove(&(status.dev(), status.ino()));
        }
    }

    /// Opens those of `paths` that are new. Returns `false` if one has vanished, so that a newer one may have come.
    pub(super) fn add(
        &mut self,
        paths: Vec<PathBuf>,
        open: impl Fn(&Path) -> Result<(Vec<Arc<BaseContent>>, Arc<File>), Error>,
    ) -> bool {
        let mut is_complete = true;
        for path in paths {
            let is_gone = || path.symlink_metadata().is_err();
            if !key_of(&path).is_some_and(|key| self.opened.insert(key)) {
                is_complete &= !is_gone();
                continue;
            }
            match open(&path) {
                Ok((contents, file)) => self.add_file(path.into(), &file, contents),
                Err(_) if is_gone() => is_complete = false,
                Err(error) => drop(self.first_fault.get_or_insert(error)),
            }
        }
        is_complete
    }

    fn add_file(&mut self, path: Arc<Path>, file: &Arc<File>, contents: Vec<Arc<BaseContent>>) {
        if let Some(Err(error)) = contents.first().map(|content| content.check_structure()) {
            self.first_fault.get_or_insert(error);
        }
        for content in contents {
            let holding = Holding { path: path.clone(), file: file.clone(), content };
            self.holdings.entry(holding.content.name.identity).or_default().push(holding);
        }
    }
}

/// The files of remains in `directory`. Repaired copies come first, so that they win over the damaged ones.
pub(crate) fn list_remains(directory: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(directory).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).filter(|path| has_remains_suffix(path)).collect();
    let is_repaired = |path: &Path| file_name(path).ends_with([REPAIRED, REMAINS_SUFFIX].concat().as_bytes());
    paths.sort_by_cached_key(|path| (!is_repaired(path), path.clone()));
    paths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_of_an_archive_comes_back_from_the_name_of_its_remains() {
        for (archive, series) in [("a/www-2030-01-31.sq", "www-"), ("monday.sq", "monday-"), ("17.sq", "")] {
            assert_eq!(series_of_archive(Path::new(archive)), series.as_bytes());
            let remains = new_remains_path(Path::new("a"), series.as_bytes());
            assert_eq!(series_of_remains(&remains), Some(series.as_bytes()));
            assert_ne!(remains, new_remains_path(Path::new("a"), series.as_bytes()));
        }
        assert_eq!(series_of_remains(Path::new("what of the old days.remains")), None);
    }
}
