//! Decides which paths `--exclude` leaves out, and which `--only` asks for.
//!
//! Both keep their patterns in a [`PatternSet`], where plain names are found by hashing and only real
//! globs are tried one by one. They differ in which parts of a path they match against it.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};

use super::glob::{Glob, unescape};
use super::paths::{components, join, split};

/// Patterns, each known by its position on the command line.
///
/// Each matches as a glob, and also letter for letter: names may hold `[` or `*`.
/// Such a name may be given as its bytes, or with the escapes of a listing.
#[derive(Debug, Default)]
struct PatternSet {
    literal: HashMap<Vec<u8>, Vec<usize>>,
    globs: Vec<(Glob, usize)>,
}

impl PatternSet {
    fn add(&mut self, pattern: Vec<u8>, number: usize) {
        if let Some(glob) = Glob::new(&pattern) {
            self.globs.push((glob, number));
        }
        if let Some(name) = unescape(&pattern).filter(|name| *name != pattern) {
            self.literal.entry(name).or_default().push(number);
        }
        self.literal.entry(pattern).or_default().push(number);
    }

    /// The numbers of the patterns that match all of `path`.
    fn matches<'a>(&'a self, path: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
        let by_glob = self.globs.iter().filter(|(glob, _)| glob.matches(path)).map(|&(_, number)| number);
        self.literal.get(path).into_iter().flatten().copied().chain(by_glob)
    }
}

/// The patterns of `--exclude`, grouped by what they are matched against.
#[derive(Debug, Default)]
pub(crate) struct ExcludePatterns {
    /// These have no `/`, and match a name.
    names: PatternSet,
    /// These match a stored path from any component to the end.
    floating: PatternSet,
    /// These match a whole path, stored or typed.
    anchored: PatternSet,
    /// For each pattern, whether it ended in `/` and so matches directories only.
    is_for_directories: Vec<bool>,
}

impl ExcludePatterns {
    pub(crate) fn new<'a>(patterns: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut excludes = Self::default();
        for (number, pattern) in patterns.enumerate() {
            let is_anchored = pattern.starts_with(b"/") || pattern.starts_with(b"./");
            let clean = join(components(pattern));
            match (is_anchored, clean.contains(&b'/')) {
                (false, false) => excludes.names.add(clean, number),
                (true, _) => excludes.anchored.add(clean, number),
                (false, true) => {
                    excludes.floating.add(clean.clone(), number);
                    excludes.anchored.add(clean, number);
                }
            }
            excludes.is_for_directories.push(pattern.ends_with(b"/"));
        }
        excludes
    }

    /// Whether a file is left out. `typed` is its path as the user gave it, and `stored` its path in the archive.
    ///
    /// Floating patterns see only the stored path. Otherwise `.*` would exclude all of `../project`.
    pub(crate) fn matches(&self, typed: &[u8], stored: &[u8], is_directory: bool) -> bool {
        if self.is_empty() {
            return false;
        }
        let applies = |number: usize| is_directory || !self.is_for_directories[number];
        let (_, name) = split(stored);
        let mut component_starts = memchr::memchr_iter(b'/', stored).map(|slash| slash + 1).chain([0]);
        self.names.matches(name).any(applies)
            || component_starts.any(|start| self.floating.matches(&stored[start..]).any(applies))
            || self.anchored.matches(stored).any(applies)
            || self.anchored.matches(&join(components(typed))).any(applies)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.is_for_directories.is_empty()
    }

    /// Whether a directory above a stored path is left out.
    pub(crate) fn matches_above(&self, path: &[u8]) -> bool {
        memchr::memchr_iter(b'/', path).any(|end| self.matches(&path[..end], &path[..end], true))
    }
}

/// The patterns of `--only`. A path is wanted if a pattern matches it or a directory above it.
#[derive(Debug, Default)]
pub(crate) struct OnlyPatterns {
    patterns: PatternSet,
    has_matched: Vec<AtomicBool>,
}

impl OnlyPatterns {
    pub(crate) fn new<'a>(patterns: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut wanted = Self::default();
        for (number, pattern) in patterns.enumerate() {
            let clean = join(components(pattern));
            // A pattern such as `.` or `/` names the top of the archive, and so everything.
            let names_top = clean.is_empty() && !pattern.is_empty();
            wanted.patterns.add(if names_top { b"*".to_vec() } else { clean }, number);
            wanted.has_matched.push(AtomicBool::new(false));
        }
        wanted
    }

    /// Whether `path` is wanted. Every pattern that matches is marked as used.
    pub(crate) fn includes(&self, path: &[u8]) -> bool {
        let path = join(components(path));
        let ends = memchr::memchr_iter(b'/', &path).chain([path.len()]);
        let mut is_wanted = false;
        for end in ends {
            for number in self.patterns.matches(&path[..end]) {
                self.has_matched[number].store(true, Ordering::Relaxed);
                is_wanted = true;
            }
        }
        is_wanted
    }

    /// The numbers of the patterns that have matched nothing.
    pub(crate) fn unmatched(&self) -> impl Iterator<Item = usize> {
        (0..self.has_matched.len()).filter(|&number| !self.has_matched[number].load(Ordering::Relaxed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn excludes(pattern: &str, path: &str, is_directory: bool) -> bool {
        ExcludePatterns::new([pattern.as_bytes()].into_iter()).matches(
            path.as_bytes(),
            path.trim_start_matches('/').as_bytes(),
            is_directory,
        )
    }

    #[test]
    fn an_exclusion_matches_whole_components_at_any_depth() {
        assert!(excludes("*.o", "src/deep/a.o", false));
        assert!(excludes("cache", "home/cache", true));
        assert!(excludes("deep/a.o", "src/deep/a.o", false));
        assert!(excludes("a[1].txt", "dir/a[1].txt", false));
        assert!(!excludes("cache", "home/mycache", true));
        assert!(!excludes("cache/", "home/cache", false));
        assert!(!excludes("/cache", "home/cache", true));
        assert!(excludes("/home/cache", "/home/cache", true));
    }

    #[test]
    fn a_wanted_directory_brings_its_content() {
        let wanted = OnlyPatterns::new([&b"./www/img/"[..], b"*.txt", b"absent"].into_iter());
        assert!(wanted.includes(b"www/img/a/b.png") && wanted.includes(b"www/notes.txt"));
        assert!(!wanted.includes(b"www/img2") && !wanted.includes(b"www"));
        assert_eq!(wanted.unmatched().collect::<Vec<_>>(), [2]);
    }
}
