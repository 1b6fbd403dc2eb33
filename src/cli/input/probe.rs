//! Looks briefly into a file to learn whether it is an archive, and what it holds.
//!
//! This serves to check a command line before acting on it, so errors are not reported.

use std::path::Path;

use super::archive_file::{ArchiveFile, ArchiveReadOptions};
use crate::archive::{Depth, Event};
use crate::cli::args::{KeyArgs, ReadArgs};
use crate::cli::context::RunContext;
use crate::cli::report::Report;
use crate::container::{Keys, MAGIC};
use crate::foreign::{Outer, detect};
use crate::tree::{FileStatus, OnlyPatterns};

/// What the bytes of an archive say that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ContentFormat {
    Squash,
    Tar,
    /// A zip, a 7z, a compressed stream, or a format that squash knows but does not read.
    Other,
}

/// Detects the format from the first bytes. Returns `None` if the file is no archive.
pub(crate) fn format_by_content(mut source: ArchiveFile) -> Option<ContentFormat> {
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
pub(crate) fn open_regular(path: &Path) -> Option<ArchiveFile> {
    let is_regular = path != Path::new("-") && FileStatus::of_target(path).is_ok_and(|status| status.is_file());
    is_regular.then(|| ArchiveFile::open(path).ok()).flatten()
}

/// Whether the archive at `path` has an entry that `wanted` includes. Problems are not reported.
pub(crate) fn holds_any(path: &Path, wanted: &OnlyPatterns, context: &RunContext) -> bool {
    let Some(source) = open_regular(path) else { return false };
    let args = ReadArgs { keys: KeyArgs::loaded(Keys::default()), ..ReadArgs::default() };
    let read_options = ArchiveReadOptions::new(Depth::Names, false, context.resources, &args);
    let Ok(mut archive) = source.read(read_options, &Report::silent()) else { return false };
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
