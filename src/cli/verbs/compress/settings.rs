//! Works out the settings that all archives of a run share, and refuses options that cannot be honoured.

use std::collections::HashSet;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use super::base::BaseKind;
use super::encryption::{EncryptionSettings, check_encryption};
use super::job::{ArchiveJob, input_paths, plan_jobs, sole_destination, stream_path};
use super::pack::WrittenArchive;
use crate::archive::{InputLayout, PackOptions, Resources, Timestamp, WindowLen};
use crate::cli::args::{CompressArgs, KeyArgs, ReadArgs};
use crate::cli::context::RunContext;
use crate::cli::destination::refuse_terminal;
use crate::cli::input::lists::read_excludes;
use crate::cli::input::paths::is_dash;
use crate::cli::problem::Problem;
use crate::codec::Release;
use crate::container::ArchiveKey;
use crate::foreign::Format;
use crate::method::Method;
use crate::tree::{
    FileId, FileStatus, Naming, OutputLocation, OutputWriter, SymlinkPolicy, WalkOptions, bytes_of,
    make_encrypted_spool, make_spool, path_of,
};

/// The extensions of formats that squash does not write. They would mislead on a squash archive.
const UNSUPPORTED_EXTENSIONS: [&str; 8] = ["7z", "rar", "lz4", "lz", "lzma", "br", "bz3", "zpaq"];

/// What all the jobs of a run share.
pub(super) struct CompressSettings {
    pub(super) args: CompressArgs,
    pub(super) method: Method,
    pub(super) format: Format,
    pub(super) encryption: EncryptionSettings,
    pub(super) base_kind: Option<BaseKind>,
    pub(super) walk: Arc<WalkOptions>,
    /// With `--reproducible`, later times are stored as this one.
    pub(super) latest_time: Option<Timestamp>,
    /// The inputs of a batch: one job must not replace what another has yet to read.
    pub(super) batch_ids: HashSet<FileId>,
    /// In a batch with `-f`, the outputs that jobs have taken so far.
    claimed_outputs: Option<Mutex<HashSet<OutputLocation>>>,
}

impl CompressSettings {
    /// Checks the arguments, and returns the settings and the jobs.
    pub(super) fn new(args: CompressArgs, context: &RunContext) -> Result<(Self, Vec<ArchiveJob>), Problem> {
        let destination = sole_destination(&args);
        let format = output_format(&args)?;
        check_format(&args, format)?;
        check_encryption(&args, format)?;
        if let Some(destination) = destination.as_ref().filter(|_| !args.dry_run) {
            refuse_terminal(destination, context)?;
        }
        let lists = args.files_from.iter().chain(&args.exclude.exclude_from);
        let lists_from_stdin = lists.filter(|path| is_dash(path)).count();
        let is_data_from_stdin = args.from_command.is_none() && stream_path(&args).is_some_and(is_dash);
        if lists_from_stdin + usize::from(is_data_from_stdin) > 1 {
            return Err(Problem::usage("standard input cannot serve two purposes at once"));
        }
        let walk = walk_options(&args, context)?;
        let latest_time = latest_time(&args)?;
        let paths = input_paths(&args)?;
        let jobs = plan_jobs(&args, &paths, destination, format, context)?;
        let claimed_outputs = (jobs.len() > 1 && context.force).then(Mutex::default);
        let batch = paths.iter().filter(|_| claimed_outputs.is_some());
        let batch_ids = batch.flat_map(|path| FileStatus::of_target(path_of(path))).map(|status| status.id).collect();
        let method = method(&args)?;
        let base_kind = BaseKind::of(&args);
        check_catalogs(&args, base_kind, jobs.len())?;
        let encryption = EncryptionSettings::read(&args)?;
        Ok((Self { method, args, format, encryption, base_kind, walk, latest_time, batch_ids, claimed_outputs }, jobs))
    }

    /// The settings for the one archive of `repack`, which has checked the format and worked out the encryption.
    pub(super) fn for_repack(
        args: CompressArgs,
        format: Format,
        encryption: EncryptionSettings,
        context: &RunContext,
    ) -> Result<Self, Problem> {
        let base_kind = BaseKind::of(&args);
        check_catalogs(&args, base_kind, 1)?;
        Ok(Self {
            method: method(&args)?,
            walk: walk_options(&args, context)?,
            latest_time: latest_time(&args)?,
            args,
            format,
            encryption,
            base_kind,
            batch_ids: HashSet::new(),
            claimed_outputs: None,
        })
    }

    /// The options for one archive, with a fresh key if it is encrypted. Messages call the archive `name`.
    pub(super) fn pack_options(
        &self,
        layout: InputLayout,
        resources: Resources,
        name: &Path,
    ) -> Result<PackOptions, Problem> {
        let key = self.encryption.recipients.as_ref().map(ArchiveKey::generate).transpose();
        let key = key.map_err(|error| Problem::io(name, "encrypt", error))?;
        let make_spool = if key.is_some() { make_encrypted_spool } else { make_spool };
        Ok(PackOptions { key, ..PackOptions::new(self.method.clone(), resources, layout, make_spool) })
    }

    /// The arguments with which to read an archive that was `written`, or the one that it replaces.
    pub(super) fn read_args(&self, written: &WrittenArchive) -> ReadArgs {
        let keys = written.key.as_ref().map(|key| self.encryption.keys.with_archive_key(key)).unwrap_or_default();
        ReadArgs { base: Vec::from_iter(self.args.base.clone()), keys: KeyArgs::loaded(keys), ..ReadArgs::default() }
    }

    /// Reserves `output` for one job, and returns `false` if another has it. After `--rm`, that job's archive is
    /// the only copy of its files.
    pub(super) fn claim_output(&self, output: &OutputWriter) -> bool {
        let Some(claimed_outputs) = &self.claimed_outputs else { return true };
        output.place().is_none_or(|place| claimed_outputs.lock().unwrap_or_else(PoisonError::into_inner).insert(place))
    }
}

fn walk_options(args: &CompressArgs, context: &RunContext) -> Result<Arc<WalkOptions>, Problem> {
    Ok(Arc::new(WalkOptions {
        naming: naming(args),
        links: if args.follow { SymlinkPolicy::Follow } else { SymlinkPolicy::Store },
        one_file_system: args.one_file_system,
        recursion: !args.no_recursion,
        exclude_caches: args.exclude.exclude_caches,
        excludes: read_excludes(&args.exclude, &context.report)?,
    }))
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

fn output_format(args: &CompressArgs) -> Result<Format, Problem> {
    Ok(match named_format(args)? {
        // A stream has no name to store in a tar, so it is taken to be a tar already, and only compressed.
        Format::Tar(Some(compression)) if stream_path(args).is_some() => Format::Stream(compression),
        format => format,
    })
}

/// The format that `--format` names, or else the one that the output's extension stands for.
pub(super) fn named_format(args: &CompressArgs) -> Result<Format, Problem> {
    let output = args.output.as_deref().unwrap_or(Path::new(""));
    let by_name = Format::written_as(bytes_of(output));
    let unsupported =
        UNSUPPORTED_EXTENSIONS.iter().find(|&&extension| output.extension().is_some_and(|own| own == extension));
    match (args.format.or(by_name), unsupported) {
        (None, Some(extension)) => Err(Problem::usage(format!("squash does not write .{extension}"))
            .hint("--format sq writes its own format under any name")),
        (format, _) => Ok(format.unwrap_or(Format::Squash)),
    }
}

/// Refuses inputs and options that the format has no means to honour.
fn check_format(args: &CompressArgs, format: Format) -> Result<(), Problem> {
    let is_stream = stream_path(args).is_some();
    if is_stream && matches!(format, Format::Tar(_) | Format::Zip) {
        return Err(Problem::usage(format!("a .{format} needs named files, and a stream has no name"))
            .hint("try .sq, .gz, .xz or .zst"));
    }
    if is_stream && (args.rm || args.dry_run) {
        return Err(Problem::usage(format!("{} needs paths", if args.rm { "--rm" } else { "--dry-run" })));
    }
    check_options(args, format)
}

/// Refuses options that the format has no means to honour, whatever the input.
pub(super) fn check_options(args: &CompressArgs, format: Format) -> Result<(), Problem> {
    let is_foreign = format != Format::Squash;
    let unhonoured = [
        ("-m", is_foreign && matches!(args.method.0, Some(Method::Chain(_)))),
        ("a level", format == Format::Tar(None) && args.method.0.is_some()),
        ("--recovery", is_foreign && args.recovery.is_some()),
        ("--window", is_foreign && args.window.is_some()),
        ("--dedup", is_foreign && args.dedup),
        ("--base", is_foreign && args.base.is_some()),
        ("--catalog", is_foreign && args.catalog.is_some()),
    ];
    match unhonoured.iter().find(|(_, is_given)| *is_given) {
        Some((option, _)) => {
            Err(Problem::usage(format!("a .{format} cannot honour {option}")).hint("leave it out, or write a .sq"))
        }
        None => Ok(()),
    }
}

fn check_catalogs(args: &CompressArgs, base_kind: Option<BaseKind>, archive_count: usize) -> Result<(), Problem> {
    if args.catalog.is_some() && archive_count > 1 {
        return Err(
            Problem::usage("a catalog describes one archive").hint("name one archive for all the paths with -o")
        );
    }
    if args.catalog.as_deref().is_some_and(is_dash) {
        return Err(Problem::usage("--catalog needs the name of a file"));
    }
    if args.rm && base_kind == Some(BaseKind::Catalog) {
        return Err(Problem::usage("--rm has to check the bases, and a catalog does not hold their content")
            .hint("give the archive itself to --base"));
    }
    Ok(())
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

fn latest_time(args: &CompressArgs) -> Result<Option<Timestamp>, Problem> {
    let text = std::env::var_os("SOURCE_DATE_EPOCH").filter(|text| args.reproducible && !text.is_empty());
    let Some(text) = text else { return Ok(None) };
    let seconds = text.to_str().and_then(|text| text.trim().parse().ok());
    let seconds = seconds.ok_or_else(|| Problem::usage("SOURCE_DATE_EPOCH is not a whole number of seconds"))?;
    Ok(Some(Timestamp::from_seconds(seconds)))
}
