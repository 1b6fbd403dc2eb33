//! Decides which archives a run writes. A job is one archive: its input and its destination.
//!
//! With `-o`, `-c` or a stream there is one job. Otherwise each path gets an archive beside it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::cli::args::CompressArgs;
use crate::cli::context::RunContext;
use crate::cli::destination::destination_of;
use crate::cli::input::lists::{ListSeparator, read_paths};
use crate::cli::input::paths::is_dash;
use crate::cli::problem::Problem;
use crate::cli::report::Report;
use crate::foreign::Format;
use crate::tree::{Destination, FileId, PathList, bytes_of, is_descriptor, path_of, path_within};

pub(super) enum JobInput {
    /// Standard input as `-`, or a descriptor that the caller has open.
    Stream(PathBuf),
    /// A shell command, whose output is compressed.
    Command(OsString),
    Paths(Arc<PathList>),
    /// The archive that is repacked.
    Archive {
        id: FileId,
        is_stream: bool,
    },
}

pub(super) struct ArchiveJob {
    pub(super) input: JobInput,
    pub(super) destination: Destination,
}

impl ArchiveJob {
    /// The paths to walk, if the input is any.
    pub(super) fn roots(&self) -> Option<&Arc<PathList>> {
        match &self.input {
            JobInput::Paths(roots) => Some(roots),
            JobInput::Stream(_) | JobInput::Command(_) | JobInput::Archive { .. } => None,
        }
    }

    /// Whether the archive holds one entry without a name.
    pub(super) fn is_stream(&self) -> bool {
        match self.input {
            JobInput::Stream(_) | JobInput::Command(_) => true,
            JobInput::Paths(_) => false,
            JobInput::Archive { is_stream, .. } => is_stream,
        }
    }
}

/// The stream to compress, if the arguments name one and not files.
pub(super) fn stream_path(args: &CompressArgs) -> Option<&Path> {
    match &args.paths[..] {
        _ if args.files_from.is_some() => None,
        [] => Some(Path::new("-")),
        [path] if is_dash(path) || is_descriptor(path) => Some(path),
        _ => None,
    }
}

/// Where the one archive goes; `None` if each path gets its own.
pub(super) fn sole_destination(args: &CompressArgs) -> Option<Destination> {
    let is_stdout = args.stdout || stream_path(args).is_some();
    args.output.as_deref().map(destination_of).or(is_stdout.then_some(Destination::Stdout))
}

/// The paths on the command line, each within the directory of the `-C` before it.
pub(super) fn input_paths(args: &CompressArgs) -> Result<PathList, Problem> {
    let directories = &args.directories;
    if directories.is_given() && stream_path(args).is_some() {
        return Err(Problem::usage("-C needs paths").hint("'-C DIR .' stores all that DIR holds"));
    }
    if directories.is_trailing(args.paths.len()) && args.files_from.is_none() {
        return Err(Problem::usage("-C applies to the paths after it, and none follows").hint("put -C DIR first"));
    }
    let mut paths = PathList::default();
    for (index, path) in args.paths.iter().enumerate() {
        paths.push(&path_within(directories.for_path(index), bytes_of(path)));
    }
    Ok(paths)
}

/// The jobs for `paths`. `destination` is what [`sole_destination`] gave.
pub(super) fn plan_jobs(
    args: &CompressArgs,
    paths: &PathList,
    destination: Option<Destination>,
    format: Format,
    context: &RunContext,
) -> Result<Vec<ArchiveJob>, Problem> {
    if stream_path(args).is_none() && args.paths.iter().any(|path| is_dash(path) || is_descriptor(path)) {
        return Err(Problem::usage("a stream cannot be compressed together with paths").hint("a file called - is ./-"));
    }
    let destination = match destination {
        Some(destination) => destination,
        None if args.files_from.is_none() => {
            return paths.iter().map(|path| job_beside(path_of(path), format)).collect();
        }
        // A dry run writes nothing, so it needs no name.
        None if args.dry_run => Destination::Stdout,
        None => {
            return Err(Problem::usage("--files-from makes one archive, which needs a name").hint("add -o OUT, or -c"));
        }
    };
    let input = match (&args.from_command, stream_path(args)) {
        // An unset shell variable gives an empty command, which would succeed and leave an empty backup.
        (Some(command), _) if command.as_encoded_bytes().trim_ascii().is_empty() => {
            return Err(Problem::usage("--from-command is given no command"));
        }
        (Some(command), _) => JobInput::Command(command.clone()),
        (None, Some(path)) => JobInput::Stream(path.to_owned()),
        (None, None) => JobInput::Paths(Arc::new(all_roots(args, paths, &context.report)?)),
    };
    Ok(vec![ArchiveJob { input, destination }])
}

/// The paths that `--files-from` lists, followed by those on the command line.
fn all_roots(args: &CompressArgs, paths: &PathList, report: &Report) -> Result<PathList, Problem> {
    let separator = if args.null { ListSeparator::Nul } else { ListSeparator::Line };
    let mut roots = match &args.files_from {
        Some(list) => read_paths(list, separator, args.directories.last(), report)?,
        None => PathList::default(),
    };
    for path in paths.iter() {
        roots.push(path);
    }
    match (&args.files_from, roots.len()) {
        (Some(list), 0) => Err(Problem::failed(list, "the list names no path")),
        _ => Ok(roots),
    }
}

/// The job that writes `path` to an archive beside it.
fn job_beside(path: &Path, format: Format) -> Result<ArchiveJob, Problem> {
    // `.` and `..` have to be resolved to learn their names.
    let named =
        if path.file_name().is_some() { path.components().collect() } else { path.canonicalize().unwrap_or_default() };
    if named.file_name().is_none() {
        return Err(Problem::usage("there is no name to give this path's archive").hint("name it with -o"));
    }
    let mut name = named.into_os_string();
    name.push(format!(".{format}"));
    let roots = [bytes_of(path)].into_iter().collect();
    Ok(ArchiveJob { input: JobInput::Paths(Arc::new(roots)), destination: Destination::Path(name.into()) })
}
