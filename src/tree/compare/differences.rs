//! Holds the differences back until the archive's end, since a later entry of a name undoes what
//! an earlier one said.

use std::collections::{BTreeMap, HashMap};

use super::{Change, Difference};

#[derive(Default)]
pub(super) struct Differences {
    /// Each with a number that gives the order of the entries.
    changes: BTreeMap<Vec<u8>, (u64, Change)>,
    count: u64,
    /// For a first name: the hard links that do not share its file, and how they differ otherwise.
    parted_links: HashMap<Vec<u8>, Vec<PartedLink>>,
}

struct PartedLink {
    path: Vec<u8>,
    number: u64,
    aspects: Vec<&'static str>,
}

impl Differences {
    pub(super) fn add(&mut self, Difference { path, change }: Difference) {
        self.count += 1;
        self.changes.insert(path, (self.count, change));
    }

    /// Adds a hard link that is not the same file as `first`. If a later entry replaces `first`,
    /// that is as it should be, and only the link's own `aspects` count.
    pub(super) fn add_parted_link(&mut self, path: &[u8], first: Vec<u8>, aspects: Vec<&'static str>) {
        self.add(Difference { path: path.to_vec(), change: Change::Changed(vec!["target"]) });
        let link = PartedLink { path: path.to_vec(), number: self.count, aspects };
        self.parted_links.entry(first).or_default().push(link);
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
            for path in below.map(|(path, _)| path.clone()).collect::<Vec<_>>() {
                self.changes.remove(&path);
            }
        }
        for PartedLink { path, number, aspects } in self.parted_links.remove(path).unwrap_or_default() {
            if self.changes.get(&path).is_some_and(|(held, _)| *held == number) {
                if aspects.is_empty() {
                    self.changes.remove(&path);
                } else {
                    self.changes.insert(path, (number, Change::Changed(aspects)));
                }
            }
        }
    }

    /// In the order of their entries.
    pub(super) fn into_ordered(self) -> impl Iterator<Item = Difference> {
        let mut changes: Vec<_> = self.changes.into_iter().collect();
        changes.sort_unstable_by_key(|(_, (number, _))| *number);
        changes.into_iter().map(|(path, (_, change))| Difference { path, change })
    }
}
