//! `squash x --dry-run` lists what would be restored, and writes nothing. A `tree::Forecast` makes the checks
//! that the restorer would make.

use serde_json::json;

use super::disk::{restore_options, target_directory};
use super::sink::ExtractSink;
use crate::archive::{Ending, Entry, SharedBytes};
use crate::cli::args::ExtractArgs;
use crate::cli::context::RunContext;
use crate::cli::input::archive_reader::ArchiveReader;
use crate::cli::problem::{Problem, ending_notice};
use crate::cli::report::{Listing, Report};
use crate::cli::text::{escape, named_object};
use crate::tree::{FileSet, RestoreDryRun};

pub(super) struct DryRunSink {
    forecast: RestoreDryRun,
    listing: Listing,
    report: Report,
}

impl DryRunSink {
    pub(super) fn new(args: &ExtractArgs, context: &RunContext, protected: FileSet) -> Result<Self, Problem> {
        let report = context.report.clone();
        let target = target_directory(args);
        let forecast = RestoreDryRun::new(&target, restore_options(args, context, protected), report.notify())
            .map_err(|error| Problem::io(&target, "extract into it", error))?;
        Ok(Self { forecast, listing: Listing::new(&report, "items")?, report })
    }
}

impl ExtractSink for DryRunSink {
    fn next_archive(&mut self) {
        self.forecast.next_archive();
    }

    fn begin(&mut self, entry: Entry, _: &ArchiveReader) -> Result<(), Problem> {
        let Some(path) = self.forecast.path_for(&entry) else { return Ok(()) };
        self.listing.add(|| escape(&path), || named_object("path", &path, json!({ "type": entry.kind.name() })))
    }

    fn data(&mut self, _: SharedBytes) -> Result<(), Problem> {
        Ok(())
    }

    fn hole(&mut self, _: u64) -> Result<(), Problem> {
        Ok(())
    }

    fn gap(&mut self, _: u64) {}

    fn end(&mut self, path: &[u8], ending: Ending) {
        if let Some(notice) = ending_notice(path, ending) {
            self.report.problem(notice.into());
        }
    }

    fn is_stopped(&self) -> bool {
        false
    }

    fn finish(mut self: Box<Self>, _: bool) -> Result<(), Problem> {
        self.listing.flush()
    }
}
