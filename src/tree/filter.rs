//! Which paths `--exclude` leaves out, and which `--only` asks for.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};

use super::glob::{Glob, unescape};
use super::paths::{components, join, split};

/// Numbered patterns. Each matches as a glob, and also letter for letter: names may hold `[` or `*`.
/// Such a name may be given as its bytes, or with the escapes of a listing.
#[derive(Debug, Default)]
struct Patterns {
    literal: HashMap<Vec<u8>, Vec<usize>>,
    globs: Vec<(Glob, usize)>,
}

impl Patterns {
    fn add(&mut self, pattern: Vec<u8>, number: usize) {
        self.globs.extend(Glob::new(&pattern).map(|glob| (glob, number)));
        if let Some(name) = unescape(&pattern).filter(|name| *name != pattern) {
            self.literal.entry(name).or_default().push(number);
        }
        self.literal.entry(pattern).or_default().push(number);
    }

    fn matches<'a>(&'a self, path: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
        let by_glob = self.globs.iter().filter(|(glob, _)| glob.matches(path)).map(|&(_, number)| number);
        self.literal.get(path).into_iter().flatten().copied().chain(by_glob)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Excludes {
    /// These have no `/`, and match a name.
    names: Patterns,
    /// These match a stored path from any component to the end.
    floating: Patterns,
    /// These match a whole path, stored or typed.
    anchored: Patterns,
    /// Whether each pattern ended in `/`.
    is_for_directories: Vec<bool>,
}

impl Excludes {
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

    /// Whether a file is left out. Of the `typed` path, what lies above the stored one is never
    /// matched by a floating pattern: `.*` would take all of `../project`.
    pub(crate) fn matches(&self, typed: &[u8], stored: &[u8], is_directory: bool) -> bool {
        let applies = |number: usize| is_directory || !self.is_for_directories[number];
        let mut starts = memchr::memchr_iter(b'/', stored).map(|at| at + 1).chain([0]);
        !self.is_empty()
            && (self.names.matches(split(stored).1).any(applies)
                || starts.any(|start| self.floating.matches(&stored[start..]).any(applies))
                || self.anchored.matches(stored).any(applies)
                || self.anchored.matches(&join(components(typed))).any(applies))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.is_for_directories.is_empty()
    }

    /// Whether a directory above a stored path is left out.
    pub(crate) fn matches_above(&self, path: &[u8]) -> bool {
        memchr::memchr_iter(b'/', path).any(|end| self.matches(&path[..end], &path[..end], true))
    }
}

/// Paths that a pattern matches from their start, and all below them.
#[derive(Debug, Default)]
pub(crate) struct Wanted {
    patterns: Patterns,
    has_matched: Vec<AtomicBool>,
}

impl Wanted {
    pub(crate) fn new<'a>(patterns: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut wanted = Self::default();
        for (number, pattern) in patterns.enumerate() {
            let clean = join(components(pattern));
            wanted.patterns.add(if clean.is_empty() && !pattern.is_empty() { b"*".to_vec() } else { clean }, number);
            wanted.has_matched.push(AtomicBool::new(false));
        }
        wanted
    }

    pub(crate) fn includes(&self, path: &[u8]) -> bool {
        let path = join(components(path));
        let ends = memchr::memchr_iter(b'/', &path).chain([path.len()]);
        let matches = ends.flat_map(|end| self.patterns.matches(&path[..end]));
        matches.inspect(|&at| self.has_matched[at].store(true, Ordering::Relaxed)).count() > 0
    }

    /// The places of the patterns that have matched nothing.
    pub(crate) fn unmatched(&self) -> impl Iterator<Item = usize> {
        (0..self.has_matched.len()).filter(|&at| !self.has_matched[at].load(Ordering::Relaxed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn excludes(pattern: &str, path: &str, is_directory: bool) -> bool {
        Excludes::new([pattern.as_bytes()].into_iter()).matches(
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
        let wanted = Wanted::new([&b"./www/img/"[..], b"*.txt", b"absent"].into_iter());
        assert!(wanted.includes(b"www/img/a/b.png") && wanted.includes(b"www/notes.txt"));
        assert!(!wanted.includes(b"www/img2") && !wanted.includes(b"www"));
        assert_eq!(wanted.unmatched().collect::<Vec<_>>(), [2]);
    }
}
