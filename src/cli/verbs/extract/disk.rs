//! Extracts into a directory, through a `tree::Restorer`.
//!
//! The restorer creates the target directory, so it is started only at the first selected entry. Thus a bad
//! archive or a missing base leaves nothing behind.

use std::path::PathBuf;

use super::sink::ExtractSink;
use crate::archive::{Ending, Entry, SharedBytes};
use crate::cli::args::ExtractArgs;
use crate::cli::context::RunContext;
use crate::cli::input::archive_reader::ArchiveReader;
use crate::cli::problem::{Problem, ending_notice};
use crate::cli::report::Report;
use crate::foreign::Format;
use crate::tree::{AllowedReaders, DAMAGED_SUFFIX, FileSet, OverwritePolicy, RestoreOptions, Restorer};

/// When `early_parents` takes more memory than this, only the ancestors of the latest one are kept.
const MAX_EARLY_PARENTS_MEMORY: usize = 8 << 20;

pub(super) struct DiskSink {
    directory: PathBuf,
    /// The options wait here until the restorer is started.
    options: Option<RestoreOptions>,
    restorer: Option<Restorer>,
    /// The unselected directories that came before the restorer was started.
    early_parents: Vec<Entry>,
    early_parents_memory: usize,
    sync: bool,
    report: Report,
}

pub(super) fn target_directory(args: &ExtractArgs) -> PathBuf {
    args.directory.clone().unwrap_or_else(|| ".".into())
}

pub(super) fn restore_options(args: &ExtractArgs, context: &RunContext, protected: FileSet) -> RestoreOptions {
    let existing = match (context.force, args.skip_existing) {
        (_, true) => OverwritePolicy::Skip,
        (true, _) => OverwritePolicy::Replace,
        _ => OverwritePolicy::Refuse,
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
    pub(super) fn new(args: &ExtractArgs, context: &RunContext, protected: FileSet) -> Self {
        Self {
            directory: target_directory(args),
            options: Some(restore_options(args, context, protected)),
            early_parents: Vec::new(),
            early_parents_memory: 0,
            restorer: None,
            sync: args.sync,
            report: context.report.clone(),
        }
    }

    /// Starts the restorer, unless that has been tried before.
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

impl ExtractSink for DiskSink {
    fn next_archive(&mut self) {
        if let Some(restorer) = &mut self.restorer {
            restorer.next_archive();
        }
    }

    fn offer_parent(&mut self, entry: Entry) {
        if let Some(restorer) = &mut self.restorer {
            return restorer.offer_parent(entry);
        }
        self.early_parents_memory += entry.memory();
        if self.early_parents_memory > MAX_EARLY_PARENTS_MEMORY {
            self.early_parents.retain(|held| entry.path.len() > held.path.len() && entry.path.starts_with(&held.path));
            self.early_parents_memory = 0;
        }
        self.early_parents.push(entry);
    }

    fn begin(&mut self, mut entry: Entry, archive: &ArchiveReader) -> Result<(), Problem> {
        self.start()?;
        if archive.is_in_stream {
            entry.meta.mode = Some(AllowedReaders::of_stream(&archive.status).mode(None));
            // As with gzip, the compressed file's own time stands in for the one that its format lacks.
            let is_dated = matches!(archive.format, Format::Stream(_)) && archive.status.is_file();
            entry.meta.modified = is_dated.then_some(archive.status.modified);
        }
        if let Some(restorer) = &mut self.restorer {
            restorer.begin(entry);
        }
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
        if let Some(restorer) = &mut self.restorer {
            restorer.hole(len);
        }
    }

    fn end(&mut self, path: &[u8], ending: Ending) {
        let is_kept = self.restorer.as_mut().is_some_and(|restorer| restorer.end(ending));
        if let Some(mut notice) = ending_notice(path, ending) {
            if is_kept {
                notice.message += &format!("; the rest is kept with '{DAMAGED_SUFFIX}' after its name");
            }
            self.report.problem(notice.into());
        }
    }

    fn is_stopped(&self) -> bool {
        match &self.restorer {
            Some(restorer) => restorer.is_stopped(),
            // If the options are gone too, the restorer could not be started.
            None => self.options.is_none(),
        }
    }

    fn finish(mut self: Box<Self>, is_complete: bool) -> Result<(), Problem> {
        if is_complete {
            self.start()?;
        }
        let Some(restorer) = self.restorer else { return Ok(()) };
        restorer.finish(self.sync).map_err(|error| Problem::io(&self.directory, "sync", error))
    }
}
