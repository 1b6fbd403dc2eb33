//! Prints what the parser has to say, and adds a hint if the command line looks like another tool's.

use std::ffi::OsString;
use std::io::{IsTerminal, Write};

use clap::error::ErrorKind;

use super::syntax::{archive_operand, has_tar_option, requested_mode, squash_command};
use crate::cli::args::hint_for_foreign_verb;
use crate::cli::problem::{ExitStatus, Problem};
use crate::cli::report::print_stdout;
use crate::cli::text::escape_controls;
use crate::tree;

/// Prints the help, the version or a usage error, all of which clap returns as errors.
pub(crate) fn print_parse_error(words: &[OsString], error: &clap::Error) -> ExitStatus {
    if matches!(error.kind(), ErrorKind::DisplayHelp | ErrorKind::DisplayVersion) {
        // Only clap's own printing has styles, and only ours notices a closed or a full stream.
        let is_terminal = std::io::stdout().is_terminal();
        let printed =
            if is_terminal { error.print().map_err(Problem::stdout) } else { print_stdout(error.to_string()) };
        return printed.map_or_else(|problem| problem.kind.exit_status(), |()| ExitStatus::Done);
    }
    let hint_for_option = |word: &OsString| match word.to_str()? {
        "-x" | "--extract" | "-d" | "--decompress" => Some("'squash x ARCHIVE' extracts"),
        "-l" | "--list" => Some("'squash l ARCHIVE' lists"),
        "-t" | "--test" => Some("'squash t ARCHIVE' tests, and 'squash l ARCHIVE' lists"),
        "-z" | "-J" | "--gzip" => Some("the format follows the name: squash c -o NAME.tar.gz PATH"),
        "--file" | "-o" if words.get(1).is_some_and(|first| first.as_encoded_bytes().starts_with(b"-")) => {
            Some("the verb comes first: squash c -o OUT PATH")
        }
        "--remove-files" => Some("--rm removes the inputs"),
        "--dereference" => Some("--follow stores what links lead to"),
        _ => None,
    };
    let foreign_verb = words.get(1).and_then(|verb| hint_for_foreign_verb(verb.to_str()?));
    let hint = match (foreign_verb, error.kind()) {
        (Some(hint), _) => Some(hint.to_owned()),
        (None, ErrorKind::UnknownArgument) => {
            hint_for_tar_command(words).or_else(|| words.iter().find_map(hint_for_option).map(str::to_owned))
        }
        _ => None,
    };
    let mut text: String = error.to_string().lines().map(|line| escape_controls(line) + "\n").collect();
    if let Some(hint) = hint {
        text += &format!("\nhint: {hint}\n");
    }
    _ = tree::stderr().write_all(text.replacen("error:", "squash:", 1).as_bytes());
    ExitStatus::Usage
}

/// The squash command that does the same, if `words` are a whole tar command.
fn hint_for_tar_command(words: &[OsString]) -> Option<String> {
    let mode = requested_mode(words)?;
    let archive = archive_operand(words)?;
    has_tar_option(words).then(|| squash_command(words, mode, archive))
}
