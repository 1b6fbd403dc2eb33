//! `squash repack` is `c` with the entries of another archive as its input.
//!
//! So it shares `c`'s options, settings and order of steps. `source` reads the archive, `keys` decides how the new one is
//! encrypted, and `copy` hands the entries to the packer, with `losses` noting what the new format cannot hold. Where
//! a format needs to know something in advance, `lookahead` reads the names once more, or `spool` holds content back.

mod content;
mod copy;
mod keys;
mod lookahead;
mod losses;
mod remove;
mod source;
mod spool;

use std::path::PathBuf;

use serde_json::json;

use self::copy::{CopyOutcome, copy_entries};
use self::keys::{output_encryption, reading_keys};
use self::remove::{check_removable, remove_source};
use self::source::RepackSource;
use super::base::{base_opener, choose_base};
use super::dry_run::{discarding_packer, with_listing};
use super::inputs::InputFacts;
use super::job::{ArchiveJob, JobInput, sole_destination};
use super::settings::{CompressSettings, check_options, named_format};
use super::write::write_from;
use super::{report_archive, stdout_use};
use crate::archive::{Entry, InputLayout, Resources};
use crate::cli::args::{CompressArgs, KeyArgs, ReadArgs, RepackArgs};
use crate::cli::context::RunContext;
use crate::cli::destination::{destination_label, refuse_terminal};
use crate::cli::input::archive_file::ArchiveFile;
use crate::cli::input::paths::{archives_or_stdin, is_dash, refuse_terminal_input};
use crate::cli::problem::Problem;
use crate::cli::text::format_size;
use crate::foreign::Format;
use crate::tree::{Destination, Severity, bytes_of};

pub(crate) fn run(args: RepackArgs, context: &RunContext) -> Result<(), Problem> {
    // A message about memory states the limit that the reader or the writer had, which is less than the user gave.
    let explain_limit = |hint: String| match hint.starts_with("--memory") {
        true => format!("{hint}, of which reading and writing each get a part"),
        false => hint,
    };
    repack(args, context).map_err(|problem| Problem { hint: problem.hint.map(explain_limit), ..problem })
}

fn repack(args: RepackArgs, context: &RunContext) -> Result<(), Problem> {
    let report = &context.report;
    report.begin("repack", stdout_use(&args.compress));
    let (path, destination) = check_arguments(&args, context)?;
    let format = named_format(&args.compress)?;
    check_options(&args.compress, format)?;
    let resources = share_of(context.resources, format);

    let file = ArchiveFile::open(&path)?;
    let keys = reading_keys(&args, &file)?;
    let read_args = ReadArgs {
        base: args.input_base.clone(),
        name_encoding: args.name_encoding,
        ignore_zeros: args.ignore_zeros,
        keys: KeyArgs::loaded(keys.clone()),
    };
    let mut source = RepackSource::open(file, read_args, &args, format, resources, report)?;
    let encryption = output_encryption(&args, &source, keys, format)?;
    // This starts the progress bar, now that the user has been asked for any passphrase.
    archives_or_stdin(&args.compress.paths, context)?;
    let (format, inputs) = describe_input(&mut source, &args.compress, format)?;
    let settings = CompressSettings::for_repack(args.compress, format, encryption, context)?;
    let input = JobInput::Archive { id: source.reader.status.id, is_stream: inputs.layout == InputLayout::Stream };
    let job = ArchiveJob { input, destination };
    note_surprises(&source, &settings, context);
    if settings.args.dry_run {
        return dry_run(&job, &inputs, &mut source, &settings, context, resources);
    }

    let name = destination_label(&job.destination);
    let layout = inputs.layout;
    let mut outcome = CopyOutcome::default();
    let mut is_base_of_output = false;
    let written = write_from(&job, inputs, &settings, context, resources, &mut |packer, own_files| {
        is_base_of_output = own_files.contains(&source.reader.status.id);
        outcome = copy_entries(&mut source, packer, layout, &settings, name, context, &|_| ())?;
        Ok(outcome.packed_inputs())
    })?;
    report_archive(&job, &written, format, report);
    outcome.losses.report(name, report);
    report.set(json!({ "source": source.to_json() }));
    let [before, after] = [source.reader.len(), written.summary.archive_len].map(format_size);
    report.set_totals(written.totals, written.summary.archive_len, |content, time| {
        format!("{content}, from {before} to {after}, {time}")
    });
    if settings.args.rm {
        remove_source(&source, outcome.is_whole, is_base_of_output, name, context);
    }
    Ok(())
}

/// Refuses the options of `c` that only a walk over the disk can honour. Returns the input and the output.
fn check_arguments(args: &RepackArgs, context: &RunContext) -> Result<(PathBuf, Destination), Problem> {
    let args = &args.compress;
    let for_walks = [
        ("-C", args.directories.is_given()),
        ("--from-command", args.from_command.is_some()),
        ("--files-from", args.files_from.is_some()),
        ("--full-paths", args.full_paths),
        ("--one-file-system", args.one_file_system),
        ("--no-recursion", args.no_recursion),
        ("--follow", args.follow),
        ("--exclude-caches", args.exclude.exclude_caches),
    ];
    if let Some((option, _)) = for_walks.iter().find(|(_, is_given)| *is_given) {
        return Err(Problem::usage(format!("{option} says what 'squash c' reads, and repack reads only an archive"))
            .hint("--exclude leaves entries out"));
    }
    let path = match &args.paths[..] {
        [] => PathBuf::from("-"),
        [path] => path.clone(),
        _ => return Err(Problem::usage("repack takes one archive").hint("the new archive's name goes after -o")),
    };
    if is_dash(&path) && args.exclude.exclude_from.iter().any(|list| is_dash(list)) {
        return Err(Problem::usage("standard input cannot serve two purposes at once"));
    }
    refuse_terminal_input(&path, context)?;
    if args.rm {
        check_removable(&path)?;
    }
    match sole_destination(args) {
        // A dry run writes nothing, so it needs no name.
        destination if args.dry_run => Ok((path, destination.unwrap_or(Destination::Stdout))),
        Some(destination) => refuse_terminal(&destination, context).map(|()| (path, destination)),
        None => Err(Problem::usage("the new archive needs a name").hint("add -o OUT, or -c")),
    }
}

/// What the reader and the writer may each use. For a tar or a zip, a second reader may run ahead.
fn share_of(resources: Resources, format: Format) -> Resources {
    let share_count = if matches!(format, Format::Tar(_) | Format::Zip) { 3 } else { 2 };
    Resources { memory: resources.memory / share_count, ..resources }
}

/// Returns what is known of the input before it is copied, and the format that it is written in.
fn describe_input(
    source: &mut RepackSource,
    args: &CompressArgs,
    format: Format,
) -> Result<(Format, InputFacts), Problem> {
    let (format, layout) = match (format, source.layout()) {
        // `tar -I squash` makes such a stream. A tar around that tar is not what anyone means.
        (Format::Tar(compression), InputLayout::Stream) if source.starts_with_tar()? => {
            (compression.map_or(format, Format::Stream), InputLayout::Stream)
        }
        (Format::Tar(_) | Format::Zip, _) => (format, InputLayout::Tree),
        unchanged => unchanged,
    };
    if format == Format::Tar(None) && layout == InputLayout::Stream && (args.verify || args.rm) {
        return Err(Problem::usage("the stream is a tar already, and a bare copy of it has no checksum to verify")
            .hint("write a compressed tar, or leave out --verify and --rm"));
    }
    // `prune` goes by the time of an archive's file, so an old backup must not become the newest.
    let status = source.reader.status;
    let file_time = source.first_time().filter(|_| matches!(format, Format::Stream(_)));
    let modified = file_time.or(status.is_file().then_some(status.modified));
    Ok((format, InputFacts { layout, ids: source.files.clone(), len: source.content_len(), modified, stream: None }))
}

/// Says where the new archive differs from what a user of the reading verbs might expect.
fn note_surprises(source: &RepackSource, settings: &CompressSettings, context: &RunContext) {
    let note = |message: &str, hint: &str| {
        context.report.problem(Severity::Note.at(bytes_of(&source.reader.label), message).hint(hint).into());
    };
    if source.has_parity && settings.format == Format::Squash && settings.args.recovery.is_none() {
        note("it has parity, and the new archive gets none", "--recovery 5% adds it");
    }
    if !source.reader.bases.is_empty() && settings.args.base.is_some() {
        note("--base makes the new archive an increment too", "--input-base only says where this one's bases are");
    }
}

/// Reads the archive, and lists what would be stored.
fn dry_run(
    job: &ArchiveJob,
    inputs: &InputFacts,
    source: &mut RepackSource,
    settings: &CompressSettings,
    context: &RunContext,
    resources: Resources,
) -> Result<(), Problem> {
    let name = destination_label(&job.destination);
    let options = settings.pack_options(inputs.layout, resources, name)?.expecting(inputs.len);
    let base = choose_base(job, settings, &base_opener(settings, context), context)?;
    let mut packer = discarding_packer(settings, &options, base, name)?;
    with_listing(context, |print: &dyn Fn(&Entry)| {
        let outcome = copy_entries(source, &mut packer, inputs.layout, settings, name, context, print)?;
        outcome.losses.report(name, &context.report);
        context.report.set(json!({ "source": source.to_json() }));
        Ok(outcome.totals)
    })
}
