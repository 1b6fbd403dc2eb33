//! `squash x --dry-run`: lists what would be restored, and writes nothing.

use serde_json::json;

use super::Sink;
use super::disk::{restore_options, target_of};
use crate::archive::{Ending, Entry, SharedBytes};
use crate::cli::Context;
use crate::cli::args::ExtractArgs;
use crate::cli::problem::{Problem, complaint};
use crate::cli::report::{Listing, Report};
use crate::cli::source::Archive;
use crate::cli::text::{escape, named};
use crate::tree::{FileSet, Forecast};

pub(super) struct DryRunSink {
    forecast: Forecast,
    listing: Listing,
    report: Report,
}

impl DryRunSink {
    pub(super) fn new(args: &ExtractArgs, context: &Context, protected: FileSet) -> Result<Self, Problem> {
        let report = context.report.clone();
        let target = target_of(args);
        let forecast = Forecast::new(&target, restore_options(args, context, protected), report.notify())
            .map_err(|error| Problem::io(&target, "extract into it", error))?;
        Ok(Self { forecast, listing: Listing::new(&report, "items")?, report })
    }
}

impl Sink for DryRunSink {
    fn next_archive(&mut self) {
        self.forecast.next_archive();
    }

    fn begin(&mut self, entry: Entry, _: &Archive) -> Result<(), Problem> {
        let Some(path) = self.forecast.path_for(&entry) else { return Ok(()) };
        self.listing.add(|| escape(&path), || named("path", &path, json!({ "type": entry.kind.name() })))
    }

    fn data(&mut self, _: SharedBytes) -> Result<(), Problem> {
        Ok(())
    }

    fn hole(&mut self, _: u64) -> Result<(), Problem> {
        Ok(())
    }

    fn gap(&mut self, _: u64) {}

    fn end(&mut self, path: &[u8], ending: Ending) {
        if let Some(notice) = complaint(path, ending) {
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
