//! Opens the archive that is repacked, and gives its entries and their content.
//!
//! It reads as far as the first entry at once. So a missing key or a file that is no archive fails before there is any
//! output, and it is known whether the archive is a stream, an increment, or encrypted.

use std::collections::VecDeque;

use serde_json::{Value, json};

use super::lookahead::{NamesPass, Survey};
use crate::archive::{Depth, Ending, Entry, Event, FileShape, InputLayout, Resources, SharedBytes, Timestamp};
use crate::cli::args::{ReadArgs, RepackArgs};
use crate::cli::input::archive_file::{ArchiveFile, ArchiveReadOptions};
use crate::cli::input::archive_reader::ArchiveReader;
use crate::cli::input::paths::status_of;
use crate::cli::problem::Problem;
use crate::cli::report::Report;
use crate::cli::text::named_object;
use crate::container::{ArchiveFlags, ArchiveHeader, HEADER_LEN};
use crate::foreign::{self, Format};
use crate::tree::{FileSet, bytes_of};

/// The events that make up the entries.
pub(super) enum Item {
    /// A file's shape comes with it if the archive's format states that in advance.
    Begin(Box<Entry>, Option<FileShape>),
    Data(SharedBytes),
    Hole(u64),
    End(Ending),
}

pub(super) struct RepackSource {
    pub(super) reader: ArchiveReader,
    /// The archive, and those of its bases that have been opened.
    pub(super) files: FileSet,
    pub(super) has_parity: bool,
    /// The reader has passed over something, or has noted something that it could not carry over.
    pub(super) has_remarks: bool,
    /// It is there if a pass over the names was cheap, or was needed to find the targets of hard links.
    pub(super) survey: Option<Survey>,
    pub(super) args: ReadArgs,
    is_raw: bool,
    resources: Resources,
    starts_as_stream: bool,
    /// Items that have been looked at, and are still to be handed out.
    peeked: VecDeque<Item>,
}

impl RepackSource {
    pub(super) fn open(
        mut file: ArchiveFile,
        read_args: ReadArgs,
        args: &RepackArgs,
        target: Format,
        resources: Resources,
        report: &Report,
    ) -> Result<Self, Problem> {
        // A hard link becomes a copy if the new archive cannot hold it, or lacks its target.
        let excludes = &args.compress.exclude;
        let may_copy_links = target == Format::Zip || !excludes.exclude.is_empty() || !excludes.exclude_from.is_empty();
        if may_copy_links {
            (file, _) = file.make_seekable()?;
        }
        let head = file.input.peek(HEADER_LEN).map_err(|error| Problem::io(&file.label, "read", error))?;
        let header = ArchiveHeader::parse(&head, 0).unwrap_or_default();
        if header.flags.contains(ArchiveFlags::REMAINS) {
            return Err(Problem::failed(
                &file.label,
                "it holds the remains of pruned archives, and is no backup itself",
            ));
        }
        let files = FileSet::default();
        files.insert(file.status.id);
        for status in read_args.base.iter().flat_map(|path| status_of(path)) {
            files.insert(status.id);
        }
        let options = ArchiveReadOptions {
            inputs: files.clone(),
            // Otherwise a passphrase is there to encrypt the new archive.
            expects_encryption: args.chooses_encryption(),
            ..ArchiveReadOptions::new(Depth::Content, args.raw, resources, &read_args)
        };
        let mut source = Self {
            reader: file.read(options, report).map_err(name_own_option)?,
            files,
            has_parity: header.recovery.is_some(),
            has_remarks: false,
            survey: None,
            args: read_args,
            is_raw: args.raw,
            resources,
            starts_as_stream: false,
            peeked: VecDeque::new(),
        };
        let first = source.read()?;
        source.peeked.extend(first);
        source.starts_as_stream = source.reader.is_in_stream;
        let is_wanted = match source.reader.format {
            Format::Squash | Format::Zip | Format::SevenZip => true,
            Format::Tar(_) => may_copy_links,
            Format::Stream(_) => false,
        };
        if is_wanted && let Some(pass) = source.names_pass()? {
            source.survey = Some(pass.survey(may_copy_links)?);
        }
        Ok(source)
    }

    /// Starts another pass over the entries, if the archive can be read twice.
    pub(super) fn names_pass(&self) -> Result<Option<NamesPass>, Problem> {
        let options = ArchiveReadOptions::new(Depth::Records, self.is_raw, self.resources, &self.args);
        NamesPass::start(&self.reader, ArchiveReadOptions { reads_bases: false, ..options })
    }

    pub(super) fn next(&mut self) -> Result<Option<Item>, Problem> {
        match self.peeked.pop_front() {
            Some(item) => Ok(Some(item)),
            None => self.read(),
        }
    }

    fn read(&mut self) -> Result<Option<Item>, Problem> {
        while let Some(event) = self.reader.next().map_err(name_own_option)? {
            match event {
                Event::Begin(entry) => return Ok(Some(Item::Begin(entry, self.reader.stated_shape()))),
                Event::Data(piece) => return Ok(Some(Item::Data(piece))),
                Event::Hole(len) => return Ok(Some(Item::Hole(len))),
                Event::End(ending) => return Ok(Some(Item::End(ending))),
                Event::Unread(..) | Event::Damage(_) | Event::NamesLost => {
                    return Err(Problem::failed(&self.reader.label, "some of its content cannot be read"));
                }
                Event::Skipped(_) | Event::Note(_) => self.has_remarks = true,
                Event::Method(_) | Event::Bases(_) | Event::NotEncrypted => {}
            }
        }
        Ok(None)
    }

    /// What the archive was made from. Without a survey, the first of several joined archives speaks for all.
    pub(super) fn layout(&self) -> InputLayout {
        let is_flagged_single = self.reader.flags.contains(ArchiveFlags::SINGLE);
        let is_single = self.survey.as_ref().map_or(is_flagged_single, |survey| survey.totals.entries == 1);
        if is_single && self.starts_as_stream {
            InputLayout::Stream
        } else if is_single && is_flagged_single {
            InputLayout::SingleFile
        } else if self.reader.flags.contains(ArchiveFlags::CONTENTS) {
            InputLayout::Contents
        } else {
            InputLayout::Tree
        }
    }

    pub(super) fn content_len(&self) -> Option<u64> {
        self.survey.as_ref().map(|survey| survey.totals.bytes)
    }

    /// The modification time of the first entry, until that is handed out.
    pub(super) fn first_time(&self) -> Option<Timestamp> {
        let Item::Begin(entry, _) = self.peeked.front()? else { return None };
        entry.meta.modified
    }

    /// Whether the content of the first entry is a tar. Nothing may have been handed out yet.
    pub(super) fn starts_with_tar(&mut self) -> Result<bool, Problem> {
        let mut head = Vec::new();
        while head.len() < foreign::TAR_HEADER_LEN {
            let item = self.read()?;
            let piece = if let Some(Item::Data(piece)) = &item { Some(piece.clone()) } else { None };
            self.peeked.extend(item);
            let Some(piece) = piece else { break };
            head.extend(piece.iter().take(foreign::TAR_HEADER_LEN));
        }
        Ok(foreign::starts_as_tar(&head))
    }

    pub(super) fn to_json(&self) -> Value {
        let reader = &self.reader;
        let bases: Vec<_> = reader.bases.iter().map(|base| named_object("path", base, Value::Null)).collect();
        let fields = json!({
            "format": reader.format.extension(),
            "encrypted": reader.is_encrypted(),
            "bases": bases,
            "archive_bytes": reader.len(),
        });
        named_object("path", bytes_of(&reader.label), fields).into()
    }
}

/// The readers' hints speak of `--base`, which here concerns the new archive.
fn name_own_option(problem: Problem) -> Problem {
    Problem { hint: problem.hint.map(|hint| hint.replace("--base", "--input-base")), ..problem }
}
