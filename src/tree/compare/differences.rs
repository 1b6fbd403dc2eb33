//! Collects differences until the end of the archive.
//!
//! They cannot be reported at once. An archive may hold a name twice, and then the later entry cancels
//! what the earlier one said.

use std::collections::{BTreeMap, HashMap};

use super::{Change, Difference};

#[derive(Default)]
pub(super) struct Differences {
    /// The change for each path, with a sequence number that keeps the order of the entries.
    changes: BTreeMap<Vec<u8>, (u64, Change)>,
    count: u64,
    /// The broken hard links, by the path that they should link to.
    broken_links: HashMap<Vec<u8>, Vec<BrokenLink>>,
}

/// A path that is a hard link in the archive, but a separate file on the disk.
struct BrokenLink {
    path: Vec<u8>,
    /// The sequence number of its change.
    number: u64,
    /// How its metadata differs.
    aspects: Vec<&'static str>,
}

impl Differences {
    pub(super) fn add(&mut self, Difference { path, change }: Difference) {
        self.count += 1;
        self.changes.insert(path, (self.count, change));
    }

    /// Adds a hard link that is not the same file as `first`. If a later entry replaces `first`,
    /// that is as it should be, and only the link's own `aspects` count.
    pub(super) fn add_broken_link(&mut self, path: &[u8], first: Vec<u8>, aspects: Vec<&'static str>) {
        self.add(Difference { path: path.to_vec(), change: Change::Changed(vec!["target"]) });
        let link = BrokenLink { path: path.to_vec(), number: self.count, aspects };
        self.broken_links.entry(first).or_default().push(link);
    }

    /// Forgets what earlier entries said of `path`. Any entry but a directory also replaces all below it.
    pub(super) fn supersede(&mut self, path: &[u8], is_directory: bool) {
        if self.changes.is_empty() {
            return;
        }
        self.changes.remove(path);
        if !is_directory {
            // The byte after '/' is '0', so this range is all that starts with the path and '/'.
            let below = self.changes.range([path, b"/"].concat()..[path, b"0"].concat());
            let below: Vec<_> = below.map(|(path, _)| path.clone()).collect();
            for path in below {
                self.changes.remove(&path);
            }
        }
        for BrokenLink { path, number, aspects } in self.broken_links.remove(path).unwrap_or_default() {
            let is_current = self.changes.get(&path).is_some_and(|(current, _)| *current == number);
            if is_current {
                if aspects.is_empty() {
                    self.changes.remove(&path);
                } else {
                    self.changes.insert(path, (number, Change::Changed(aspects)));
                }
            }
        }
    }

    /// Returns the differences in the order of their entries.
    pub(super) fn into_ordered(self) -> impl Iterator<Item = Difference> {
        let mut changes: Vec<_> = self.changes.into_iter().collect();
        changes.sort_unstable_by_key(|(_, (number, _))| *number);
        changes.into_iter().map(|(path, (_, change))| Difference { path, change })
    }
}
