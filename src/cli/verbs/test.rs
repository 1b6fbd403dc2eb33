//! `squash t` decodes archives in full, and writes nothing.
//!
//! It reads on past damage, so as to name every file that is affected. For a damaged archive it then works out
//! whether `squash repair` or `squash x --salvage` would help.

use std::path::Path;

use crate::archive::{Depth, Ending, Event, Tolerance};
use crate::cli::args::TestArgs;
use crate::cli::context::RunContext;
use crate::cli::input::archive_file::{ArchiveFile, ArchiveReadOptions};
use crate::cli::input::archive_reader::ArchiveReader;
use crate::cli::input::paths::archives_or_stdin;
use crate::cli::problem::{Problem, ending_notice};
use crate::cli::report::{Report, RunTotals, StdoutUse};
use crate::cli::text::{escape, format_count};
use crate::container::recovery::{RepairOutlook, assess};
use crate::foreign::Format;
use crate::tree::{Severity, bytes_of};

pub(super) fn run(args: &TestArgs, context: &RunContext) -> Result<(), Problem> {
    let report = &context.report;
    let mut run_totals = RunTotals::default();
    report.begin("test", StdoutUse::Nothing);
    for path in archives_or_stdin(&args.archives, context)? {
        if let Err(problem) = test_archive(&path, args, context, &mut run_totals) {
            report.problem(problem);
        }
    }
    report.set_totals(run_totals.totals, run_totals.archive_bytes, |content, time| format!("OK: {content}, {time}"));
    Ok(())
}

fn test_archive(path: &Path, args: &TestArgs, context: &RunContext, run_totals: &mut RunTotals) -> Result<(), Problem> {
    let read_options = ArchiveReadOptions::new(Depth::Content, args.raw, context.resources, &args.read);
    let mut archive = ArchiveFile::open(path)?
        .read(ArchiveReadOptions { tolerance: Tolerance::Tolerant, ..read_options }, &context.report)?;
    let checked = check_files(&mut archive, &context.report);
    archive.add_to_report(run_totals);
    let losses = checked?;
    if archive.is_damaged || archive.damaged_base.is_some() {
        return Err(describe_damage(archive, losses, context.resources.memory));
    }
    context.report.detail(|| format!("{}: OK", escape(bytes_of(&archive.label))));
    Ok(())
}

#[derive(Clone, Copy, Default)]
struct Losses {
    damaged_files: u64,
    /// Files may be missing that could not be named or counted.
    has_lost_names: bool,
}

/// Names the files that are not whole, and counts the damaged ones.
fn check_files(archive: &mut ArchiveReader, report: &Report) -> Result<Losses, Problem> {
    let mut path = Vec::new();
    let mut losses = Losses::default();
    while let Some(event) = archive.next()? {
        match event {
            Event::Begin(entry) => path = entry.path,
            Event::End(ending) => {
                losses.damaged_files += u64::from(ending == Ending::Damaged);
                if let Some(notice) = ending_notice(&path, ending) {
                    report.problem(notice.into());
                }
            }
            Event::NamesLost => losses.has_lost_names = true,
            _ => {}
        }
    }
    Ok(losses)
}

/// Sums up the damage, with a hint at what can be done about it.
fn describe_damage(archive: ArchiveReader, losses: Losses, memory_limit: u64) -> Problem {
    let damaged = losses.damaged_files;
    let whole = archive.totals.files - damaged;
    let mut message = format!("damaged: {} affected, {whole} intact", format_count(damaged, "file is", "files are"));
    if losses.has_lost_names {
        message += ", not counting any whose names were lost";
    }
    let salvage = match whole {
        0 => "no file is whole, but 'squash x --salvage' keeps what remains of them".to_owned(),
        _ => format!("'squash x --salvage' restores {}", format_count(whole, "file", "files")),
    };
    let ArchiveReader { format, is_damaged, .. } = archive;
    let label = archive.label.clone();
    let damaged_base = archive.damaged_base.clone();
    let storage = archive.storage.clone().filter(|_| is_damaged && format == Format::Squash);
    // Free the reader's memory, which the trial repair may need.
    drop(archive);
    let hint = match storage.map(|storage| assess(&storage, memory_limit)) {
        None if !is_damaged => {
            format!(
                "'squash t {}' says whether the base can be repaired; {salvage}",
                damaged_base.as_deref().unwrap_or_default()
            )
        }
        _ if format != Format::Squash => salvage,
        Some(Ok(RepairOutlook::Repairable)) => "'squash repair' can rebuild it from its recovery record".to_owned(),
        Some(Ok(RepairOutlook::TooDamaged)) => format!("that is too much for 'squash repair'; {salvage}"),
        Some(Ok(RepairOutlook::NoParity)) => format!("it has no recovery record to repair it from; {salvage}"),
        Some(Ok(RepairOutlook::NeedsMemory(needed))) => format!(
            "it has a recovery record, but 'squash repair' needs a --memory of {}M to try it; {salvage}",
            needed.div_ceil(1 << 20)
        ),
        _ => "test it as a file to learn whether 'squash repair' or 'squash x --salvage' would help".to_owned(),
    };
    Severity::Damaged.at(bytes_of(&label), message).hint(hint).into()
}
