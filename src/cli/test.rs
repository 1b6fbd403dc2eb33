//! `squash t`

use std::path::Path;

use super::Context;
use super::args::TestArgs;
use super::problem::{Problem, complaint};
use super::report::{Report, Stdout};
use super::source::{Archive, Reading, Source, Sums, archives_or_stdin};
use super::text::{count, escape};
use crate::archive::{Depth, Ending, Event, Tolerance};
use crate::container::recovery::{RepairOutlook, assess};
use crate::foreign::Format;
use crate::tree::{Severity, bytes_of};

pub(super) fn run(args: &TestArgs, context: &Context) -> Result<(), Problem> {
    let (report, mut sums) = (&context.report, Sums::default());
    report.begin("test", Stdout::Nothing);
    for path in archives_or_stdin(&args.archives, context)? {
        test(&path, args, context, &mut sums).unwrap_or_else(|problem| report.problem(problem));
    }
    report.set_totals(sums.totals, sums.archive_bytes, |content, time| format!("OK: {content}, {time}"));
    Ok(())
}

fn test(path: &Path, args: &TestArgs, context: &Context, sums: &mut Sums) -> Result<(), Problem> {
    let reading = Reading::new(Depth::Content, args.raw, context.resources, &args.read);
    let mut archive =
        Source::open(path)?.read(Reading { tolerance: Tolerance::Tolerant, ..reading }, &context.report)?;
    let checked = check_files(&mut archive, &context.report);
    archive.tally(sums);
    let losses = checked?;
    if archive.is_damaged || archive.damaged_base.is_some() {
        return Err(verdict(archive, losses, context.resources.memory));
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
fn check_files(archive: &mut Archive, report: &Report) -> Result<Losses, Problem> {
    let mut path = Vec::new();
    let mut losses = Losses::default();
    while let Some(event) = archive.next()? {
        match event {
            Event::Begin(entry) => path = entry.path,
            Event::End(ending) => {
                losses.damaged_files += u64::from(ending == Ending::Damaged);
                complaint(&path, ending).into_iter().for_each(|notice| report.problem(notice.into()));
            }
            Event::NamesLost => losses.has_lost_names = true,
            _ => {}
        }
    }
    Ok(losses)
}

fn verdict(archive: Archive, losses: Losses, memory_limit: u64) -> Problem {
    let damaged = losses.damaged_files;
    let whole = archive.totals.files - damaged;
    let mut message = format!("damaged: {} affected, {whole} intact", count(damaged, "file is", "files are"));
    if losses.has_lost_names {
        message += ", not counting any whose names were lost";
    }
    let salvage = match whole {
        0 => "no file is whole, but 'squash x --salvage' keeps what remains of them".to_owned(),
        _ => format!("'squash x --salvage' restores {}", count(whole, "file", "files")),
    };
    let Archive { format, is_damaged, .. } = archive;
    let label = archive.label.clone();
    let damaged_base = archive.damaged_base.clone();
    let storage = archive.storage.clone().filter(|_| is_damaged && format == Format::Squash);
    // The reader's blocks make room for the trial of a repair.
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
