//! Reads an archive back before it gets its name.

use std::path::Path;

use super::plan::Plan;
use crate::archive::{Depth, Event, Resources};
use crate::cli::args::ReadArgs;
use crate::cli::problem::Problem;
use crate::cli::report::Report;
use crate::cli::source::{Reading, Source};
use crate::container::Input;
use crate::foreign::Format;
use crate::tree::{Output, Severity, Status, Totals};

/// Decodes everything. The checksums were taken of the input, so this proves that it comes back.
pub(super) fn verify(
    output: &Output,
    name: &Path,
    written: Totals,
    plan: &Plan,
    resources: Resources,
    report: &Report,
) -> Result<(), Problem> {
    let status = Status::of(&**output.file()).map_err(|error| Problem::io(name, "read back", error))?;
    let source =
        Source { label: name.to_owned(), input: Input::Seekable(output.file().clone()), status, is_stdin: false };
    let args = ReadArgs { base: Vec::from_iter(plan.args.base.clone()), name_encoding: None };
    let read_back = || {
        let reading = Reading::new(Depth::Content, matches!(plan.format, Format::Stream(_)), resources, &args);
        let (mut archive, mut is_clean) = (source.read(reading, &report.without_progress())?, true);
        while let Some(event) = archive.next()? {
            is_clean &= !matches!(event, Event::Skipped(_));
        }
        // A tar keeps the size that a file had at first; one that changed has been named.
        let bytes = if let Format::Tar(_) = plan.format { written.bytes } else { archive.totals.bytes };
        match is_clean && (Totals { bytes, ..archive.totals }) == written {
            true => Ok(()),
            false => Err(Problem::failed(name, "it does not hold what was put in")),
        }
    };
    read_back().map_err(|problem| match problem {
        Problem::Notice(notice) => Severity::Failed
            .at(&notice.path, format!("not written, because reading it back failed: {}", notice.message))
            .into(),
        usage => usage,
    })
}
