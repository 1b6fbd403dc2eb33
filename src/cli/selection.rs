//! Which entries `--only` asks for.

use std::collections::HashMap;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use super::report::Report;
use super::text::escape;
use crate::archive::{Entry, Event, EventSource, Kind, Selector};
use crate::tree::{Notice, Severity, Wanted};

/// For a file that is not wanted itself: the wanted hard link that gets its content.
pub(super) type Heirs = HashMap<Vec<u8>, Vec<u8>>;

pub(super) struct Selection<'a> {
    patterns: &'a [OsString],
    wanted: Option<Arc<Wanted>>,
}

impl<'a> Selection<'a> {
    pub(super) fn new(patterns: &'a [OsString]) -> Self {
        let wanted = (!patterns.is_empty()).then(|| Wanted::new(patterns.iter().map(|pattern| pattern.as_bytes())));
        Self { patterns, wanted: wanted.map(Arc::new) }
    }

    pub(super) fn is_all(&self) -> bool {
        self.wanted.is_none()
    }

    /// Goes through a listing for wanted hard links to files that are not wanted.
    pub(super) fn find_heirs(&self, listing: &mut dyn EventSource) -> Heirs {
        let (mut heirs, Some(wanted)) = (Heirs::new(), &self.wanted) else { return Heirs::new() };
        // Damage is for the reading that follows to report.
        while let Ok(Some(event)) = listing.next_event() {
            if let Event::Begin(entry) = event
                && let Kind::HardLink(first) = entry.kind
                && wanted.includes(&entry.path)
                && !wanted.includes(&first)
            {
                heirs.entry(first).or_insert(entry.path);
            }
        }
        heirs
    }

    /// `None` if everything is wanted.
    pub(super) fn selector(&self, stream_name: Vec<u8>, heirs: Heirs) -> Option<Selector> {
        let wanted = self.wanted.clone()?;
        Some(Box::new(move |entry: &mut Entry| {
            if let Some(heir) = heirs.get(&entry.path) {
                entry.path.clone_from(heir);
            }
            if let Kind::HardLink(first) = &mut entry.kind
                && let Some(heir) = heirs.get(first)
            {
                first.clone_from(heir);
            }
            let is_own_link = matches!(&entry.kind, Kind::HardLink(first) if *first == entry.path);
            wanted.includes(if entry.is_nameless() { &stream_name } else { &entry.path }) && !is_own_link
        }))
    }

    /// What to say of a wanted hard link whose content has gone by under a name that was not wanted.
    pub(super) fn complaint(&self, entry: &Entry) -> Option<Notice> {
        let (Kind::HardLink(first), Some(wanted)) = (&entry.kind, &self.wanted) else { return None };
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
