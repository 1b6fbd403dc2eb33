//! Suggests a command when the first word is not one of squash's verbs. It may be another archiver's verb, a
//! mistyped verb, or a path.

use std::path::Path;

use crate::foreign::Format;

/// Our command for a verb of another archiver.
pub(crate) fn hint_for_foreign_verb(word: &str) -> Option<&'static str> {
    match word {
        "verify" | "check" => Some("'squash t ARCHIVE' tests an archive"),
        "ls" => Some("'squash l ARCHIVE' lists an archive"),
        "e" | "unpack" => Some("'squash x ARCHIVE' extracts an archive"),
        "umount" | "unmount" => Some("'fusermount3 -u MOUNTPOINT' ends a mount"),
        "convert" | "recompress" => Some("'squash repack -o NEW ARCHIVE' turns an archive into another"),
        "forget" => Some("'squash prune --keep-daily N ARCHIVE...' removes old backups"),
        "a" | "add" | "pack" => Some("'squash c -o ARCHIVE PATH...' writes a new archive"),
        _ => None,
    }
}

/// Whether `word` is a verb of another archiver, and not also a file.
pub(super) fn is_foreign_verb(word: &Path) -> bool {
    word.to_str().and_then(hint_for_foreign_verb).is_some() && !word.exists()
}

/// What to suggest when a path, or a mistyped verb, stands where the verb should. `more` is " ..." if other
/// paths follow, and otherwise empty.
pub(super) fn hint_for_path(word: &str, more: &str, wants_to_extract: bool) -> String {
    const VERBS: &[&str] = &[
        "compress",
        "extract",
        "list",
        "test",
        "info",
        "diff",
        "mount",
        "prune",
        "repack",
        "repair",
        "codecs",
        "bench",
        "analyze",
        "completions",
        "man",
    ];
    let is_lone_file = more.is_empty() && Path::new(word).exists();
    if let Some(hint) = hint_for_foreign_verb(word).filter(|_| !is_lone_file) {
        return hint.to_owned();
    }
    // One typing mistake is allowed for every three letters.
    let verb = VERBS.iter().find(|verb| strsim::damerau_levenshtein(word, verb) <= verb.len() / 3);
    match verb.filter(|_| !Path::new(word).exists()) {
        Some(verb) => format!("did you mean 'squash {verb}'?"),
        None if wants_to_extract || Format::by_extension(word.as_bytes()).is_some() => {
            format!("'squash x {word}{more}' extracts, and 'squash l {word}{more}' lists")
        }
        None => format!("'squash c {word}{more}' compresses; 'squash --help' lists the verbs"),
    }
}
