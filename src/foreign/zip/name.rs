//! Decodes a member's name.
//!
//! Only newer writers mark a name as UTF-8. Older ones use their system's code page, and do not say which it is. An
//! unmarked name is taken for UTF-8 if it can be, and otherwise for code page 437, as the specification has it.
//!
//! Writers on Windows may separate folders with a backslash. In Shift-JIS, GBK and Big5 the same byte, 0x5C, can be the
//! second half of a character, so a name is decoded before its separators are replaced.

use encoding_rs::Encoding;

use super::extra::ExtraFields;
use super::flag;
use super::record::CentralRecord;

/// The characters of code page 437 for the bytes from 0x80.
const CP437_UPPER_HALF: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒ\
    áíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
    └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀\
    αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}";

/// The code page that the user has named.
#[derive(Clone, Copy)]
pub(crate) enum CodePage {
    Cp437,
    Other(&'static Encoding),
}

pub(super) struct DecodedName {
    /// With `/` between folders, and at the end if the name says that it is a directory.
    pub(super) path: Vec<u8>,
    /// The name is probably in a code page that the user has to name.
    pub(super) is_doubtful: bool,
}

pub(super) fn decode(
    record: &CentralRecord,
    extra: ExtraFields,
    is_unix: bool,
    code_page: Option<CodePage>,
) -> DecodedName {
    let raw = &record.name[..];
    let marked = extra.unicode_name(raw).or((record.flags & flag::UTF8 != 0).then_some(raw));
    let mut is_doubtful = false;
    let mut path = match (marked, code_page) {
        (Some(name), _) => name.to_vec(),
        // Replacement characters could give two members one name, so a name that does not decode keeps its bytes.
        (None, Some(CodePage::Other(encoding))) => encoding
            .decode_without_bom_handling_and_without_replacement(raw)
            .map_or_else(|| raw.to_vec(), |name| name.as_bytes().to_vec()),
        _ if str::from_utf8(raw).is_ok() => raw.to_vec(),
        _ if is_unix => {
            is_doubtful = code_page.is_none() && has_non_ascii_word(raw);
            raw.to_vec()
        }
        _ if code_page.is_none() && !is_plausible_cp437(record) => {
            return DecodedName { path: decode_unknown_code_page(record), is_doubtful: true };
        }
        _ => raw.iter().map(|&byte| cp437(byte)).collect::<String>().into_bytes(),
    };
    if !is_unix {
        // A member with content is no directory, so a backslash at its end is a part of its name.
        let len = if record.len > 0 { path.len().saturating_sub(1) } else { path.len() };
        for byte in path[..len].iter_mut().filter(|byte| **byte == b'\\') {
            *byte = b'/';
        }
    }
    DecodedName { path, is_doubtful }
}

fn cp437(byte: u8) -> char {
    let upper = byte.checked_sub(0x80).and_then(|index| CP437_UPPER_HALF.chars().nth(index.into()));
    upper.unwrap_or(byte.into())
}

/// Languages in Latin script hardly ever have three accented letters in a row.
fn has_non_ascii_word(name: &[u8]) -> bool {
    name.windows(3).any(|bytes| bytes.iter().all(|byte| !byte.is_ascii()))
}

/// Whether code page 437 makes accented letters and common signs of the name, rather than frames and formulas.
fn is_plausible_cp437(record: &CentralRecord) -> bool {
    let name = &record.name[..];
    let is_usual = |&byte: &u8| matches!(byte, 0..=0xa8 | 0xab..=0xaf | 0xe1 | 0xe6 | 0xf8 | 0xfd);
    // An accented letter may end a folder's name, but it seldom stands alone before the backslash.
    let has_lone_letter = (0..name.len()).any(|index| {
        matches!(name[index..], [0x80..=0xff, b'\\', ..]) && !name[..index].last().is_some_and(u8::is_ascii_alphabetic)
    });
    let is_file_with_backslash = name.ends_with(b"\\") && record.len > 0;
    name.iter().all(is_usual) && !has_non_ascii_word(name) && !has_lone_letter && !is_file_with_backslash
}

/// Decodes as code page 437, but keeps each backslash that may be the second byte of a character.
fn decode_unknown_code_page(record: &CentralRecord) -> Vec<u8> {
    let mut path = String::new();
    let mut is_second_byte = false;
    for (index, &byte) in record.name.iter().enumerate() {
        let is_last = index + 1 == record.name.len();
        let is_kept = is_second_byte || is_last && record.len > 0;
        path.push(if byte == b'\\' && !is_kept { '/' } else { cp437(byte) });
        is_second_byte = !is_second_byte && !byte.is_ascii();
    }
    path.into_bytes()
}
