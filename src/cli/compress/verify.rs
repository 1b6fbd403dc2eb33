//! Reads an archive back before it gets its name.

use std::path::Path;

use super::job::Outcome;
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
    Outcome { totals: written, summary }: &Outcome,
    plan: &Plan,
    resources: Resources,
    report: &Report,
) -> Result<(), Problem> {
    let status = Status::of(&**output.file()).map_err(|error| Problem::io(name, "read back", error))?;
    let args = ReadArgs { base: Vec::from_iter(plan.args.base.clone()), ..ReadArgs::default() };
    let mismatch = || Problem::failed(name, "it does not hold what was put in");
    let read = |is_raw: bool, expected_crc: Option<u32>| {
        let source = Source::new(Input::Seekable(output.file().clone()), name, status)?;
        let reading = Reading::new(Depth::Content, is_raw, resources, &args);
        let mut archive = source.read(reading, &report.without_progress())?;
        let mut crc = expected_crc.map(|_| crc32fast::Hasher::new());
        while let Some(event) = archive.next()? {
            match (event, &mut crc) {
                (Event::Data(piece), Some(crc)) => crc.update(&piece),
                (Event::Skipped(_), _) => return Err(mismatch()),
                _ => {}
            }
        }
        if crc.map(crc32fast::Hasher::finalize) == expected_crc { Ok(archive.totals) } else { Err(mismatch()) }
    };
    let read_back = || {
        let found = match plan.format {
            Format::Tar(_) => {
                if summary.unstored_crc.is_some() {
                    read(true, summary.unstored_crc)?;
                }
                // A tar keeps the size that a file had at first; one that changed has been named.
                Totals { bytes: written.bytes, ..read(false, None)? }
            }
            format => read(matches!(format, Format::Stream(_)), summary.unstored_crc)?,
        };
        if found == *written { Ok(()) } else { Err(mismatch()) }
    };
    read_back().map_err(|problem| match problem {
        Problem::Notice(notice) => Severity::Failed
            .at(&notice.path, format!("not written, because reading it back failed: {}", notice.message))
            .into(),
        usage => usage,
    })
}
