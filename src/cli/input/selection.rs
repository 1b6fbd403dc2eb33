//! Selects the entries that `--only` asks for.
//!
//! Hard links need care. An archive stores a file's content under its first name, and later names as links to
//! that. If only a later name is wanted, the link is *orphaned*. A pass over the names finds such links
//! beforehand, and the selector then renames the file to the link's name, so that the content is extracted
//! there.

use std::collections::{HashMap, VecDeque};
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use crate::archive::{Entry, EntryKind, Event, EventSource, Selector};
use crate::cli::report::Report;
use crate::cli::text::escape;
use crate::tree::{Notice, OnlyPatterns, Severity};

/// Maps the path of an unwanted file to the wanted hard link that takes its content.
///
/// Concatenated archives may repeat a path, so the queue has an item for each occurrence of the path. One more
/// item at the front stands for the entries before the first occurrence. An item is `None` if no link is
/// orphaned there.
pub(crate) type OrphanedHardLinks = HashMap<Vec<u8>, VecDeque<Option<Vec<u8>>>>;

pub(crate) struct EntrySelection<'a> {
    patterns: &'a [OsString],
    /// `None` if there are no patterns, so that everything is wanted.
    wanted: Option<Arc<OnlyPatterns>>,
}

impl<'a> EntrySelection<'a> {
    pub(crate) fn new(patterns: &'a [OsString]) -> Self {
        let wanted =
            (!patterns.is_empty()).then(|| OnlyPatterns::new(patterns.iter().map(|pattern| pattern.as_bytes())));
        Self { patterns, wanted: wanted.map(Arc::new) }
    }

    /// Finds the wanted hard links to files that are not wanted. `start_pass` starts a pass over the
    /// archive's names, or returns `None` if the archive cannot be read twice.
    pub(crate) fn find_orphaned_hard_links<S: EventSource>(
        &self,
        start_pass: impl Fn() -> Option<S>,
    ) -> OrphanedHardLinks {
        let mut orphans = OrphanedHardLinks::new();
        let Some(wanted) = &self.wanted else { return orphans };
        let unwanted_target = |entry: &Entry| match &entry.kind {
            EntryKind::HardLink(target) if wanted.includes(&entry.path) && !wanted.includes(target) => {
                Some(target.clone())
            }
            _ => None,
        };
        // The first pass finds the targets, so that the second need not remember every path.
        for entry in start_pass().into_iter().flat_map(entries) {
            if let Some(target) = unwanted_target(&entry) {
                orphans.insert(target, VecDeque::from([None]));
            }
        }
        if orphans.is_empty() {
            return orphans;
        }
        // The second pass pairs each occurrence of a target with the first wanted link after it.
        for entry in start_pass().into_iter().flat_map(entries) {
            if let Some(occurrences) = orphans.get_mut(&entry.path) {
                occurrences.push_back(None);
            }
            if let Some(target) = unwanted_target(&entry)
                && let Some(occurrences) = orphans.get_mut(&target)
                && occurrences.len() > 1
                && let Some(link) = occurrences.back_mut()
            {
                link.get_or_insert(entry.path);
            }
        }
        orphans
    }

    /// A callback that says whether an entry is wanted, after renaming it for `orphans`. It must see
    /// every entry, in order. Returns `None` if everything is wanted.
    pub(crate) fn selector(&self, stream_name: Vec<u8>, mut orphans: OrphanedHardLinks) -> Option<Selector> {
        let wanted = self.wanted.clone()?;
        Some(Box::new(move |entry: &mut Entry| {
            // This keeps the latest occurrence of each path at the front of its queue.
            if let Some(occurrences) = orphans.get_mut(&entry.path) {
                occurrences.pop_front();
            }
            let rename = |path: &mut Vec<u8>| {
                if let Some(Some(link)) = orphans.get(path).and_then(VecDeque::front) {
                    path.clone_from(link);
                }
            };
            rename(&mut entry.path);
            if let EntryKind::HardLink(target) = &mut entry.kind {
                rename(target);
            }
            // The link that took the content now points to itself, and is dropped.
            let links_to_itself = matches!(&entry.kind, EntryKind::HardLink(target) if *target == entry.path);
            let name = if entry.is_nameless() { &stream_name } else { &entry.path };
            wanted.includes(name) && !links_to_itself
        }))
    }

    /// The error for a hard link that is still orphaned, as happens when the archive cannot be read twice.
    pub(crate) fn orphaned_link_notice(&self, entry: &Entry) -> Option<Notice> {
        let EntryKind::HardLink(target) = &entry.kind else { return None };
        if self.wanted.as_ref()?.includes(target) {
            return None;
        }
        let message = format!("it is a hard link to {}, which was not asked for", escape(target));
        Some(Severity::Failed.at(&entry.path, message).hint("add that path with --only"))
    }

    /// Names each pattern that matched nothing. Returns whether all matched.
    pub(crate) fn report_unmatched(&self, report: &Report) -> bool {
        let unmatched: Vec<_> = self.wanted.iter().flat_map(|wanted| wanted.unmatched()).collect();
        for &at in &unmatched {
            let notice = Severity::Failed.at(self.patterns[at].as_bytes(), "matches nothing in the archive");
            report.problem(notice.hint("a pattern matches from the start of a path as 'squash l' shows it").into());
        }
        unmatched.is_empty()
    }
}

/// The entries up to the first error. The main pass meets that error too, and reports it.
fn entries(mut listing: impl EventSource) -> impl Iterator<Item = Entry> {
    let events = std::iter::from_fn(move || listing.next_event().ok()?);
    events.filter_map(|event| if let Event::Begin(entry) = event { Some(*entry) } else { None })
}
