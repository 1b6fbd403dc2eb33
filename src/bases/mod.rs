//! Finds the bases of an increment, which are the earlier archives that hold part of its content.
//!
//! An increment records the file name and the identity of each base. The search tries what `--base` names, and
//! then the directories nearby. In a directory it first tries the recorded name. If that fails it opens every
//! `.sq` file there, since the base may have been renamed. Only a file with the right identity is accepted.
//! Last come the remains that `prune` has left there.
//!
//! The program and the library share this search.

pub(crate) mod remains;
mod search;

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::remains::{REPAIRED, has_remains_suffix};
pub(crate) use self::search::BaseFinder;
use crate::archive::{Base, Error, REMAINS_SUFFIX};
use crate::container::{Keys, Storage};
use crate::tree::{bytes_of, escape, reason};

/// Makes a view of the file at a path in which its parity has mended what it can.
pub(crate) type Mend = Box<dyn Fn(Arc<dyn Storage>, &Path) -> Arc<dyn Storage> + Send>;

/// A file's device and inode.
type FileKey = (u64, u64);

/// Tells what `path` leads to from every other file.
fn key_of(path: &Path) -> Option<FileKey> {
    path.metadata().ok().map(|status| (status.dev(), status.ino()))
}

pub(crate) fn unusable(path: &Path, why: &str) -> Error {
    Error::Base(format!("base {}: {why}", escape(bytes_of(path))))
}

pub(crate) fn open_base(path: &Path, keys: &Keys) -> Result<(Arc<Base>, Arc<File>), Error> {
    open_mended(path, keys, None)
}

/// Opens a base, and reads it through what `mend` makes of its file.
fn open_mended(path: &Path, keys: &Keys, mend: Option<&Mend>) -> Result<(Arc<Base>, Arc<File>), Error> {
    let unreadable = |error| unusable(path, &reason(error));
    if !path.metadata().map_err(unreadable)?.is_file() {
        return Err(unusable(path, "not a regular file"));
    }
    let file = Arc::new(File::open(path).map_err(unreadable)?);
    let storage = match mend {
        Some(mend) => mend(file.clone(), path),
        None => file.clone(),
    };
    let file_name = bytes_of(path.file_name().unwrap_or_default().as_ref()).to_vec();
    Ok((Arc::new(Base::open(storage, file_name, escape(bytes_of(path)), keys)?), file))
}

/// The paths directly inside `directory` whose names end in `.sq`.
pub(crate) fn list_archives(directory: &Path) -> std::io::Result<Vec<PathBuf>> {
    let paths = std::fs::read_dir(directory)?.flatten().map(|entry| entry.path());
    Ok(paths.filter(|path| path.extension().is_some_and(|extension| extension == "sq")).collect())
}

/// The default name of the repaired copy: `a.sq` becomes `a.repaired.sq`. Remains stay remains.
pub(crate) fn repaired_name(archive: &Path) -> PathBuf {
    let suffix = if has_remains_suffix(archive) { REMAINS_SUFFIX } else { ".sq" };
    let has_suffix = archive.extension().is_some_and(|extension| extension == &suffix[1..]);
    let stem = if has_suffix { archive.with_extension("") } else { archive.into() };
    let mut name = stem.into_os_string();
    name.push(REPAIRED);
    name.push(suffix);
    name.into()
}
