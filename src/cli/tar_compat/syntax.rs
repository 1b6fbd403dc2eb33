//! Reads a command line as tar would, and writes the squash command that does the same.
//!
//! A *bundle* is a word of one-letter options, such as `-xvf`. An *operand* is a word that is neither an option
//! nor an option's value.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use clap::{Arg, CommandFactory};

use crate::cli::args::Arguments;
use crate::cli::text::escape;

/// tar's letters for a mode or a compression, and for what squash does anyway.
const TAR_LETTERS: &str = "cxtzjJZap";
/// Letters that take no value in squash.
const OWN_LETTERS: &str = "fvqkrnO123456789";
const TAR_LONG_OPTIONS: [&str; 8] = ["--create", "--extract", "--get", "--list", "--gzip", "--bzip2", "--xz", "--zstd"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TarMode {
    Create,
    Extract,
    List,
}

impl TarMode {
    /// The squash verb that does the same.
    pub(super) fn verb(self) -> &'static str {
        match self {
            Self::Create => "c",
            Self::Extract => "x",
            Self::List => "l",
        }
    }
}

/// The letters of a word such as `-xvf`, if none of them takes a value.
fn bundle_letters(word: &OsStr) -> Option<&str> {
    let letters = word.to_str()?.strip_prefix('-')?;
    let is_known = |letter| TAR_LETTERS.contains(letter) || OWN_LETTERS.contains(letter);
    // Alone, `-j` and `-j4` are squash's count of threads.
    let is_threads = letters.strip_prefix('j').is_some_and(|rest| rest.chars().all(|letter| letter.is_ascii_digit()));
    (!letters.is_empty() && letters.chars().all(is_known) && !is_threads).then_some(letters)
}

fn is_option(word: &OsStr) -> bool {
    word.len() > 1 && word.as_bytes().starts_with(b"-")
}

fn verb_mode(word: &OsStr) -> Option<TarMode> {
    match word.to_str()? {
        "c" | "compress" | "create" => Some(TarMode::Create),
        "x" | "extract" | "decompress" => Some(TarMode::Extract),
        "l" | "list" | "t" | "test" => Some(TarMode::List),
        _ => None,
    }
}

fn option_mode(word: &OsStr) -> Option<TarMode> {
    let letters = bundle_letters(word).unwrap_or_default();
    if letters.contains('x') || word == "--extract" || word == "--get" {
        Some(TarMode::Extract)
    } else if letters.contains('t') || word == "--list" {
        Some(TarMode::List)
    } else if letters.contains('c') || word == "--create" {
        Some(TarMode::Create)
    } else {
        None
    }
}

/// Whether some word is an option of tar's that squash lacks.
pub(super) fn has_tar_option(words: &[OsString]) -> bool {
    words.iter().any(|word| {
        let has_tar_letter = |letters: &str| letters.contains(|letter| TAR_LETTERS.contains(letter));
        bundle_letters(word).is_some_and(has_tar_letter)
            || TAR_LONG_OPTIONS.iter().any(|option| word == option)
            || is_file_option(word)
    })
}

fn is_file_option(word: &OsStr) -> bool {
    word == "--file" || word.as_bytes().starts_with(b"--file=")
}

/// What the command line asks for, by its verb or else by tar's options.
pub(super) fn requested_mode(words: &[OsString]) -> Option<TarMode> {
    verb_mode(words.get(1)?).or_else(|| words.iter().find_map(|word| option_mode(word)))
}

/// The word that tar would take for the archive: the one after `-f`, a bundle with `f`, or `--file`.
pub(super) fn archive_operand(words: &[OsString]) -> Option<&OsStr> {
    let options = words.iter().enumerate().take_while(|(_, word)| *word != "--");
    for (index, word) in options {
        if let Some(value) = word.as_bytes().strip_prefix(b"--file=") {
            return Some(OsStr::from_bytes(value));
        }
        let names_archive = word == "--file" || bundle_letters(word).is_some_and(|letters| letters.contains('f'));
        if let Some(next) = words.get(index + 1).filter(|next| names_archive && !is_option(next)) {
            return Some(next);
        }
    }
    None
}

/// Whether `word` is an option of some verb that takes the next word as its value.
pub(super) fn takes_value(word: &OsStr) -> bool {
    let Some(word) = word.to_str().filter(|word| word.starts_with('-')) else { return false };
    let is_named = |option: &Arg| {
        let mut shorts = option.get_short().into_iter().chain(option.get_all_short_aliases().unwrap_or_default());
        option.get_long().is_some_and(|long| word == format!("--{long}"))
            || shorts.any(|short| word == format!("-{short}"))
    };
    let command = Arguments::command();
    let mut options = command.get_subcommands().flat_map(|verb| verb.get_arguments()).chain(command.get_arguments());
    options.any(|option| option.get_action().takes_values() && is_named(option))
}

/// The squash command that does what tar would do with `words`. Operands other than `archive` are
/// the paths to store, or the members to take.
pub(super) fn squash_command(words: &[OsString], mode: TarMode, archive: &OsStr) -> String {
    let verb = mode.verb();
    let mut options = Vec::new();
    let mut operands = Vec::new();
    let mut rest = words.iter().skip(1).peekable();
    rest.next_if(|word| verb_mode(word).is_some());
    let mut has_seen_archive = false;
    while let Some(word) = rest.next() {
        if let Some(letters) = bundle_letters(word) {
            let is_kept = |letter: &char| match letter {
                'c' => mode == TarMode::Extract,
                'f' => mode != TarMode::List,
                _ => OWN_LETTERS.contains(*letter),
            };
            options.extend(letters.chars().filter(is_kept).map(|letter| format!("-{letter}")));
        } else if is_file_option(word) || word == "--" {
            continue;
        } else if is_option(word) {
            if !TAR_LONG_OPTIONS.iter().any(|option| word == option) {
                // Options stay among the operands, because the place of `-C` matters.
                operands.push(quote(word));
                if let Some(value) = rest.next_if(|_| takes_value(word)) {
                    operands.push(quote(value));
                }
            }
        } else if word == archive && !has_seen_archive {
            has_seen_archive = true;
        } else if mode == TarMode::Create {
            operands.push(quote(word));
        } else {
            operands.push(format!("--only {}", quote(word)));
        }
    }
    if mode == TarMode::Create {
        options.push("-o".to_owned());
    }
    let command = [vec![format!("squash {verb}")], options, vec![quote(archive)], operands];
    command.concat().join(" ")
}

/// The word as it has to be typed in a shell.
fn quote(word: &OsStr) -> String {
    let text = escape(word.as_bytes());
    let is_plain = |character: char| character.is_alphanumeric() || "-_./=+,:@%".contains(character);
    if !text.is_empty() && text.chars().all(is_plain) {
        text
    } else if text.contains(['\\', '\'']) {
        format!("$'{}'", text.replace('\'', "\\'"))
    } else {
        format!("'{text}'")
    }
}
