//! `squash c`

mod dry_run;
mod inputs;
mod job;
mod pack;
mod plan;
mod replace;
mod verify;

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use serde_json::json;

use self::job::Outcome;
use self::plan::{Job, Plan, What};
use super::Context;
use super::args::CompressArgs;
use super::destination::label;
use super::problem::Problem;
use super::report::{Stdout, totals_json};
use super::source::Sums;
use super::text::{escape, fields, named, size};
use crate::archive::{Resources, memory_for_block};
use crate::foreign::Format;
use crate::tree::{Destination, Status, bytes_of, measure, path_of};

/// Other formats' writers gain little from threads on a file shorter than this.
const SMALL_FOREIGN_LEN: u64 = 512 << 10;

pub(super) fn run(args: CompressArgs, context: &Context) -> Result<(), Problem> {
    let report = &context.report;
    let is_to_stdout = plan::sole_destination(&args) == Some(Destination::Stdout);
    report.begin(
        "compress",
        if args.dry_run {
            Stdout::Listing
        } else if is_to_stdout {
            Stdout::Data
        } else {
            Stdout::Nothing
        },
    );
    let (plan, jobs) = Plan::new(args, context)?;
    if plan.args.dry_run {
        return dry_run::run(&plan, &jobs, context);
    }
    let roots: Vec<_> = jobs
        .iter()
        .filter_map(|job| if let What::Paths(roots) = &job.what { Some(roots.clone()) } else { None })
        .collect();
    let (walk, meter) = (plan.walk.clone(), report.meter.clone());
    report.show_progress(move || {
        let stdin = roots.is_empty().then(|| Status::of(io::stdin()).ok().filter(Status::is_file)).flatten();
        let total =
            roots.iter().filter_map(|roots| measure(roots, &walk, u64::MAX)).chain(stdin.map(|status| status.len));
        meter.total.store(total.fold(0, u64::saturating_add), Ordering::Relaxed);
    });

    let sums = Mutex::new(Sums::default());
    let run = |job: &Job, resources| match job::run(job, &plan, context, resources) {
        Ok(outcome) => tell(job, &outcome, &plan, context, &mut sums.lock().unwrap_or_else(PoisonError::into_inner)),
        Err(problem) => report.problem(problem),
    };
    // A file of one block cannot use a second core, so such files run side by side.
    let (small, large): (Vec<_>, Vec<_>) =
        jobs.iter().map(|job| (job, small_len(job, &plan))).partition(|(_, len)| len.is_some());
    let needed = memory_for_block(&plan.method, small.iter().filter_map(|&(_, len)| len).max().unwrap_or(0) as usize);
    let Resources { threads, memory } = context.resources;
    let hands = threads.min(small.len()).min((memory / (2 * needed)) as usize).max(1);
    let next = AtomicUsize::new(0);
    let work = || {
        while let Some((job, _)) = small.get(next.fetch_add(1, Ordering::Relaxed)) {
            run(job, Resources { threads: 1, memory: memory / hands as u64 });
        }
    };
    std::thread::scope(|scope| {
        (1..hands).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
        work();
    });
    large.iter().for_each(|(job, _)| run(job, context.resources));

    let Sums { totals, archive_bytes } = sums.into_inner().unwrap_or_else(PoisonError::into_inner);
    let share = if totals.bytes > 0 {
        format!(" ({:.1}%)", 100.0 * archive_bytes as f64 / totals.bytes as f64)
    } else {
        String::new()
    };
    report.set_totals(totals, archive_bytes, |content, time| {
        format!("{content} to {}{share}, {time}", size(archive_bytes))
    });
    Ok(())
}

/// The length of the job's input, if that is one file of a single block.
fn small_len(job: &Job, plan: &Plan) -> Option<u64> {
    let What::Paths(roots) = &job.what else { return None };
    let status = Status::of_path(path_of(roots.get(0))).ok().filter(|status| roots.len() == 1 && status.is_file())?;
    let limit =
        if plan.format == Format::Squash { plan.method.block_len(Some(status.len)) as u64 } else { SMALL_FOREIGN_LEN };
    (status.len < limit && plan.args.base.is_none()).then_some(status.len)
}

fn tell(job: &Job, Outcome { totals, summary }: &Outcome, plan: &Plan, context: &Context, sums: &mut Sums) {
    sums.totals.add(*totals);
    sums.archive_bytes += summary.archive_len;
    let name = bytes_of(label(&job.destination));
    context.report.detail(|| {
        let mut lines = vec![format!("{}: {} to {}", escape(name), size(totals.bytes), size(summary.archive_len))];
        lines.extend(summary.methods.iter().map(|(method, &len)| format!("  {:>9} by {method}", size(len))));
        lines.extend((summary.copied_len > 0).then(|| format!("  {:>9} as far repeats", size(summary.copied_len))));
        lines.extend(
            (summary.referenced_len > 0).then(|| format!("  {:>9} stored already", size(summary.referenced_len))),
        );
        lines.extend(summary.fallbacks.iter().map(|fallback| format!("  {fallback}")));
        lines.join("\n")
    });
    context.report.add_archive(|| {
        let mut archive = named("path", name, json!({ "format": plan.format.extension() }));
        archive.extend(fields(totals_json(*totals, summary.archive_len)));
        archive.extend(fields(json!({
            "referenced_bytes": summary.referenced_len,
            "copied_bytes": summary.copied_len,
            "methods": summary.methods,
            "fallbacks": summary.fallbacks,
        })));
        archive
    });
}
