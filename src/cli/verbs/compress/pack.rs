//! Creates the packer, which writes an archive of some format, and feeds it from a tree, a stream or a command.

use std::fs::File;
use std::io::Write;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use jiff::tz::TimeZone;

use super::base::ChosenBase;
use super::settings::CompressSettings;
use crate::archive::{Entry, InputLayout, PackOptions, Packer, SquashPacker, Summary};
use crate::cli::context::RunContext;
use crate::cli::problem::Problem;
use crate::cli::text::escape;
use crate::container::ArchiveKey;
use crate::foreign::{self, Format};
use crate::method::Method;
use crate::tree::{
    AllowedReaders, FileId, GatherError, GatherOptions, Gatherer, PathList, RemovableFiles, StreamContent, Totals,
    path_of,
};

/// What went into a finished archive, and what the packer made of it.
pub(super) struct WrittenArchive {
    pub(super) totals: Totals,
    pub(super) summary: Summary,
    /// The key of an encrypted archive, with which it is read back.
    pub(super) key: Option<ArchiveKey>,
    /// The archive or the catalog that it is an increment on.
    pub(super) base: Option<PathBuf>,
}

/// What is known of the inputs once the packer has taken them all.
#[derive(Default)]
pub(super) struct PackedInputs {
    pub(super) totals: Totals,
    /// Who may read all of the inputs, and so may read the archive.
    pub(super) audience: AllowedReaders,
    /// The files that `--rm` may remove.
    pub(super) archived: RemovableFiles,
    /// Those of the run's own files that the walk met and did not store.
    pub(super) left_out: Vec<FileId>,
}

/// Creates the packer for the format. With a `base`, it writes an increment.
pub(super) fn open_packer(
    settings: &CompressSettings,
    file: impl Write + Send + Clone + 'static,
    options: &PackOptions,
    base: Option<ChosenBase>,
    name: &Path,
) -> Result<Box<dyn Packer>, Problem> {
    let explain = |error| Problem::archive(name, error);
    if settings.format == Format::Tar(None) && options.layout == InputLayout::Stream {
        return foreign::copying_packer(file, options.resources).map_err(explain);
    }
    let level = if let Some(Method::Level(level)) = settings.args.method.0 { Some(level) } else { None };
    let zone = || if settings.args.reproducible { TimeZone::UTC } else { TimeZone::system() };
    if let Some(packer) =
        foreign::packer(settings.format, file.clone(), level, zone, options.resources).map_err(explain)?
    {
        return Ok(packer);
    }
    Ok(Box::new(match base {
        Some(base) => SquashPacker::increment(file, options, base.chain, base.origin).map_err(explain)?,
        None => SquashPacker::new(file, options),
    }))
}

/// Walks `roots` and packs what it finds, except for `own_files`. Calls `announce` with each entry.
pub(super) fn pack_tree(
    roots: &PathList,
    packer: &mut dyn Packer,
    settings: &CompressSettings,
    own_files: &[FileId],
    context: &RunContext,
    announce: &dyn Fn(&Entry),
) -> Result<PackedInputs, GatherError> {
    let args = &settings.args;
    let report = &context.report;
    let options = GatherOptions {
        own_files: own_files.to_vec(),
        reproducible: args.reproducible,
        latest: settings.latest_time,
        // Times are not proof enough for a file that is about to be removed.
        rehash: args.rehash || args.rm,
        roots_may_fail: args.files_from.is_some() && !matches!(settings.format, Format::Stream(_)),
        for_removal: args.rm && !args.dry_run,
        dry_run: args.dry_run,
        threads: context.resources.threads,
        has_base: args.base.is_some(),
    };
    let notify = report.notify();
    let advance = |len| report.counters.advance(len);
    let announce = |entry: &Entry| {
        announce(entry);
        if !args.dry_run && (roots.len() > 1 || entry.path.contains(&b'/')) {
            report.detail(|| escape(&entry.path));
        }
    };
    let mut gatherer = Gatherer::new(packer, &options, &notify, &advance, &announce);
    gatherer.run(roots, &settings.walk)?;
    Ok(PackedInputs {
        totals: gatherer.totals,
        audience: gatherer.audience,
        archived: gatherer.archived,
        left_out: gatherer.left_out,
    })
}

/// Refuses an archive that is empty only because of the exclusions.
pub(super) fn check_not_all_excluded(
    packed: &PackedInputs,
    settings: &CompressSettings,
    archive: &Path,
) -> Result<(), Problem> {
    if packed.totals.entries == 0 && !settings.walk.excludes.is_empty() {
        return Err(Problem::failed(archive, "not written: the exclusions leave nothing to store"));
    }
    Ok(())
}

pub(super) fn explain_gather_error(error: GatherError, archive: &Path) -> Problem {
    match error {
        GatherError::Archive(error) => Problem::archive(archive, error),
        GatherError::Root(path, error) => Problem::io(path_of(&path), "read", error),
        GatherError::Collision(path) => {
            let problem = Problem::usage(format!("{}: another input is stored under the same name", escape(&path)));
            problem.hint("--full-paths stores paths as they are given")
        }
    }
}

/// Packs `file` as one entry without a name. Messages call the input `label`, and the output `archive`.
pub(super) fn pack_stream(
    file: File,
    label: &Path,
    packer: &mut dyn Packer,
    archive: &Path,
    context: &RunContext,
) -> Result<PackedInputs, Problem> {
    let advance = |len| context.report.counters.advance(len);
    let mut content = StreamContent::new(file, &advance);
    packer.add(&Entry::default(), Some(&mut content)).map_err(|error| Problem::archive(archive, error))?;
    if let Some(error) = content.error {
        return Err(Problem::io(label, "read", error));
    }
    Ok(PackedInputs {
        totals: Totals { entries: 1, files: 1, directories: 0, bytes: content.len },
        ..PackedInputs::default()
    })
}

/// Runs a shell command and packs its output. If the command fails, the archive is left without its end, so that
/// even a reader at the end of a pipe notices.
pub(super) fn pack_command(
    command: &Path,
    packer: &mut dyn Packer,
    archive: &Path,
    context: &RunContext,
) -> Result<PackedInputs, Problem> {
    // With pipefail where the shell has it, a failure early in a pipeline counts too.
    let shell: &[&str] =
        if Path::new("/bin/bash").exists() { &["/bin/bash", "-o", "pipefail", "-c"] } else { &["/bin/sh", "-c"] };
    let child = Command::new(shell[0]).args(&shell[1..]).arg(command).stdout(Stdio::piped()).spawn();
    let mut child = child.map_err(|error| Problem::io(command, "run", error))?;
    let stdout = child.stdout.take().map(|stdout| File::from(OwnedFd::from(stdout)));
    let packed =
        stdout.map_or(Ok(PackedInputs::default()), |stdout| pack_stream(stdout, command, packer, archive, context));
    if packed.is_err() {
        _ = child.kill();
    }
    let status = child.wait().map_err(|error| Problem::io(command, "wait for", error));
    let packed = packed?;
    let status = status?;
    if !status.success() {
        return Err(Problem::failed(command, format!("the command failed ({status}), so no archive was completed")));
    }
    Ok(packed)
}
