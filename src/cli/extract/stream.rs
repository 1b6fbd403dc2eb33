//! Writes the content of an archive's files, one after the other, to one output.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::Arc;

use super::Sink;
use crate::archive::{Ending, Entry, EntryKind, Metadata, SharedBytes};
use crate::cli::Context;
use crate::cli::args::ExtractArgs;
use crate::cli::destination::label;
use crate::cli::problem::{Problem, complaint};
use crate::cli::report::Report;
use crate::cli::source::Archive;
use crate::tree::{
    ACCESS_ACL, Access, Audience, Blocking, Destination, FileSet, Output, OutputError, mode_without_acl, umask,
};

pub(super) struct StreamSink {
    label: PathBuf,
    output: Output,
    inputs: FileSet,
    writer: BufWriter<Blocking<Arc<File>>>,
    audience: Audience,
    /// Of the first file, and how many there were: a single file keeps its mode and time.
    first: (Metadata, u64),
    /// After a gap nothing more of a file is written, since it would land in the wrong place.
    is_after_gap: bool,
    has_lost_content: bool,
    is_stopped: bool,
    /// By `-c` or `-o`, and not just because the input began as a single file.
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
        context: &Context,
        inputs: FileSet,
    ) -> Result<Self, Problem> {
        let label = label(destination).to_owned();
        let output = Output::open(destination, context.force, |id| inputs.contains(id))
            .map_err(|error| Problem::output(&label, error))?;
        let (audience, first, is_after_gap, has_lost_content, is_stopped) = Default::default();
        let (writer, report) = (BufWriter::with_capacity(64 << 10, output.writer()), context.report.clone());
        Ok(Self {
            label,
            output,
            inputs,
            writer,
            audience,
            first,
            is_after_gap,
            has_lost_content,
            is_stopped,
            is_asked_for: args.stdout || args.output.is_some(),
            mode_mask: if args.no_same_permissions { 0o777 & !umask() } else { 0o777 },
            sync: args.sync,
            report,
        })
    }

    fn write(
        &mut self,
        write: impl FnOnce(&mut BufWriter<Blocking<Arc<File>>>) -> io::Result<()>,
    ) -> Result<(), Problem> {
        if self.is_after_gap {
            return Ok(());
        }
        write(&mut self.writer)
            .inspect_err(|_| self.is_stopped = true)
            .map_err(|error| Problem::io(&self.label, "write", error))
    }
}

impl Sink for StreamSink {
    fn begin(&mut self, mut entry: Entry, archive: &Archive) -> Result<(), Problem> {
        // The output gets no ACL, and without it the mode could let in those whom the ACL kept out.
        if entry.meta.xattrs.iter().any(|xattr| xattr.name == ACCESS_ACL) {
            entry.meta.mode = entry.meta.mode.map(|mode| mode & 0o700);
        }
        if !self.is_asked_for && entry.kind != EntryKind::File {
            return Err(Problem::failed(&archive.label, "a tree follows the file that went to standard output")
                .hint("-C DIR extracts both"));
        }
        self.is_after_gap = false;
        let audience = match entry.meta.mode {
            Some(mode) if entry.kind == EntryKind::File && mode & 0o044 != 0o044 => Audience::OwnerOnly,
            Some(_) => Audience::Everyone,
            None => Audience::of_stream(&archive.status),
        };
        self.audience = self.audience.and(audience);
        if entry.kind == EntryKind::File {
            self.first = (entry.meta, self.first.1 + 1);
        }
        Ok(())
    }

    fn data(&mut self, piece: SharedBytes) -> Result<(), Problem> {
        self.write(|writer| writer.write_all(&piece))
    }

    fn hole(&mut self, len: u64) -> Result<(), Problem> {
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
        complaint(path, ending).into_iter().for_each(|notice| self.report.problem(notice.into()));
    }

    fn is_stopped(&self) -> bool {
        self.is_stopped
    }

    fn finish(mut self: Box<Self>, is_complete: bool) -> Result<(), Problem> {
        if self.is_stopped {
            return Ok(());
        }
        self.writer.flush().map_err(|error| Problem::io(&self.label, "write", error))?;
        if self.output.is_atomic() && is_complete && self.has_lost_content {
            return Err(Problem::failed(&self.label, "not written, since it would not be whole")
                .hint("-C DIR keeps the files apart"));
        }
        if !is_complete {
            return Ok(());
        }
        // A base is found only once the output is open.
        if self.output.clobbers(&self.inputs) {
            return Err(Problem::output(&self.label, OutputError::IsInput));
        }
        if self.output.is_atomic() && self.first.1 == 0 {
            return Err(Problem::failed(&self.label, "not written: there is no regular file to put in it")
                .hint("-C DIR also restores links and directories"));
        }
        let access = match &self.first {
            (Metadata { mode: Some(mode), modified, xattrs, .. }, 1) => {
                modified.iter().for_each(|&time| self.output.set_modified(time));
                Access::Exactly(mode_without_acl(xattrs, *mode) & self.mode_mask)
            }
            _ => Access::Within(self.audience),
        };
        self.output.publish(access, self.sync).map_err(|error| Problem::output(&self.label, error))
    }
}
