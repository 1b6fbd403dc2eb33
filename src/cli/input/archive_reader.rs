//! Hands the events of an archive to a verb, and does on the way what every verb needs.
//!
//! It advances the progress bar, counts entries and bytes, gives a nameless stream its name, and reports the
//! damage and the notes that concern the archive as a whole.

use std::path::PathBuf;
use std::sync::Arc;

use crate::archive::{Error, Event, EventSource, FileShape};
use crate::cli::problem::Problem;
use crate::cli::report::{ReadArchive, Report, RunTotals};
use crate::container::{ArchiveFlags, Storage};
use crate::foreign::Format;
use crate::tree::{FileStatus, Severity, Totals, bytes_of};

/// The note for a user who gave a key, and so expects an encrypted archive.
pub(crate) const NOT_ENCRYPTED: &str = "it is not encrypted, so no key vouches for it";

/// What to say where damage has taken entries.
pub(crate) const NAMES_LOST: &str = "files may be missing whose names were lost too";

/// An archive that is being read. `ArchiveFile::read` makes one.
pub(crate) struct ArchiveReader {
    pub(crate) label: PathBuf,
    pub(crate) format: Format,
    pub(crate) flags: ArchiveFlags,
    pub(crate) status: FileStatus,
    pub(super) stream_name: Vec<u8>,
    /// The archive's bytes, unless it comes from a pipe.
    pub(crate) storage: Option<Arc<dyn Storage>>,
    /// The last entry had no name, and was given `stream_name`.
    pub(crate) is_in_stream: bool,
    pub(crate) totals: Totals,
    /// A tolerant reader has gone past damage in the archive itself.
    pub(crate) is_damaged: bool,
    /// The name of the last base in which damage was found.
    pub(crate) damaged_base: Option<String>,
    /// The file names of the bases, if this is an increment.
    pub(crate) bases: Vec<Vec<u8>>,
    pub(super) expects_encryption: bool,
    pub(super) events: Box<dyn EventSource>,
    /// How far the archive has been read, in bytes.
    pub(super) position: u64,
    pub(super) report: Report,
}

impl ArchiveReader {
    /// The next event, or `None` at the end of the archive.
    pub(crate) fn next(&mut self) -> Result<Option<Event>, Problem> {
        let mut event = self.events.next_event().map_err(|error| self.explain(error))?;
        let position = self.events.position().max(self.position);
        self.report.counters.advance(position - self.position);
        self.position = position;
        let notify = |severity: Severity, message: String| {
            self.report.problem(severity.at(bytes_of(&self.label), message).into())
        };
        match &mut event {
            Some(Event::Begin(entry)) => {
                self.totals.count(&entry.kind);
                self.is_in_stream = entry.is_nameless();
                if self.is_in_stream {
                    entry.path.clone_from(&self.stream_name);
                }
            }
            Some(Event::Data(piece)) => self.totals.count_bytes(piece.len() as u64),
            Some(Event::Hole(len) | Event::Unread(len, _)) => self.totals.count_bytes(*len),
            Some(Event::Bases(bases)) => self.bases = bases.iter().map(|base| base.file_name.clone()).collect(),
            Some(Event::Damage(damage)) => {
                notify(Severity::Damaged, damage.to_string());
                match &damage.base {
                    Some(base) => self.damaged_base = Some(base.clone()),
                    None => self.is_damaged = true,
                }
            }
            Some(Event::NamesLost) => notify(Severity::Damaged, NAMES_LOST.to_owned()),
            Some(Event::Skipped(what)) => notify(Severity::Skipped, what.clone()),
            Some(Event::Note(what)) => notify(Severity::Note, what.clone()),
            Some(Event::NotEncrypted) if self.expects_encryption => notify(Severity::Note, NOT_ENCRYPTED.to_owned()),
            Some(Event::Method(_) | Event::End(_) | Event::NotEncrypted) | None => {}
        }
        Ok(event)
    }

    /// Whether the file has bytes around the archive that no event tells of.
    pub(crate) fn has_surrounding_bytes(&self) -> bool {
        self.events.has_surrounding_bytes()
    }

    /// The shape of the file that has just begun, if the format states it in advance.
    pub(crate) fn stated_shape(&self) -> Option<FileShape> {
        self.events.stated_shape()
    }

    fn explain(&self, error: Error) -> Problem {
        let may_be_repairable = matches!(error, Error::Damaged(_))
            && matches!(self.format, Format::Squash | Format::Zip | Format::SevenZip);
        let problem = Problem::archive(&self.label, error);
        if may_be_repairable { problem.hint("'squash t' says what is affected, and what can be done") } else { problem }
    }

    /// Whether the header of the input's first archive says so, or any member of a zip or a 7z is.
    pub(crate) fn is_encrypted(&self) -> bool {
        self.flags.contains(ArchiveFlags::ENCRYPTED)
    }

    /// The length of the archive. For a pipe, it is what has been read so far.
    pub(crate) fn len(&self) -> u64 {
        self.storage.as_ref().and_then(|storage| storage.size().ok()).unwrap_or(self.position)
    }

    /// Adds the archive to the JSON report, and its counts to `run_totals`.
    pub(crate) fn add_to_report(&self, run_totals: &mut RunTotals) {
        let bases = &self.bases;
        let is_encrypted = self.is_encrypted();
        let archive = ReadArchive { label: &self.label, format: self.format, is_encrypted, bases, len: self.len() };
        run_totals.add_archive(archive, self.totals, &self.report);
    }
}
