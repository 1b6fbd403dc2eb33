//! Refuses command lines that are valid for squash, but were meant for tar.
//!
//! tar's `-f` names the archive, and ours allows overwriting. So `x -f a.sq member` would put all of
//! `a.sq` over the live tree, and `c -f a.sq dir` would leave `a.sq` stale. Both have the form of a
//! batch, so the files themselves have to tell which was meant.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use rustix::fs::FileType;

use super::syntax::{TarMode, archive_operand, squash_command};
use crate::cli::args::{CompressArgs, Verb};
use crate::cli::context::RunContext;
use crate::cli::input::paths::is_dash;
use crate::cli::input::probe::{ContentFormat, format_by_content, holds_any, open_regular};
use crate::cli::problem::Problem;
use crate::cli::text::escape;
use crate::foreign::Format;
use crate::tree::{FileStatus, OnlyPatterns, bytes_of};

/// Fails with a usage error that shows the right command, if `words` were meant as tar reads them.
pub(crate) fn refuse_if_meant_for_tar(words: &[OsString], verb: &Verb, context: &RunContext) -> Result<(), Problem> {
    match verb {
        Verb::Compress(args) if args.output.is_none() => check_create(words, args, context),
        // `squash -dcf` is how gzip is called, and takes no members.
        Verb::Extract(args) if args.raw && args.stdout => Ok(()),
        Verb::Extract(args) => check_members(words, TarMode::Extract, &args.archives, context),
        Verb::List(args) if context.force => check_members(words, TarMode::List, &args.archives, context),
        Verb::Test(args) if context.force => check_members(words, TarMode::List, &args.archives, context),
        _ => Ok(()),
    }
}

/// The place among `operands` of the one that directly follows `-f`.
fn position_after_f(words: &[OsString], operands: &[PathBuf]) -> Option<usize> {
    let archive = archive_operand(words)?;
    operands.iter().position(|operand| operand.as_os_str() == archive)
}

fn all_but(operands: &[PathBuf], position: usize) -> Vec<&Path> {
    let others = operands.iter().enumerate().filter(|(index, _)| *index != position);
    others.map(|(_, operand)| operand.as_path()).collect()
}

fn format_by_name(path: &Path) -> Option<Format> {
    Format::written_as(bytes_of(path))
}

/// Whether `path` could be an archive to read, by its name, its type or its content.
fn may_be_archive(path: &Path) -> bool {
    if is_dash(path) {
        return true;
    }
    match FileStatus::of_target(path) {
        Ok(status) if status.is_directory() => false,
        Ok(status) if !status.is_file() => true,
        _ => format_by_name(path).is_some() || open_regular(path).and_then(format_by_content).is_some(),
    }
}

/// Refuses `x ARCHIVE MEMBER...`, where squash would take each member for another archive.
fn check_members(words: &[OsString], mode: TarMode, operands: &[PathBuf], context: &RunContext) -> Result<(), Problem> {
    if operands.len() < 2 {
        return Ok(());
    }
    let after_f = position_after_f(words, operands);
    let position = after_f.unwrap_or(0);
    let archive = &operands[position];
    if !may_be_archive(archive) {
        return Ok(());
    }
    let first_member_among = |names: &[&Path]| {
        let wanted = OnlyPatterns::new(names.iter().map(|name| bytes_of(name)));
        if names.is_empty() || !holds_any(archive, &wanted, context) {
            return None;
        }
        let unmatched: Vec<_> = wanted.unmatched().collect();
        let held = (0..names.len()).find(|index| unmatched.binary_search(index).is_err())?;
        Some(escape(bytes_of(names[held])))
    };
    let command = || squash_command(words, mode, archive.as_os_str());
    let (archives, others): (Vec<_>, Vec<_>) =
        all_but(operands, position).into_iter().partition(|operand| may_be_archive(operand));

    // With -f, even a mistyped member must not lead to the whole tree being overwritten.
    let member =
        if context.force { others.first().map(|name| escape(bytes_of(name))) } else { first_member_among(&others) };
    if let Some(member) = member {
        let message = format!("{member} is no archive: members are chosen with --only, so nothing was done");
        return Err(Problem::usage(message).hint(command()));
    }
    if mode == TarMode::Extract
        && after_f.is_some()
        && let Some(member) = first_member_among(&archives)
    {
        let message = format!(
            "{member} is a member of {}, so nothing was done; to extract both as archives, put -f last",
            escape(bytes_of(archive))
        );
        return Err(Problem::usage(message).hint(command()));
    }
    Ok(())
}

/// Refuses `c -f ARCHIVE PATH...`, where squash would take the archive for one more input.
fn check_create(words: &[OsString], args: &CompressArgs, context: &RunContext) -> Result<(), Problem> {
    let Some(position) = position_after_f(words, &args.paths) else { return Ok(()) };
    let archive = &args.paths[position];
    let inputs = all_but(&args.paths, position);
    let has_inputs = !inputs.is_empty() || args.files_from.is_some();
    if !has_inputs || !is_meant_as_output(archive, &inputs, context) {
        return Ok(());
    }
    let message = format!(
        "-o names the archive, and -f does not, so nothing was done; to compress {} itself, put -f last",
        escape(bytes_of(archive))
    );
    Err(Problem::usage(message).hint(squash_command(words, TarMode::Create, archive.as_os_str())))
}

/// Whether `path` is the archive to write, rather than one more file of a batch with `inputs`.
fn is_meant_as_output(path: &Path, inputs: &[&Path], context: &RunContext) -> bool {
    if is_dash(path) {
        return true;
    }
    let by_name = format_by_name(path);
    let Ok(status) = FileStatus::of_target(path) else {
        // The file does not exist. Among inputs of the same format it is more likely a missing input.
        let is_like_the_rest = !inputs.is_empty() && inputs.iter().all(|input| format_by_name(input) == by_name);
        return by_name.is_some() && !is_like_the_rest;
    };
    if !status.is_file() {
        return matches!(status.file_type, FileType::CharacterDevice | FileType::BlockDevice);
    }
    let by_content = open_regular(path).and_then(format_by_content);
    if by_name.is_none() && by_content.is_none() {
        return false;
    }
    let is_tree_archive = matches!(by_name, Some(Format::Squash | Format::Tar(_) | Format::Zip))
        || matches!(by_content, Some(ContentFormat::Squash | ContentFormat::Tar));
    if is_tree_archive && !inputs.iter().all(|input| may_be_archive(input)) {
        return true;
    }
    if by_name.is_some() && inputs.iter().any(|input| input.is_dir()) {
        return true;
    }
    // What remains is a batch of archives, or of documents that are zips inside, unless this file is
    // an earlier backup of the others. `a.tar.sq` beside `a.tar` is not: a shell pattern finds both.
    if inputs.contains(&path.with_extension("").as_path()) {
        return false;
    }
    let names = inputs.iter().flat_map(|input| [Some(input.as_os_str()), input.file_name()]).flatten();
    let wanted = OnlyPatterns::new(names.map(|name| name.as_encoded_bytes()));
    holds_any(path, &wanted, context)
}
