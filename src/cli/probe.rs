//! Quick looks at a file, to learn what a command line means before acting on it.

use std::path::Path;

use super::Context;
use super::args::ReadArgs;
use super::report::Report;
use super::source::{Reading, Source};
use crate::archive::{Depth, Event};
use crate::container::MAGIC;
use crate::foreign::{Outer, detect};
use crate::tree::{Status, Wanted};

/// What the bytes of an archive say that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ContentFormat {
    Squash,
    Tar,
    /// A zip, a compressed stream, or a format that squash knows but does not read.
    Other,
}

/// `None` if it is no archive.
pub(super) fn format_by_content(mut source: Source) -> Option<ContentFormat> {
    if source.input.peek(MAGIC.len()).is_ok_and(|head| head == MAGIC) {
        return Some(ContentFormat::Squash);
    }
    match detect(&mut source.input) {
        Ok(None) => None,
        Ok(Some(Outer::Tar)) => Some(ContentFormat::Tar),
        Ok(Some(_)) | Err(_) => Some(ContentFormat::Other),
    }
}

/// Opens `path` only if it is a regular file: a look at a pipe would use up its bytes.
pub(super) fn open_regular(path: &Path) -> Option<Source> {
    let is_regular = path != Path::new("-") && Status::of_target(path).is_ok_and(|status| status.is_file());
    is_regular.then(|| Source::open(path).ok()).flatten()
}

/// Whether the archive at `path` has an entry that `wanted` includes. Problems are not reported.
pub(super) fn holds_any(path: &Path, wanted: &Wanted, context: &Context) -> bool {
    let Some(source) = open_regular(path) else { return false };
    let args = ReadArgs::default();
    let reading = Reading::new(Depth::Names, false, context.resources, &args);
    let Ok(mut archive) = source.read(reading, &Report::silent()) else { return false };
    while let Ok(Some(event)) = archive.next() {
        if matches!(event, Event::Begin(entry) if wanted.includes(&entry.path)) {
            return true;
        }
        // A stream is one entry, and finding its end could take as long as extracting it.
        if archive.is_in_stream {
            break;
        }
    }
    false
}
