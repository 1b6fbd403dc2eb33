//! Extracts into a directory.

use std::path::PathBuf;

use super::Sink;
use crate::archive::{Ending, Entry, SharedBytes};
use crate::cli::Context;
use crate::cli::args::ExtractArgs;
use crate::cli::problem::{Problem, complaint};
use crate::cli::report::Report;
use crate::cli::source::Archive;
use crate::foreign::Format;
use crate::tree::{Audience, DAMAGED_SUFFIX, Existing, FileSet, RestoreOptions, Restorer};

/// Past this, only the early directories that lead to the latest one are kept.
const MAX_EARLY_WEIGHT: usize = 8 << 20;

pub(super) struct DiskSink {
    directory: PathBuf,
    /// Until the first entry: a bad archive or a missing base must leave no trace.
    options: Option<RestoreOptions>,
    restorer: Option<Restorer>,
    /// The unselected directories that come before there is a restorer, and about their memory.
    early_parents: Vec<Entry>,
    early_weight: usize,
    sync: bool,
    report: Report,
}

pub(super) fn target_of(args: &ExtractArgs) -> PathBuf {
    args.directory.clone().unwrap_or_else(|| ".".into())
}

pub(super) fn restore_options(args: &ExtractArgs, context: &Context, protected: FileSet) -> RestoreOptions {
    let existing = match (context.force, args.skip_existing) {
        (_, true) => Existing::Skip,
        (true, _) => Existing::Replace,
        _ => Existing::Refuse,
    };
    RestoreOptions {
        existing,
        owners: args.owners.owners(),
        applies_umask: args.no_same_permissions,
        restores_xattrs: !args.no_xattrs,
        threads: context.resources.threads,
        protected,
    }
}

impl DiskSink {
    pub(super) fn new(args: &ExtractArgs, context: &Context, protected: FileSet) -> Self {
        Self {
            directory: target_of(args),
            options: Some(restore_options(args, context, protected)),
            early_parents: Vec::new(),
            early_weight: 0,
            restorer: None,
            sync: args.sync,
            report: context.report.clone(),
        }
    }

    fn start(&mut self) -> Result<(), Problem> {
        if let Some(options) = self.options.take() {
            let restorer = Restorer::new(&self.directory, options, self.report.notify());
            let mut restorer = restorer.map_err(|error| Problem::io(&self.directory, "extract into it", error))?;
            for parent in self.early_parents.drain(..) {
                restorer.offer_parent(parent);
            }
            self.restorer = Some(restorer);
        }
        Ok(())
    }
}

impl Sink for DiskSink {
    fn next_archive(&mut self) {
        if let Some(restorer) = &mut self.restorer {
            restorer.next_archive();
        }
    }

    fn offer_parent(&mut self, entry: Entry) {
        if let Some(restorer) = &mut self.restorer {
            return restorer.offer_parent(entry);
        }
        self.early_weight += entry.memory();
        if self.early_weight > MAX_EARLY_WEIGHT {
            self.early_parents.retain(|held| entry.path.len() > held.path.len() && entry.path.starts_with(&held.path));
            self.early_weight = 0;
        }
        self.early_parents.push(entry);
    }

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

    fn data(&mut self, piece: SharedBytes) -> Result<(), Problem> {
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
