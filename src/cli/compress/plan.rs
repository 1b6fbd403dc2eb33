//! Turns the arguments into archives to write, and refuses what cannot be honoured.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use crate::archive::{Timestamp, WindowLen};
use crate::cli::Context;
use crate::cli::args::CompressArgs;
use crate::cli::destination::{destination, refuse_terminal};
use crate::cli::lists::{self, Separator};
use crate::cli::problem::Problem;
use crate::cli::source::is_dash;
use crate::codec::Release;
use crate::foreign::Format;
use crate::method::Method;
use crate::tree::{
    Destination, FileId, Links, Naming, Output, OutputPlace, PathList, Status, WalkOptions, bytes_of, is_descriptor,
    path_of, path_within,
};

/// Extensions that would mislead on a squash archive.
const UNWRITTEN: [&str; 8] = ["7z", "rar", "lz4", "lz", "lzma", "br", "bz3", "zpaq"];

pub(super) enum What {
    /// Standard input as `-`, or a descriptor that the caller has open.
    Stream(PathBuf),
    Command(OsString),
    Paths(Arc<PathList>),
}

pub(super) struct Job {
    pub(super) what: What,
    pub(super) destination: Destination,
}

/// What all the jobs of a run share.
pub(super) struct Plan {
    pub(super) args: CompressArgs,
    pub(super) method: Method,
    pub(super) format: Format,
    pub(super) walk: Arc<WalkOptions>,
    pub(super) latest: Option<Timestamp>,
    /// The inputs of a batch: one job must not replace what another has yet to read.
    pub(super) batch_ids: HashSet<FileId>,
    /// In a batch with `-f`, where each archive so far goes.
    places: Option<Mutex<HashSet<OutputPlace>>>,
}

fn stream_path(args: &CompressArgs) -> Option<&Path> {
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
    args.output.as_deref().map(destination).or(is_stdout.then_some(Destination::Stdout))
}

impl Plan {
    pub(super) fn new(args: CompressArgs, context: &Context) -> Result<(Self, Vec<Job>), Problem> {
        let (destination, format) = (sole_destination(&args), format(&args)?);
        check_format(&args, format)?;
        if let Some(destination) = destination.as_ref().filter(|_| !args.dry_run) {
            refuse_terminal(destination, context)?;
        }
        let lists_from_stdin =
            args.files_from.iter().chain(&args.exclude.exclude_from).filter(|path| is_dash(path)).count();
        if lists_from_stdin + usize::from(args.from_command.is_none() && stream_path(&args).is_some_and(is_dash)) > 1 {
            return Err(Problem::usage("standard input cannot serve two purposes at once"));
        }
        let walk = Arc::new(WalkOptions {
            naming: naming(&args),
            links: if args.follow { Links::Follow } else { Links::Store },
            one_file_system: args.one_file_system,
            recursion: !args.no_recursion,
            exclude_caches: args.exclude.exclude_caches,
            excludes: lists::excludes(&args.exclude, &context.report)?,
        });
        let latest = if args.reproducible { source_date()? } else { None };
        let paths = input_paths(&args)?;
        let jobs = jobs(&args, &paths, destination, format, context)?;
        let places = (jobs.len() > 1 && context.force).then(Mutex::default);
        let batch = paths.iter().filter(|_| places.is_some());
        let batch_ids = batch.flat_map(|path| Status::of_target(path_of(path))).map(|status| status.id).collect();
        let method = method(&args)?;
        Ok((Self { method, args, format, walk, latest, batch_ids, places }, jobs))
    }

    /// Whether no other job has the same output. After `--rm`, that one's is the only copy.
    pub(super) fn claim(&self, output: &Output) -> bool {
        let Some(places) = &self.places else { return true };
        output.place().is_none_or(|place| places.lock().unwrap_or_else(PoisonError::into_inner).insert(place))
    }
}

fn naming(args: &CompressArgs) -> Naming {
    if args.directories.is_given() {
        Naming::WithinDirectory
    } else if args.full_paths || args.files_from.is_some() {
        Naming::Full
    } else {
        Naming::LastComponent
    }
}

/// The paths on the command line, each within the directory of the `-C` before it.
fn input_paths(args: &CompressArgs) -> Result<PathList, Problem> {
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

fn format(args: &CompressArgs) -> Result<Format, Problem> {
    let output = args.output.as_deref().unwrap_or(Path::new(""));
    let by_name = Format::by_extension(bytes_of(output)).map(|(format, _)| format);
    let unwritten = UNWRITTEN.iter().find(|&&extension| output.extension().is_some_and(|own| own == extension));
    match (args.format.or(by_name), unwritten) {
        (None, Some(extension)) => Err(Problem::usage(format!("squash does not write .{extension}"))
            .hint("--format sq writes its own format under any name")),
        // A stream has no name to put in a tar, so it is the tar.
        (Some(Format::Tar(Some(compression))), _) if stream_path(args).is_some() => Ok(Format::Stream(compression)),
        (format, _) => Ok(format.unwrap_or(Format::Squash)),
    }
}

fn check_format(args: &CompressArgs, format: Format) -> Result<(), Problem> {
    let is_stream = stream_path(args).is_some();
    if is_stream && matches!(format, Format::Tar(_) | Format::Zip) {
        return Err(Problem::usage(format!("a .{format} needs named files, and a stream has no name"))
            .hint("try .sq, .gz, .xz or .zst"));
    }
    if is_stream && (args.rm || args.dry_run) {
        return Err(Problem::usage(format!("{} needs paths", if args.rm { "--rm" } else { "--dry-run" })));
    }
    let is_foreign = format != Format::Squash;
    let unhonoured = [
        ("-m", is_foreign && matches!(args.method.0, Some(Method::Chain(_)))),
        ("a level", format == Format::Tar(None) && args.method.0.is_some()),
        ("--recovery", is_foreign && args.recovery.is_some()),
        ("--window", is_foreign && args.window.is_some()),
        ("--dedup", is_foreign && args.dedup),
        ("--base", is_foreign && args.base.is_some()),
    ];
    match unhonoured.iter().find(|(_, is_given)| *is_given) {
        Some((option, _)) => {
            Err(Problem::usage(format!("a .{format} cannot honour {option}")).hint("leave it out, or write a .sq"))
        }
        None => Ok(()),
    }
}

/// The method, kept to what the release under `--compatible` reads.
fn method(args: &CompressArgs) -> Result<Method, Problem> {
    let method = args.method.0.clone().unwrap_or_default();
    let Some(release) = args.compatible else { return Ok(method) };
    let refuse = |what: String| {
        Problem::usage(format!("squash {release} does not read {what}")).hint("leave out either that or --compatible")
    };
    if release < Release::V1_1 && args.window.is_some_and(|window| window != WindowLen::NONE) {
        return Err(refuse("the far repeats of --window".to_owned()));
    }
    match method {
        Method::Level(level) => Ok(Method::Level(level.limited_to(release))),
        Method::Chain(chain) if chain.oldest_reader() > release => Err(refuse(format!("the method {chain}"))),
        chain => Ok(chain),
    }
}

fn source_date() -> Result<Option<Timestamp>, Problem> {
    let Some(text) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|text| !text.is_empty()) else { return Ok(None) };
    let seconds = text.to_str().and_then(|text| text.trim().parse().ok());
    let seconds = seconds.ok_or_else(|| Problem::usage("SOURCE_DATE_EPOCH is not a whole number of seconds"))?;
    Ok(Some(Timestamp::from_seconds(seconds)))
}

fn jobs(
    args: &CompressArgs,
    paths: &PathList,
    destination: Option<Destination>,
    format: Format,
    context: &Context,
) -> Result<Vec<Job>, Problem> {
    if stream_path(args).is_none() && args.paths.iter().any(|path| is_dash(path) || is_descriptor(path)) {
        return Err(Problem::usage("a stream cannot be compressed together with paths").hint("a file called - is ./-"));
    }
    let Some(destination) = destination.or((args.dry_run && args.files_from.is_some()).then_some(Destination::Stdout))
    else {
        if args.files_from.is_some() {
            return Err(Problem::usage("--files-from makes one archive, which needs a name").hint("add -o OUT, or -c"));
        }
        return paths.iter().map(|path| beside(path_of(path), format)).collect();
    };
    let what = match (&args.from_command, stream_path(args)) {
        // As from a variable that is not set. The shell would run it, and the backup be empty.
        (Some(command), _) if command.as_encoded_bytes().trim_ascii().is_empty() => {
            return Err(Problem::usage("--from-command is given no command"));
        }
        (Some(command), _) => What::Command(command.clone()),
        (None, Some(path)) => What::Stream(path.to_owned()),
        (None, None) => {
            let separator = if args.null { Separator::Nul } else { Separator::Line };
            let mut roots = args.files_from.as_ref().map_or(Ok(PathList::default()), |list| {
                lists::read_paths(list, separator, args.directories.last(), &context.report)
            })?;
            for path in paths.iter() {
                roots.push(path);
            }
            if let (0, Some(list)) = (roots.len(), &args.files_from) {
                return Err(Problem::failed(list, "the list names no path"));
            }
            What::Paths(Arc::new(roots))
        }
    };
    Ok(vec![Job { what, destination }])
}

/// The job that writes `path` to an archive beside it.
fn beside(path: &Path, format: Format) -> Result<Job, Problem> {
    // `.` and `..` have their names only in the directory above.
    let named =
        if path.file_name().is_some() { path.components().collect() } else { path.canonicalize().unwrap_or_default() };
    if named.file_name().is_none() {
        return Err(Problem::usage("there is no name to give this path's archive").hint("name it with -o"));
    }
    let mut name = named.into_os_string();
    name.push(format!(".{format}"));
    Ok(Job {
        what: What::Paths(Arc::new([bytes_of(path)].into_iter().collect())),
        destination: Destination::Path(name.into()),
    })
}
