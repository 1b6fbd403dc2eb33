//! Lists the regular files under some paths, for callers that only want a sample of them.
//!
//! This walk has no options and changes nothing, so it uses `walkdir`. Symbolic links are not followed,
//! and whatever cannot be examined is left out in silence.

use std::collections::HashSet;
use std::path::Path;

use walkdir::{DirEntry, WalkDir};

use super::{PathList, bytes_of, path_of};

/// Calls `found` with the path and the length of each file. A directory's names come in byte order.
///
/// The roots must be canonical paths. A file that lies under several of them is found once.
pub(crate) fn find_files(roots: &PathList, mut found: impl FnMut(&[u8], u64)) {
    let root_paths: HashSet<&Path> = roots.iter().map(path_of).collect();
    let mut visited_roots = HashSet::new();
    for root in roots.iter() {
        let is_first_visit = |entry: &DirEntry| match root_paths.get(entry.path()) {
            Some(&path) => visited_roots.insert(path),
            None => true,
        };
        let walk = WalkDir::new(path_of(root)).sort_by_file_name().into_iter().filter_entry(is_first_visit);
        for entry in walk.flatten() {
            if let Ok(metadata) = entry.metadata()
                && metadata.is_file()
            {
                found(bytes_of(entry.path()), metadata.len());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn files_are_found_once_in_byte_order_and_links_are_not_followed() {
        let directory = tempfile::tempdir().unwrap();
        let top = directory.path().canonicalize().unwrap();
        fs::create_dir(top.join("sub")).unwrap();
        for name in ["a", "B", "sub/c", "z"] {
            fs::write(top.join(name), name).unwrap();
        }
        std::os::unix::fs::symlink("sub", top.join("link")).unwrap();

        let roots = [top.join("z"), top.clone(), top.join("sub")];
        let roots: PathList = roots.iter().map(|root| bytes_of(root)).collect();
        let mut found = Vec::new();
        find_files(&roots, |path, len| found.push((path_of(path).to_owned(), len)));
        assert_eq!(found, ["z", "B", "a", "sub/c"].map(|name| (top.join(name), name.len() as u64)));
    }
}
