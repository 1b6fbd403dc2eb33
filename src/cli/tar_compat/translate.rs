//! Rewrites a command line that starts with tar's bundled letters, such as `xf` or `-czvf`, into squash's own
//! form.

use std::ffi::OsString;

use super::syntax::{TarMode, takes_value};

/// The letters that such a bundle may have.
const BUNDLE_LETTERS: &str = "cxtfvzjJZap";
const COMPRESSION_LETTERS: [(char, &str); 4] = [('z', "tar.gz"), ('j', "tar.bz2"), ('J', "tar.xz"), ('Z', "tar.Z")];

/// Returns the rewritten words, or the same words if they are not in tar's form. `tf` lists, as it does in tar.
pub(crate) fn translate(words: &[OsString]) -> Vec<OsString> {
    let [program, first, archive, rest @ ..] = words else { return words.to_vec() };
    let first = first.to_str().unwrap_or_default();
    let letters = first.strip_prefix('-').unwrap_or(first);
    let is_tar_bundle = letters.contains('f') && letters.chars().all(|letter| BUNDLE_LETTERS.contains(letter));
    if !is_tar_bundle {
        return words.to_vec();
    }
    let mode_letters: Vec<char> = letters.chars().filter(|letter| "cxt".contains(*letter)).collect();
    let mode = match mode_letters[..] {
        // gzip's `-cf FILE` has the same letters, but nothing after the file.
        ['c'] if !rest.is_empty() => TarMode::Create,
        ['x'] => TarMode::Extract,
        ['t'] => TarMode::List,
        _ => return words.to_vec(),
    };

    let mut translated = vec![program.clone(), mode.verb().into()];
    if letters.contains('v') {
        translated.push("-v".into());
    }
    if mode == TarMode::Create {
        if let Some((_, format)) = COMPRESSION_LETTERS.iter().find(|(letter, _)| letters.contains(*letter)) {
            translated.push(format!("--format={format}").into());
        }
        translated.push("-o".into());
    }
    translated.push(archive.clone());
    let mut is_option_value = false;
    for word in rest {
        let is_operand = !is_option_value && !word.as_encoded_bytes().starts_with(b"-");
        // When tar reads an archive, its operands name members.
        if is_operand && mode != TarMode::Create {
            translated.push("--only".into());
        }
        translated.push(word.clone());
        is_option_value = takes_value(word);
    }
    translated
}
