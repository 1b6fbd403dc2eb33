//! Which entries `--only` asks for.

use std::collections::{HashMap, VecDeque};
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use super::report::Report;
use super::text::escape;
use crate::archive::{Entry, EntryKind, Event, EventSource, Selector};
use crate::tree::{Notice, Severity, Wanted};

/// For a file that is not wanted itself: the wanted hard link that gets its content.
///
/// Archives that follow each other may repeat a path, so there is a place for each time that it
/// occurs, after one for the stretch before the first.
pub(super) type Heirs = HashMap<Vec<u8>, VecDeque<Option<Vec<u8>>>>;

pub(super) struct Selection<'a> {
    patterns: &'a [OsString],
    wanted: Option<Arc<Wanted>>,
}

impl<'a> Selection<'a> {
    pub(super) fn new(patterns: &'a [OsString]) -> Self {
        let wanted = (!patterns.is_empty()).then(|| Wanted::new(patterns.iter().map(|pattern| pattern.as_bytes())));
        Self { patterns, wanted: wanted.map(Arc::new) }
    }

    /// Goes through `listing` for wanted hard links to files that are not wanted.
    pub(super) fn find_heirs<S: EventSource>(&self, listing: impl Fn() -> Option<S>) -> Heirs {
        let Some(wanted) = &self.wanted else { return Heirs::new() };
        let unwanted_first = |entry: &Entry| match &entry.kind {
            EntryKind::HardLink(first) if wanted.includes(&entry.path) && !wanted.includes(first) => {
                Some(first.clone())
            }
            _ => None,
        };
        let firsts = listing().into_iter().flat_map(entries).filter_map(|entry| unwanted_first(&entry));
        let mut heirs: Heirs = firsts.map(|first| (first, [None].into())).collect();
        for entry in (!heirs.is_empty()).then(listing).flatten().into_iter().flat_map(entries) {
            heirs.get_mut(&entry.path).into_iter().for_each(|places| places.push_back(None));
            let places = unwanted_first(&entry).and_then(|first| heirs.get_mut(&first));
            if let Some(heir) = places.filter(|places| places.len() > 1).and_then(VecDeque::back_mut) {
                heir.get_or_insert(entry.path);
            }
        }
        heirs
    }

    /// `None` if everything is wanted.
    pub(super) fn selector(&self, stream_name: Vec<u8>, mut heirs: Heirs) -> Option<Selector> {
        let wanted = self.wanted.clone()?;
        Some(Box::new(move |entry: &mut Entry| {
            heirs.get_mut(&entry.path).and_then(VecDeque::pop_front);
            let inherit = |path: &mut Vec<u8>| {
                if let Some(Some(heir)) = heirs.get(path).and_then(VecDeque::front) {
                    path.clone_from(heir);
                }
            };
            inherit(&mut entry.path);
            if let EntryKind::HardLink(first) = &mut entry.kind {
                inherit(first);
            }
            let is_own_link = matches!(&entry.kind, EntryKind::HardLink(first) if *first == entry.path);
            wanted.includes(if entry.is_nameless() { &stream_name } else { &entry.path }) && !is_own_link
        }))
    }

    /// What to say of a wanted hard link whose content has gone by under a name that was not wanted.
    pub(super) fn complaint(&self, entry: &Entry) -> Option<Notice> {
        let (EntryKind::HardLink(first), Some(wanted)) = (&entry.kind, &self.wanted) else { return None };
        let notice = || {
            Severity::Failed.at(&entry.path, format!("it is a hard link to {}, which was not asked for", escape(first)))
        };
        (!wanted.includes(first)).then(|| notice().hint("add that path with --only"))
    }

    /// Names each pattern that matched nothing. Returns whether all matched.
    pub(super) fn report_unmatched(&self, report: &Report) -> bool {
        let unmatched: Vec<_> = self.wanted.iter().flat_map(|wanted| wanted.unmatched()).collect();
        for &at in &unmatched {
            let notice = Severity::Failed.at(self.patterns[at].as_bytes(), "matches nothing in the archive");
            report.problem(notice.hint("a pattern matches from the start of a path as 'squash l' shows it").into());
        }
        unmatched.is_empty()
    }
}

/// The entries up to any damage, which is for the reading that follows to report.
fn entries(mut listing: impl EventSource) -> impl Iterator<Item = Entry> {
    let events = std::iter::from_fn(move || listing.next_event().ok()?);
    events.filter_map(|event| if let Event::Begin(entry) = event { Some(*entry) } else { None })
}
