//! Meets people who type what tar, gzip or zip have taught them.

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::path::Path;

use clap::error::ErrorKind;

use super::problem::{Exit, Problem};
use super::report::print;
use super::tar_words;
use super::text::defuse;
use crate::foreign::Format;
use crate::tree;

/// Spells tar's `xf`, `-xzvf` and `cf` our way. `tf` lists, as it does there.
pub(super) fn translate(words: &[OsString]) -> Vec<OsString> {
    let [program, first, archive, rest @ ..] = words else { return words.to_vec() };
    let first = first.to_str().unwrap_or_default();
    let letters = first.strip_prefix('-').unwrap_or(first);
    let modes: Vec<char> = letters.chars().filter(|letter| "cxt".contains(*letter)).collect();
    let is_tar = letters.contains('f') && letters.chars().all(|letter| "cxtfvzjJZap".contains(letter));
    // gzip's `-cf FILE` has the same letters, but nothing after the file.
    let (verb, takes_members): (&[&str], _) = match modes[..] {
        ['c'] if is_tar && !rest.is_empty() => (&["c", "-o"], false),
        ['x'] if is_tar => (&["x"], true),
        ['t'] if is_tar => (&["l"], true),
        _ => return words.to_vec(),
    };
    let mut ours = vec![program.clone(), verb[0].into()];
    ours.extend(letters.contains('v').then(|| "-v".into()));
    let compression = [('z', "tar.gz"), ('j', "tar.bz2"), ('J', "tar.xz"), ('Z', "tar.Z")];
    let format = compression.iter().find(|(letter, _)| letters.contains(*letter) && !takes_members);
    ours.extend(format.map(|(_, format)| format!("--format={format}").into()));
    ours.extend(verb[1..].iter().map(OsString::from).chain([archive.clone()]));
    let mut is_value = false;
    for word in rest {
        let is_option = word.as_encoded_bytes().starts_with(b"-");
        ours.extend(
            (takes_members && !is_option && !is_value).then(|| "--only".into()).into_iter().chain([word.clone()]),
        );
        is_value = tar_words::takes_value(word);
    }
    ours
}

/// Our command for a verb of another archiver.
fn hint_for_foreign_verb(word: &str) -> Option<&'static str> {
    match word {
        "verify" | "check" => Some("'squash t ARCHIVE' tests an archive"),
        "ls" => Some("'squash l ARCHIVE' lists an archive"),
        "e" | "unpack" => Some("'squash x ARCHIVE' extracts an archive"),
        "a" | "add" | "pack" => Some("'squash c -o ARCHIVE PATH...' writes a new archive"),
        _ => None,
    }
}

/// Whether `word` is a verb of another archiver, and not also a file.
pub(super) fn is_foreign_verb(word: &Path) -> bool {
    word.to_str().and_then(hint_for_foreign_verb).is_some() && !word.exists()
}

/// What to suggest when a path, or a mistyped verb, stands where the verb should.
pub(super) fn hint_for_path(word: &str, more: &str, wants_to_extract: bool) -> String {
    const VERBS: [&str; 11] =
        ["compress", "extract", "list", "test", "diff", "repair", "codecs", "bench", "analyze", "completions", "man"];
    let is_lone_file = more.is_empty() && Path::new(word).exists();
    if let Some(hint) = hint_for_foreign_verb(word).filter(|_| !is_lone_file) {
        return hint.to_owned();
    }
    let verb = VERBS.iter().find(|verb| strsim::damerau_levenshtein(word, verb) <= verb.len() / 3);
    match verb.filter(|_| !Path::new(word).exists()) {
        Some(verb) => format!("did you mean 'squash {verb}'?"),
        None if wants_to_extract || Format::by_extension(word.as_bytes()).is_some() => {
            format!("'squash x {word}{more}' extracts, and 'squash l {word}{more}' lists")
        }
        None => format!("'squash c {word}{more}' compresses; 'squash --help' lists the verbs"),
    }
}

/// Prints help, the version or a usage error, with our spelling of another tool's flag.
pub(super) fn refuse(words: &[OsString], error: &clap::Error) -> Exit {
    if matches!(error.kind(), ErrorKind::DisplayHelp | ErrorKind::DisplayVersion) {
        // Only clap's own printing has styles, and only ours notices a closed or a full stream.
        let is_terminal = std::io::stdout().is_terminal();
        let printed = if is_terminal { error.print().map_err(Problem::stdout) } else { print(error.to_string()) };
        return printed.map_or_else(|problem| problem.exit(), |()| Exit::Done);
    }
    let spelling = |word: &OsString| match word.to_str()? {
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
            tar_command(words).or_else(|| words.iter().find_map(spelling).map(str::to_owned))
        }
        _ => None,
    };
    let mut text: String = error.to_string().lines().map(|line| defuse(line) + "\n").collect();
    text.extend(hint.map(|hint| format!("\nhint: {hint}\n")));
    _ = tree::stderr().write_all(text.replacen("error:", "squash:", 1).as_bytes());
    Exit::Usage
}

/// Our spelling of a whole tar command.
fn tar_command(words: &[OsString]) -> Option<String> {
    let mode = tar_words::mode(words)?;
    let archive = tar_words::archive(words)?;
    tar_words::has_tar_option(words).then(|| tar_words::respell(words, mode, archive))
}
