//! Feeds a writer from a tree, a stream or a command.

use std::fs::File;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::process::{Command, Stdio};

use super::plan::Plan;
use crate::archive::{Entry, Packer};
use crate::cli::Context;
use crate::cli::problem::Problem;
use crate::cli::text::escape;
use crate::foreign::Format;
use crate::tree::{
    Archived, Audience, FileId, GatherError, GatherOptions, Gatherer, PathList, StreamContent, Totals, path_of,
};

#[derive(Default)]
pub(super) struct Packed {
    pub(super) totals: Totals,
    pub(super) audience: Audience,
    pub(super) archived: Archived,
    pub(super) left_out: Vec<FileId>,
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
        // Times are not proof enough for a file that is about to be removed.
        rehash: args.rehash || args.rm,
        roots_may_fail: args.files_from.is_some() && !matches!(plan.format, Format::Stream(_)),
        for_removal: args.rm && !args.dry_run,
        dry_run: args.dry_run,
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

/// Refuses an archive that is empty only because of the exclusions.
pub(super) fn check_not_all_excluded(packed: &Packed, plan: &Plan, archive: &Path) -> Result<(), Problem> {
    if packed.totals.entries == 0 && !plan.walk.excludes.is_empty() {
        return Err(Problem::failed(archive, "not written: the exclusions leave nothing to store"));
    }
    Ok(())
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

pub(super) fn pack_stream(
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
pub(super) fn pack_command(
    command: &Path,
    packer: &mut dyn Packer,
    archive: &Path,
    context: &Context,
) -> Result<Packed, Problem> {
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
