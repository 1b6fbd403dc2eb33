//! Reads the entries of an archive once more, without their content, to learn in advance what a writer needs.

use std::collections::HashSet;

use crate::archive::{EntryKind, Event, FileShape};
use crate::cli::input::archive_file::{ArchiveFile, ArchiveReadOptions};
use crate::cli::input::archive_reader::ArchiveReader;
use crate::cli::problem::Problem;
use crate::cli::report::Report;
use crate::container::Input;
use crate::tree::{Totals, normal_path};

/// What a whole pass has found.
pub(super) struct Survey {
    pub(super) totals: Totals,
    /// The normal paths that hard links lead to, if those were asked for.
    pub(super) link_targets: HashSet<Vec<u8>>,
}

pub(super) struct NamesPass(ArchiveReader);

impl NamesPass {
    /// Returns `None` if `main` reads a pipe. Only `main` reports what is worth a remark.
    pub(super) fn start(main: &ArchiveReader, options: ArchiveReadOptions) -> Result<Option<Self>, Problem> {
        let Some(storage) = main.storage.clone() else { return Ok(None) };
        let file = ArchiveFile::new(Input::Seekable(storage), &main.label, main.status)?;
        Ok(Some(Self(file.read(options, &Report::silent())?)))
    }

    pub(super) fn survey(mut self, finds_link_targets: bool) -> Result<Survey, Problem> {
        let mut link_targets = HashSet::new();
        while let Some(event) = self.0.next()? {
            if let Event::Begin(entry) = event
                && let EntryKind::HardLink(target) = &entry.kind
                && finds_link_targets
            {
                link_targets.insert(normal_path(target));
            }
        }
        Ok(Survey { totals: self.0.totals, link_targets })
    }

    /// Reads to the end of the next regular file, and returns its shape.
    pub(super) fn next_shape(&mut self) -> Result<FileShape, Problem> {
        let mut shape = FileShape::dense(0);
        loop {
            match self.0.next()? {
                Some(Event::Unread(len, _)) => shape.add_data(len),
                Some(Event::Hole(len)) => shape.add_hole(len),
                Some(Event::End(ending)) => {
                    shape.ending = ending;
                    return Ok(shape);
                }
                Some(_) => {}
                None => return Err(changed_meanwhile(&self.0)),
            }
        }
    }
}

/// The problem when two passes over an archive disagree.
pub(super) fn changed_meanwhile(archive: &ArchiveReader) -> Problem {
    Problem::failed(&archive.label, "it changed while it was read")
}
