//! `squash c` writes one archive for all its paths, or one beside each path.
//!
//! `settings` and `job` turn the arguments into a list of jobs, one for each archive. This module schedules the
//! jobs and reports on them. `write` carries out one job, and the other modules are its steps. `repack` is the same
//! with another archive as the input.

mod base;
mod catalog;
mod dry_run;
mod encryption;
mod inputs;
mod job;
mod origin;
mod pack;
pub(super) mod repack;
mod replace;
mod settings;
mod verify;
mod write;

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use serde_json::json;

use self::job::{ArchiveJob, sole_destination};
use self::pack::WrittenArchive;
use self::settings::CompressSettings;
use self::write::write_archive;
use crate::archive::{Resources, memory_for_block};
use crate::cli::args::CompressArgs;
use crate::cli::context::RunContext;
use crate::cli::destination::destination_label;
use crate::cli::problem::Problem;
use crate::cli::report::{Report, RunTotals, StdoutUse, totals_json};
use crate::cli::text::{escape, format_size, into_fields, named_object, put_name};
use crate::foreign::Format;
use crate::tree::{Destination, FileStatus, bytes_of, measure, path_of};

/// Other formats' writers gain little from threads on a file shorter than this.
const SMALL_FOREIGN_LEN: u64 = 512 << 10;
/// Jobs run side by side only as far as each can have this many times the memory estimated for it.
const MEMORY_MARGIN: u64 = 2;

pub(super) fn run(args: CompressArgs, context: &RunContext) -> Result<(), Problem> {
    let report = &context.report;
    report.begin("compress", stdout_use(&args));
    let (settings, jobs) = CompressSettings::new(args, context)?;
    if settings.args.dry_run {
        return dry_run::run(&settings, &jobs, context);
    }
    show_progress(&jobs, &settings, report);

    let run_totals = Mutex::new(RunTotals::default());
    schedule(&jobs, &settings, context.resources, |job, resources| {
        match write_archive(job, &settings, context, resources) {
            Ok(written) => {
                let mut run_totals = run_totals.lock().unwrap_or_else(PoisonError::into_inner);
                run_totals.totals.add(written.totals);
                run_totals.archive_bytes += written.summary.archive_len;
                report_archive(job, &written, settings.format, report);
            }
            Err(problem) => report.problem(problem),
        }
    });

    let RunTotals { totals, archive_bytes } = run_totals.into_inner().unwrap_or_else(PoisonError::into_inner);
    let percentage = if totals.bytes > 0 {
        format!(" ({:.1}%)", 100.0 * archive_bytes as f64 / totals.bytes as f64)
    } else {
        String::new()
    };
    report.set_totals(totals, archive_bytes, |content, time| {
        format!("{content} to {}{percentage}, {time}", format_size(archive_bytes))
    });
    Ok(())
}

fn stdout_use(args: &CompressArgs) -> StdoutUse {
    if args.dry_run {
        StdoutUse::Listing
    } else if sole_destination(args) == Some(Destination::Stdout) {
        StdoutUse::Data
    } else {
        StdoutUse::Nothing
    }
}

/// Starts the progress bar. The walk that finds its total is made only if the bar appears.
fn show_progress(jobs: &[ArchiveJob], settings: &CompressSettings, report: &Report) {
    let root_lists: Vec<_> = jobs.iter().filter_map(ArchiveJob::roots).cloned().collect();
    let walk = settings.walk.clone();
    let counters = report.counters.clone();
    report.show_progress(move || {
        // A stream has no paths to walk. Its length is known only if standard input is a file.
        let total = if root_lists.is_empty() {
            FileStatus::of(io::stdin()).ok().filter(FileStatus::is_file).map_or(0, |status| status.len)
        } else {
            root_lists.iter().filter_map(|roots| measure(roots, &walk, u64::MAX)).fold(0, u64::saturating_add)
        };
        counters.total.store(total, Ordering::Relaxed);
    });
}

/// Calls `run_job` for each job, with the resources that it may use.
///
/// A file of one block cannot use a second core, so such files run side by side, on one thread each.
/// The other jobs follow one at a time, with all the threads.
fn schedule(
    jobs: &[ArchiveJob],
    settings: &CompressSettings,
    resources: Resources,
    run_job: impl Fn(&ArchiveJob, Resources) + Sync,
) {
    let mut small_jobs = Vec::new();
    let mut large_jobs = Vec::new();
    let mut longest_small_len = 0;
    for job in jobs {
        match single_block_len(job, settings) {
            Some(len) => {
                small_jobs.push(job);
                longest_small_len = longest_small_len.max(len);
            }
            None => large_jobs.push(job),
        }
    }
    let memory_per_worker = MEMORY_MARGIN * memory_for_block(&settings.method, longest_small_len as usize);
    let workers_that_fit = (resources.memory / memory_per_worker) as usize;
    let workers = resources.threads.min(small_jobs.len()).min(workers_that_fit).max(1);
    let next_job = AtomicUsize::new(0);
    let work = || {
        while let Some(job) = small_jobs.get(next_job.fetch_add(1, Ordering::Relaxed)) {
            run_job(job, Resources { threads: 1, memory: resources.memory / workers as u64 });
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..workers {
            // If a thread cannot be started, the others do its share.
            _ = std::thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
    for job in large_jobs {
        run_job(job, resources);
    }
}

/// The length of the job's input, if that is one file that fits in a single block and the job is no increment.
fn single_block_len(job: &ArchiveJob, settings: &CompressSettings) -> Option<u64> {
    let roots = job.roots()?;
    if roots.len() != 1 || settings.args.base.is_some() {
        return None;
    }
    let status = FileStatus::of_path(path_of(roots.get(0))).ok().filter(FileStatus::is_file)?;
    let limit = match settings.format {
        Format::Squash => settings.method.block_len(Some(status.len)) as u64,
        _ => SMALL_FOREIGN_LEN,
    };
    (status.len < limit).then_some(status.len)
}

/// Describes a finished archive for `-v` and for `--json`.
fn report_archive(job: &ArchiveJob, written: &WrittenArchive, format: Format, report: &Report) {
    let WrittenArchive { totals, summary, key, base } = written;
    let name = bytes_of(destination_label(&job.destination));
    report.detail(|| {
        let mut lines =
            vec![format!("{}: {} to {}", escape(name), format_size(totals.bytes), format_size(summary.archive_len))];
        lines.extend(summary.methods.iter().map(|(method, &len)| format!("  {:>9} by {method}", format_size(len))));
        if summary.copied_len > 0 {
            lines.push(format!("  {:>9} as far repeats", format_size(summary.copied_len)));
        }
        if summary.referenced_len > 0 {
            lines.push(format!("  {:>9} stored already", format_size(summary.referenced_len)));
        }
        lines.extend(summary.fallbacks.iter().map(|fallback| format!("  {fallback}")));
        lines.join("\n")
    });
    report.add_archive(|| {
        let mut archive =
            named_object("path", name, json!({ "format": format.extension(), "encrypted": key.is_some() }));
        archive.extend(into_fields(totals_json(*totals, summary.archive_len)));
        archive.extend(into_fields(json!({
            "referenced_bytes": summary.referenced_len,
            "copied_bytes": summary.copied_len,
            "methods": summary.methods,
            "fallbacks": summary.fallbacks,
            "base": null,
        })));
        if let Some(base) = base {
            put_name(&mut archive, "base", bytes_of(base));
        }
        archive
    });
}
