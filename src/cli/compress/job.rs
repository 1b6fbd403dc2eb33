//! Writes one archive: packs the inputs, verifies, publishes and removes.

use std::fs::File;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::PoisonError;

use jiff::tz::TimeZone;

use super::inputs::examine;
use super::label;
use super::plan::{Job, Plan, What};
use super::verify::verify;
use crate::archive::{Entry, PackOptions, Packer, Resources, SquashPacker, Summary};
use crate::cli::Context;
use crate::cli::bases::{UsedBases, finder, open_base};
use crate::cli::problem::Problem;
use crate::cli::source::label_of;
use crate::cli::text::escape;
use crate::foreign;
use crate::method::Method;
use crate::tree::{
    Access, Archived, Audience, FileId, GatherError, GatherOptions, Gatherer, Output, OutputError, PathList,
    StreamContent, Totals, path_of,
};

pub(super) struct Outcome {
    pub(super) totals: Totals,
    pub(super) summary: Summary,
}

#[derive(Default)]
pub(super) struct Packed {
    pub(super) totals: Totals,
    audience: Audience,
    archived: Archived,
    left_out: Vec<FileId>,
}

pub(super) fn run(job: &Job, plan: &Plan, context: &Context, resources: Resources) -> Result<Outcome, Problem> {
    let (args, name) = (&plan.args, label(&job.destination));
    let inputs = examine(job, plan, context)?;
    let output =
        Output::open(&job.destination, context.force, |id| inputs.ids.contains(&id) || plan.batch_ids.contains(&id))
            .map_err(|error| Problem::output(name, error))?;
    if (args.verify || args.rm) && !output.is_atomic() {
        let option = if args.rm { "--rm" } else { "--verify" };
        return Err(Problem::usage(format!(
            "{option} has to read the archive back, which a pipe or a device does not allow"
        ))
        .hint("write it to a file with -o"));
    }
    let options = PackOptions {
        recovery: args.recovery,
        dedup: args.dedup,
        checks_bases: args.rehash,
        backlog: context.report.meter.backlog.clone(),
        ..PackOptions::new(plan.method.clone(), resources, inputs.shape).expecting(inputs.len)
    };
    let (mut packer, mut own_files) = packer(plan, &output, &options, name)?;
    own_files.extend(output.ids());
    let packed = match (&job.what, inputs.stream) {
        (What::Paths(roots), _) => {
            gather(roots, &mut *packer, plan, &own_files, context, &|_| ()).map_err(|error| explain(error, name))?
        }
        (What::Command(command), _) => pack_command(Path::new(command), &mut *packer, name, context)?,
        (What::Stream(path), stream) => {
            let (file, status) = stream.ok_or_else(|| Problem::failed(path, "cannot open"))?;
            Packed {
                audience: Audience::of_stream(&status),
                ..pack_stream(file, label_of(path), &mut *packer, name, context)?
            }
        }
    };
    if packed.totals.entries == 0 && !plan.walk.excludes.is_empty() {
        return Err(Problem::failed(name, "not written: the exclusions leave nothing to store"));
    }
    // After an earlier run with --rm, that archive is the only copy of what it holds.
    if args.rm && output.replaces().is_some_and(|old| packed.left_out.contains(&old)) {
        return Err(Problem::output(name, OutputError::IsInput));
    }
    let summary = packer.finish().map_err(|error| Problem::archive(name, error))?;
    if args.verify || args.rm {
        verify(&output, name, packed.totals, plan, resources, &context.report)?;
    }
    output
        .publish(Access::Within(packed.audience), args.sync || args.rm)
        .map_err(|error| Problem::output(name, error))?;
    if let (What::Paths(roots), true) = (&job.what, args.rm) {
        packed.archived.remove(roots, &plan.walk, &context.report.notify());
    }
    Ok(Outcome { totals: packed.totals, summary })
}

/// The writer, and the files of its bases.
fn packer(
    plan: &Plan,
    output: &Output,
    options: &PackOptions,
    name: &Path,
) -> Result<(Box<dyn Packer>, Vec<FileId>), Problem> {
    let (file, explain) = (output.file().clone(), |error| Problem::archive(name, error));
    let level = if let Some(Method::Level(level)) = plan.args.method.0 { Some(level) } else { None };
    let zone = || if plan.args.reproducible { TimeZone::UTC } else { TimeZone::system() };
    if let Some(packer) = foreign::packer(plan.format, file.clone(), level, zone, options.resources).map_err(explain)? {
        return Ok((packer, Vec::new()));
    }
    let Some(path) = &plan.args.base else { return Ok((Box::new(SquashPacker::new(file, options)), Vec::new())) };
    let ((base, id), used) = (open_base(path).map_err(explain)?, UsedBases::default());
    let packer = SquashPacker::increment(file, options, base, finder(path, &[], used.clone()));
    let packer = packer.map_err(|error| Problem::archive(path, error))?;
    let bases: Vec<_> = used.lock().unwrap_or_else(PoisonError::into_inner).iter().copied().chain([id]).collect();
    if output.ids().iter().any(|own| bases.contains(own)) {
        return Err(Problem::output(name, OutputError::IsInput).hint("an increment cannot replace one of its bases"));
    }
    Ok((Box::new(packer), bases))
}

pub(super) fn gather(
    roots: &PathList,
    packer: &mut dyn Packer,
    plan: &Plan,
    own_files: &[FileId],
    context: &Context,
    announce: &dyn Fn(&Entry),
) -> Result<Packed, GatherError> {
    let (args, report) = (&plan.args, &context.report);
    let options = GatherOptions {
        own_files: own_files.to_vec(),
        reproducible: args.reproducible,
        latest: plan.latest,
        rehash: args.rehash && !args.dry_run,
        roots_may_fail: args.files_from.is_some() && !matches!(plan.format, foreign::Format::Stream(_)),
        for_removal: args.rm && !args.dry_run,
    };
    let (notify, advance) = (report.notify(), |len| report.meter.advance(len));
    let announce = |entry: &Entry| {
        announce(entry);
        if !args.dry_run && (roots.len() > 1 || entry.path.contains(&b'/')) {
            report.detail(|| escape(&entry.path));
        }
    };
    let mut gatherer = Gatherer::new(packer, &options, &notify, &advance, &announce);
    gatherer.run(roots, &plan.walk)?;
    Ok(Packed {
        totals: gatherer.totals,
        audience: gatherer.audience,
        archived: gatherer.archived,
        left_out: gatherer.left_out,
    })
}

pub(super) fn explain(error: GatherError, archive: &Path) -> Problem {
    match error {
        GatherError::Archive(error) => Problem::archive(archive, error),
        GatherError::Root(path, error) => Problem::io(path_of(&path), "read", error),
        GatherError::Collision(path) => {
            let problem = Problem::usage(format!("{}: another input is stored under the same name", escape(&path)));
            problem.hint("--full-paths stores paths as they are given")
        }
    }
}

fn pack_stream(
    file: File,
    label: &Path,
    packer: &mut dyn Packer,
    archive: &Path,
    context: &Context,
) -> Result<Packed, Problem> {
    let advance = |len| context.report.meter.advance(len);
    let mut content = StreamContent::new(file, &advance);
    packer.add(&Entry::default(), Some(&mut content)).map_err(|error| Problem::archive(archive, error))?;
    content.error.map_or(Ok(()), |error| Err(Problem::io(label, "read", error)))?;
    Ok(Packed { totals: Totals { entries: 1, files: 1, directories: 0, bytes: content.len }, ..Packed::default() })
}

/// The archive gets its end only after the command has succeeded, so even a pipe shows a failure.
fn pack_command(command: &Path, packer: &mut dyn Packer, archive: &Path, context: &Context) -> Result<Packed, Problem> {
    // With pipefail where the shell has it, a failure early in a pipeline counts too.
    let shell: &[&str] =
        if Path::new("/bin/bash").exists() { &["/bin/bash", "-o", "pipefail", "-c"] } else { &["/bin/sh", "-c"] };
    let child = Command::new(shell[0]).args(&shell[1..]).arg(command).stdout(Stdio::piped()).spawn();
    let mut child = child.map_err(|error| Problem::io(command, "run", error))?;
    let stdout = child.stdout.take().map(|stdout| File::from(OwnedFd::from(stdout)));
    let packed = stdout.map_or(Ok(Packed::default()), |stdout| pack_stream(stdout, command, packer, archive, context));
    if packed.is_err() {
        _ = child.kill();
    }
    let status = child.wait().map_err(|error| Problem::io(command, "wait for", error));
    match (packed?, status?) {
        (packed, status) if status.success() => Ok(packed),
        (_, status) => {
            Err(Problem::failed(command, format!("the command failed ({status}), so no archive was completed")))
        }
    }
}
