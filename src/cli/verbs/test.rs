//! `squash t` decodes archives in full, and writes nothing.
//!
//! It reads on past damage, so as to name every file that is affected. For a damaged archive it then works out
//! whether `squash repair` or `squash x --salvage` would help. Without a key, only the frames of an encrypted
//! archive are checked.

use std::sync::Arc;

use serde_json::json;

use crate::archive::{Depth, Ending, Error, Event, Tolerance};
use crate::cli::args::TestArgs;
use crate::cli::context::RunContext;
use crate::cli::input::archive_file::{ArchiveFile, ArchiveReadOptions};
use crate::cli::input::archive_reader::ArchiveReader;
use crate::cli::input::keys::load_keys;
use crate::cli::input::paths::{archives_or_stdin, is_dash};
use crate::cli::input::probe::{ContentFormat, format_by_content, open_regular};
use crate::cli::problem::{Problem, ending_notice};
use crate::cli::report::{Report, RunTotals, StdoutUse, totals_json};
use crate::cli::text::{escape, format_count, into_fields, named_object};
use crate::container::encryption::check_frames;
use crate::container::recovery::{RepairOutlook, assess};
use crate::container::{KeyError, SequentialReader, Storage};
use crate::foreign::Format;
use crate::tree::{Severity, Totals, bytes_of, make_spool};

pub(super) fn run(args: &TestArgs, context: &RunContext) -> Result<(), Problem> {
    let report = &context.report;
    let mut run_totals = RunTotals::default();
    report.begin("test", StdoutUse::Nothing);
    // This may ask the user, so it comes before the progress bar.
    let has_keys = !load_keys(&args.read.keys)?.is_empty();
    let mut has_checked_only_frames = false;
    for path in archives_or_stdin(&args.archives, context)? {
        let tested = ArchiveFile::open(&path).and_then(|source| {
            if source.is_encrypted() && !has_keys {
                has_checked_only_frames = true;
                return test_frames(source, context, &mut run_totals);
            }
            let is_file = source.input.storage().is_some() && !is_dash(&path);
            let is_foreign = || open_regular(&path).and_then(format_by_content) == Some(ContentFormat::Other);
            match test_archive(source, args, context, &mut run_totals) {
                // The header is damaged, or belongs to a plain archive that comes first.
                Err(problem) if problem.error.is::<KeyError>() && !has_keys && is_file && !is_foreign() => {
                    has_checked_only_frames = true;
                    test_frames(ArchiveFile::open(&path)?, context, &mut run_totals)
                }
                outcome => outcome,
            }
        });
        if let Err(problem) = tested {
            report.problem(problem);
        }
    }
    report.set_totals(run_totals.totals, run_totals.archive_bytes, |content, time| match has_checked_only_frames {
        true => format!("OK as far as can be checked without a key, {time}"),
        false => format!("OK: {content}, {time}"),
    });
    Ok(())
}

/// Checks an encrypted archive as far as that is possible without its key.
fn test_frames(source: ArchiveFile, context: &RunContext, run_totals: &mut RunTotals) -> Result<(), Problem> {
    let report = &context.report;
    let memory_limit = context.resources.memory;
    let label = &source.label;
    let storage = source.input.storage().cloned();
    let mut position = 0;
    let checked = check_frames(SequentialReader::new(source.input, memory_limit, make_spool), &mut |reached| {
        report.counters.advance(reached.saturating_sub(position));
        position = reached;
    });
    let len = storage.as_ref().and_then(|storage| storage.size().ok()).unwrap_or(position);
    run_totals.archive_bytes += len;
    report.add_archive(|| {
        let fields = json!({ "format": "sq", "bases": [], "encrypted": true, "frames_only": true });
        let mut archive = named_object("path", bytes_of(label), fields);
        archive.extend(into_fields(totals_json(Totals::default(), len)));
        archive
    });
    let trailing = checked.map_err(|error| match Error::from_container(error, memory_limit) {
        error @ Error::Damaged(_) => {
            let salvage = "with the key, 'squash t' names the files that are affected";
            Problem::archive(label, error).hint(repair_hint(storage, salvage, memory_limit))
        }
        error => Problem::archive(label, error),
    })?;
    if let Some(offset) = trailing {
        let message = format!("ignored what follows the end, from byte {offset}");
        report.problem(Severity::Skipped.at(bytes_of(label), message).into());
    }
    let note = Severity::Note.at(bytes_of(label), "it is encrypted: only the checksums of its frames were checked");
    report.problem(note.hint("with -i FILE or a passphrase, its content is authenticated and decoded too").into());
    Ok(())
}

fn test_archive(
    source: ArchiveFile,
    args: &TestArgs,
    context: &RunContext,
    run_totals: &mut RunTotals,
) -> Result<(), Problem> {
    let read_options = ArchiveReadOptions::new(Depth::Content, args.raw, context.resources, &args.read);
    let mut archive =
        source.read(ArchiveReadOptions { tolerance: Tolerance::Tolerant, ..read_options }, &context.report)?;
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
    let hint = if !is_damaged {
        let base = damaged_base.as_deref().unwrap_or_default();
        format!("'squash t {base}' says whether the base can be repaired; {salvage}")
    } else if format == Format::Squash {
        repair_hint(storage, &salvage, memory_limit)
    } else {
        salvage
    };
    Severity::Damaged.at(bytes_of(&label), message).hint(hint).into()
}

/// Says whether a damaged squash archive can be repaired, by trying it. `salvage` says what else can be done.
fn repair_hint(storage: Option<Arc<dyn Storage>>, salvage: &str, memory_limit: u64) -> String {
    match storage.map(|storage| assess(&storage, memory_limit)) {
        Some(Ok(RepairOutlook::Repairable)) => "'squash repair' can rebuild it from its recovery record".to_owned(),
        Some(Ok(RepairOutlook::TooDamaged)) => format!("that is too much for 'squash repair'; {salvage}"),
        Some(Ok(RepairOutlook::NoParity)) => format!("it has no recovery record to repair it from; {salvage}"),
        Some(Ok(RepairOutlook::NeedsMemory(needed))) => format!(
            "it has a recovery record, but 'squash repair' needs a --memory of {}M to try it; {salvage}",
            needed.div_ceil(1 << 20)
        ),
        _ => "test it as a file to learn whether 'squash repair' or 'squash x --salvage' would help".to_owned(),
    }
}
