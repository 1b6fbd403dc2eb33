//! Decides under which path an input is stored.
//!
//! An input has a typed path, which the user gave and which opens it, and a stored path, which goes into
//! the archive. With `-C`, the directory is put in front of the typed path with `/./` between them, so
//! that one string both opens the file and shows which part is to be stored.

use std::borrow::Cow;
use std::path::Path;

use super::paths::{bytes_of, components, join, push};

/// In a path from [`path_within`], this separates the directory from the path that the user typed.
const DIRECTORY_END: &[u8] = b"/./";

/// The path of `typed` if that is relative to `directory`, for [`Naming::WithinDirectory`].
pub(crate) fn path_within<'a>(directory: Option<&Path>, typed: &'a [u8]) -> Cow<'a, [u8]> {
    // An empty path names nothing, and must not become the directory itself.
    let Some(directory) = directory.filter(|_| !typed.is_empty()) else { return Cow::Borrowed(typed) };
    let start = if typed.starts_with(b"/") { &[] } else { bytes_of(directory) };
    // The typed part loses its `.` components, so that the last `/./` is the separator.
    let mut path = [start, DIRECTORY_END, &join(components(typed))].concat();
    if typed.ends_with(b"/") || typed.ends_with(b"/.") {
        push(&mut path, b"");
    }
    Cow::Owned(path)
}

/// Under which path a named input is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Naming {
    /// Only the last component is stored.
    LastComponent,
    /// The path is stored as given, less any leading `/` and all up to the last `..`.
    Full,
    /// Like `Full`, for paths from [`path_within`]. The directory is not stored.
    WithinDirectory,
}

impl Naming {
    /// The part of `path` that the user typed as an input's path.
    pub(super) fn typed(self, path: &[u8]) -> &[u8] {
        if self != Self::WithinDirectory {
            return path;
        }
        memchr::memmem::rfind(path, DIRECTORY_END).map_or(path, |start| &path[start + DIRECTORY_END.len()..])
    }

    /// The stored path of an input. It is empty for a directory whose content is stored without it.
    pub(crate) fn stored(self, path: &[u8]) -> Vec<u8> {
        let mut names: Vec<_> = components(self.typed(path)).rev().take_while(|&name| name != b"..").collect();
        if self == Self::LastComponent {
            // `dir/.` means the content of `dir`, and keeps no component.
            let is_contents = path.rsplit(|&byte| byte == b'/').find(|name| !name.is_empty()) == Some(b".");
            names.truncate(if is_contents { 0 } else { 1 });
        }
        join(names.into_iter().rev())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inputs_are_stored_under_their_last_component_or_as_given() {
        for (given, last, full) in [
            ("/srv/www/", "www", "srv/www"),
            (".", "", ""),
            ("dir/.", "", "dir"),
            ("../../a/./b", "b", "a/b"),
            ("a/../b", "b", "b"),
            ("..", "", ""),
            ("/", "", ""),
        ] {
            assert_eq!(Naming::LastComponent.stored(given.as_bytes()), last.as_bytes(), "{given}");
            assert_eq!(Naming::Full.stored(given.as_bytes()), full.as_bytes(), "{given}");
        }
    }
}
