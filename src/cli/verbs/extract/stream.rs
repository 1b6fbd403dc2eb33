//! Writes the content of an archive's files, one after the other, to one output. This serves `-c` and `-o`.
//!
//! An output file gets its name only if all content was whole. If it holds a single file, it takes that file's
//! mode and time. Otherwise it is no more widely readable than the files in it.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::Arc;

use super::sink::ExtractSink;
use crate::archive::{Ending, Entry, EntryKind, Metadata, SharedBytes};
use crate::cli::args::ExtractArgs;
use crate::cli::context::RunContext;
use crate::cli::destination::destination_label;
use crate::cli::input::archive_reader::ArchiveReader;
use crate::cli::problem::{Problem, ending_notice};
use crate::cli::report::Report;
use crate::tree::{
    ACCESS_ACL, AllowedReaders, Blocking, Destination, FileSet, OutputError, OutputMode, OutputWriter,
    mode_without_acl, umask,
};

const BUFFER_LEN: usize = 64 << 10;
const PERMISSION_BITS: u32 = 0o777;
const OWNER_BITS: u32 = 0o700;
const READABLE_BY_GROUP_AND_OTHERS: u32 = 0o044;

pub(super) struct StreamSink {
    /// What messages call the output.
    label: PathBuf,
    output: OutputWriter,
    /// The archives and bases that are read, which the output must not overwrite.
    inputs: FileSet,
    writer: BufWriter<Blocking<Arc<File>>>,
    /// Those who may read every entry so far.
    allowed_readers: AllowedReaders,
    file_count: u64,
    /// The metadata of the latest regular file, which the output takes if there is only one.
    file_metadata: Metadata,
    /// A gap is content lost to damage. The rest of that file is not written, since it would land in the wrong place.
    is_after_gap: bool,
    has_lost_content: bool,
    /// Whether a write has failed. That error has been returned already.
    is_stopped: bool,
    /// Whether `-c` or `-o` chose this sink. Otherwise it was chosen because the input began as a single file.
    is_asked_for: bool,
    /// The bits of a recorded mode that the output may have.
    mode_mask: u32,
    sync: bool,
    report: Report,
}

impl StreamSink {
    pub(super) fn open(
        destination: &Destination,
        args: &ExtractArgs,
        context: &RunContext,
        inputs: FileSet,
    ) -> Result<Self, Problem> {
        let label = destination_label(destination).to_owned();
        let output = OutputWriter::open(destination, context.force, |id| inputs.contains(id))
            .map_err(|error| Problem::output(&label, error))?;
        let writer = BufWriter::with_capacity(BUFFER_LEN, output.writer());
        Ok(Self {
            label,
            output,
            inputs,
            writer,
            allowed_readers: AllowedReaders::default(),
            file_count: 0,
            file_metadata: Metadata::default(),
            is_after_gap: false,
            has_lost_content: false,
            is_stopped: false,
            is_asked_for: args.stdout || args.output.is_some(),
            mode_mask: if args.no_same_permissions { PERMISSION_BITS & !umask() } else { PERMISSION_BITS },
            sync: args.sync,
            report: context.report.clone(),
        })
    }

    /// Runs `write` unless the file has had a gap. A failure stops the sink.
    fn write(
        &mut self,
        write: impl FnOnce(&mut BufWriter<Blocking<Arc<File>>>) -> io::Result<()>,
    ) -> Result<(), Problem> {
        if self.is_after_gap {
            return Ok(());
        }
        write(&mut self.writer)
            .inspect_err(|_| self.is_stopped = true)
            .map_err(|error| Problem::write(&self.label, error))
    }
}

impl ExtractSink for StreamSink {
    fn begin(&mut self, mut entry: Entry, archive: &ArchiveReader) -> Result<(), Problem> {
        // The output gets no ACL, and without it the mode could let in those whom the ACL kept out.
        if entry.meta.xattrs.iter().any(|xattr| xattr.name == ACCESS_ACL) {
            entry.meta.mode = entry.meta.mode.map(|mode| mode & OWNER_BITS);
        }
        if !self.is_asked_for && entry.kind != EntryKind::File {
            return Err(Problem::failed(&archive.label, "a tree follows the file that went to standard output")
                .hint("-C DIR extracts both"));
        }
        self.is_after_gap = false;
        let is_private = |mode: u32| mode & READABLE_BY_GROUP_AND_OTHERS != READABLE_BY_GROUP_AND_OTHERS;
        let entry_readers = match entry.meta.mode {
            Some(mode) if entry.kind == EntryKind::File && is_private(mode) => AllowedReaders::OwnerOnly,
            Some(_) => AllowedReaders::Everyone,
            None => AllowedReaders::of_stream(&archive.status),
        };
        self.allowed_readers = self.allowed_readers.and(entry_readers);
        if entry.kind == EntryKind::File {
            self.file_count += 1;
            self.file_metadata = entry.meta;
        }
        Ok(())
    }

    fn data(&mut self, piece: SharedBytes) -> Result<(), Problem> {
        self.write(|writer| writer.write_all(&piece))
    }

    fn hole(&mut self, len: u64) -> Result<(), Problem> {
        // Only a file that this run has created is sure to allow a hole. Anything else gets zeros.
        let is_own_file = self.output.is_atomic();
        self.write(|writer| {
            if !is_own_file {
                return io::copy(&mut io::repeat(0).take(len), writer).map(drop);
            }
            let end = writer.seek(SeekFrom::Current(i64::try_from(len).unwrap_or(i64::MAX)))?;
            writer.get_ref().0.set_len(end)
        })
    }

    fn gap(&mut self, _: u64) {
        self.is_after_gap = true;
    }

    fn end(&mut self, path: &[u8], ending: Ending) {
        self.has_lost_content |= matches!(ending, Ending::Damaged | Ending::Unreadable);
        if let Some(notice) = ending_notice(path, ending) {
            self.report.problem(notice.into());
        }
    }

    fn is_stopped(&self) -> bool {
        self.is_stopped
    }

    fn finish(mut self: Box<Self>, is_complete: bool) -> Result<(), Problem> {
        if self.is_stopped {
            return Ok(());
        }
        self.writer.flush().map_err(|error| Problem::write(&self.label, error))?;
        // An atomic output is a new file that has no name yet, so each return before `publish` discards it.
        if !is_complete {
            return Ok(());
        }
        if self.output.is_atomic() && self.has_lost_content {
            return Err(Problem::failed(&self.label, "not written, since it would not be whole")
                .hint("-C DIR keeps the files apart"));
        }
        // The bases of an increment join `inputs` after the output was opened, so the check is repeated here.
        if self.output.clobbers(&self.inputs) {
            return Err(Problem::output(&self.label, OutputError::IsInput));
        }
        if self.output.is_atomic() && self.file_count == 0 {
            return Err(Problem::failed(&self.label, "not written: there is no regular file to put in it")
                .hint("-C DIR also restores links and directories"));
        }
        let access = match &self.file_metadata {
            Metadata { mode: Some(mode), modified, xattrs, .. } if self.file_count == 1 => {
                if let Some(time) = *modified {
                    self.output.set_modified(time);
                }
                OutputMode::Exactly(mode_without_acl(xattrs, *mode) & self.mode_mask)
            }
            _ => OutputMode::Within(self.allowed_readers),
        };
        self.output.publish(access, self.sync).map_err(|error| Problem::output(&self.label, error))
    }
}
