//! Extracts into a directory.

use std::path::PathBuf;

use super::Sink;
use crate::archive::{Ending, Entry, Piece};
use crate::cli::Context;
use crate::cli::args::ExtractArgs;
use crate::cli::problem::{Problem, complaint};
use crate::cli::report::Report;
use crate::cli::source::Archive;
use crate::foreign::Format;
use crate::tree::{Audience, DAMAGED_SUFFIX, Existing, FileSet, RestoreOptions, Restorer};

pub(super) struct DiskSink {
    directory: PathBuf,
    /// Until the first entry: a bad archive or a missing base must leave no trace.
    options: Option<RestoreOptions>,
    restorer: Option<Restorer>,
    sync: bool,
    report: Report,
}

impl DiskSink {
    pub(super) fn new(args: &ExtractArgs, context: &Context, protected: FileSet) -> Self {
        let existing = match (context.force, args.skip_existing) {
            (_, true) => Existing::Skip,
            (true, _) => Existing::Replace,
            _ => Existing::Refuse,
        };
        Self {
            directory: args.directory.clone().unwrap_or_else(|| ".".into()),
            options: Some(RestoreOptions {
                existing,
                owners: args.owners.owners(),
                threads: context.resources.threads,
                protected,
            }),
            restorer: None,
            sync: args.sync,
            report: context.report.clone(),
        }
    }

    fn start(&mut self) -> Result<(), Problem> {
        if let Some(options) = self.options.take() {
            let restorer = Restorer::new(&self.directory, options, self.report.notify());
            self.restorer = Some(restorer.map_err(|error| Problem::io(&self.directory, "extract into it", error))?);
        }
        Ok(())
    }
}

impl Sink for DiskSink {
    fn begin(&mut self, mut entry: Entry, archive: &Archive) -> Result<(), Problem> {
        self.start()?;
        if archive.is_in_stream {
            entry.meta.mode = Some(Audience::of_stream(&archive.status).mode(None));
            // As with gzip, the compressed file's own time stands in for the one that its format lacks.
            let is_dated = matches!(archive.format, Format::Stream(_)) && archive.status.is_file();
            entry.meta.modified = is_dated.then_some(archive.status.modified);
        }
        self.restorer.iter_mut().for_each(|restorer| restorer.begin(std::mem::take(&mut entry)));
        Ok(())
    }

    fn data(&mut self, piece: Piece) -> Result<(), Problem> {
        if let Some(restorer) = &mut self.restorer {
            restorer.data(&piece);
        }
        Ok(())
    }

    fn hole(&mut self, len: u64) -> Result<(), Problem> {
        self.gap(len);
        Ok(())
    }

    fn gap(&mut self, len: u64) {
        self.restorer.iter_mut().for_each(|restorer| restorer.hole(len));
    }

    fn end(&mut self, path: &[u8], ending: Ending) {
        let is_kept = self.restorer.as_mut().is_some_and(|restorer| restorer.end(ending));
        if let Some(mut notice) = complaint(path, ending) {
            notice
                .message
                .extend(is_kept.then(|| format!("; the rest is kept with '{DAMAGED_SUFFIX}' after its name")));
            self.report.problem(notice.into());
        }
    }

    fn is_stopped(&self) -> bool {
        self.restorer.as_ref().map_or(self.options.is_none(), Restorer::is_stopped)
    }

    fn finish(mut self: Box<Self>, is_complete: bool) -> Result<(), Problem> {
        if is_complete {
            self.start()?;
        }
        let Some(restorer) = self.restorer else { return Ok(()) };
        restorer.finish(self.sync).map_err(|error| Problem::io(&self.directory, "sync", error))
    }
}
