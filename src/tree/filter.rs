//! Glob patterns over paths. In both kinds, `*` also matches `/`, as in tar.

use std::sync::atomic::{AtomicBool, Ordering};

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use super::paths::{components, join, path_of};

/// Patterns that match as globs, and also letter for letter, since names may hold `[` or `*`.
#[derive(Debug, Default)]
struct Patterns {
    literal: Vec<Vec<u8>>,
    globs: GlobSet,
    /// For each glob, the pattern that it came from.
    origins: Vec<usize>,
}

impl Patterns {
    fn new(literal: Vec<Vec<u8>>) -> Result<Self, globset::Error> {
        let (mut globs, mut origins) = (GlobSetBuilder::new(), Vec::new());
        for (at, pattern) in literal.iter().enumerate() {
            let Ok(text) = str::from_utf8(pattern) else { continue };
            let build = |text: &str| GlobBuilder::new(text).backslash_escape(true).allow_unclosed_class(true).build();
            globs.add(build(text).or_else(|_| build(&globset::escape(text).replace('\\', "\\\\")))?);
            origins.push(at);
        }
        let mut patterns = Self { literal, globs: globs.build()?, origins };
        patterns.literal.iter_mut().filter(|pattern| is_plain(pattern)).for_each(|pattern| pattern.clear());
        Ok(patterns)
    }

    fn matches<'a>(&'a self, path: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
        let by_glob = if self.origins.is_empty() { Vec::new() } else { self.globs.matches(path_of(path)) };
        let by_letter =
            self.literal.iter().enumerate().filter(move |(_, pattern)| !path.is_empty() && *pattern == path);
        by_glob.into_iter().map(|at| self.origins[at]).chain(by_letter.map(|(at, _)| at))
    }
}

/// Whether the glob says just what the letters do.
fn is_plain(pattern: &[u8]) -> bool {
    pattern.is_ascii() && !pattern.iter().any(|byte| b"*?[]{}\\".contains(byte))
}

/// What `--exclude` leaves out.
#[derive(Debug, Default)]
pub(crate) struct Excludes {
    /// These match from any component to the end.
    floating: Patterns,
    /// These began with `/` or `./`, and match a whole path.
    anchored: Patterns,
    /// Whether each of the two kinds' patterns ended in `/`, and so is for directories only.
    directories_only: [Vec<bool>; 2],
}

impl Excludes {
    pub(crate) fn new<'a>(patterns: impl Iterator<Item = &'a [u8]>) -> Result<Self, globset::Error> {
        let (mut kinds, mut directories_only) = ([Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
        for pattern in patterns {
            let kind = usize::from(pattern.starts_with(b"/") || pattern.starts_with(b"./"));
            kinds[kind].push(join(components(pattern)));
            directories_only[kind].push(pattern.ends_with(b"/"));
        }
        let [floating, anchored] = kinds.map(Patterns::new);
        Ok(Self { floating: floating?, anchored: anchored?, directories_only })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.directories_only.iter().all(Vec::is_empty)
    }

    /// Whether a file is left out, given any of the paths that it goes by.
    pub(crate) fn matches(&self, paths: &[&[u8]], is_directory: bool) -> bool {
        let applies = |kind: usize, at: usize| is_directory || !self.directories_only[kind][at];
        !self.is_empty()
            && paths.iter().map(|path| join(components(path))).any(|path| {
                let mut starts = std::iter::once(0).chain(memchr::memchr_iter(b'/', &path).map(|at| at + 1));
                self.anchored.matches(&path).any(|at| applies(1, at))
                    || starts.any(|start| self.floating.matches(&path[start..]).any(|at| applies(0, at)))
            })
    }

    /// Whether a stored path, or a directory above it, is left out.
    pub(crate) fn covers(&self, path: &[u8], is_directory: bool) -> bool {
        !self.is_empty()
            && (self.matches(&[path], is_directory)
                || memchr::memchr_iter(b'/', path).any(|end| self.matches(&[&path[..end]], true)))
    }
}

/// What `--only` asks for: paths that a pattern matches from their start, and all below them.
#[derive(Debug)]
pub(crate) struct Wanted {
    patterns: Patterns,
    has_matched: Vec<AtomicBool>,
}

impl Wanted {
    pub(crate) fn new<'a>(patterns: impl Iterator<Item = &'a [u8]>) -> Result<Self, globset::Error> {
        let clean =
            |pattern| Some(join(components(pattern))).filter(|clean| !clean.is_empty()).unwrap_or(b"*".to_vec());
        let patterns: Vec<_> = patterns.map(clean).collect();
        Ok(Self {
            has_matched: patterns.iter().map(|_| AtomicBool::new(false)).collect(),
            patterns: Patterns::new(patterns)?,
        })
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
        Excludes::new([pattern.as_bytes()].into_iter()).unwrap().matches(&[path.as_bytes()], is_directory)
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
        let wanted = Wanted::new([&b"./www/img/"[..], b"*.txt", b"absent"].into_iter()).unwrap();
        assert!(wanted.includes(b"www/img/a/b.png") && wanted.includes(b"www/notes.txt"));
        assert!(!wanted.includes(b"www/img2") && !wanted.includes(b"www"));
        assert_eq!(wanted.unmatched().collect::<Vec<_>>(), [2]);
    }
}
