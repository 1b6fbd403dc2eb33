//! Matches shell patterns against bytes: `*`, `?`, `[a-z]`, `[!a-z]` and `\`. As in tar, `*` also matches `/`.
//! `\n`, `\t` and `\xNN` stand for bytes, as in listings.
//!
//! A pattern is parsed into parts, which are matched from left to right. After a mismatch, the latest
//! wildcard takes a little more of the text, and matching resumes behind it.
//!
//! A regular-expression engine would do, but loading its tables slows every start of the program.

use std::ops::RangeInclusive;

/// The most bytes that one character takes.
const MAX_UTF8_LEN: usize = 4;

#[derive(Debug)]
enum GlobPart {
    Byte(u8),
    /// One character that is in one of the ranges, or with `is_negated` in none.
    Class {
        ranges: Vec<RangeInclusive<u32>>,
        is_negated: bool,
    },
    /// `*`: any text, none too.
    AnyText,
    /// `**/` at the start of a component: any number of directories, none too.
    AnyDirectories,
}

#[derive(Debug)]
pub(super) struct Glob(Vec<GlobPart>);

/// Splits off the first character. A byte that is not UTF-8 stands for itself.
fn split_character(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let head = &bytes[..bytes.len().min(MAX_UTF8_LEN)];
    match head.utf8_chunks().next()?.valid().chars().next() {
        Some(character) => Some((character.into(), &bytes[character.len_utf8()..])),
        None => Some((bytes[0].into(), &bytes[1..])),
    }
}

/// Reads what follows a backslash in a listing. Returns the byte that it stands for, and the rest.
fn listing_escape(text: &[u8]) -> Option<(u8, &[u8])> {
    let hex_digit = |byte: u8| char::from(byte).to_digit(16).map(|digit| digit as u8);
    match text {
        [b'\\', rest @ ..] => Some((b'\\', rest)),
        [b'n', rest @ ..] => Some((b'\n', rest)),
        [b't', rest @ ..] => Some((b'\t', rest)),
        [b'x', high, low, rest @ ..] => Some((hex_digit(*high)? << 4 | hex_digit(*low)?, rest)),
        _ => None,
    }
}

/// The name that a listing prints as `text`; `None` if no name is printed so.
pub(super) fn unescape(mut text: &[u8]) -> Option<Vec<u8>> {
    let mut name = Vec::new();
    while let [first, rest @ ..] = text {
        let (byte, rest) = if *first == b'\\' { listing_escape(rest)? } else { (*first, rest) };
        name.push(byte);
        text = rest;
    }
    Some(name)
}

/// Reads what follows a `[`; `None` if it is not closed.
fn parse_class(pattern: &[u8]) -> Option<(GlobPart, &[u8])> {
    let is_negated = matches!(pattern.first(), Some(b'!' | b'^'));
    let mut rest = if is_negated { &pattern[1..] } else { pattern };
    let mut ranges = Vec::new();
    // A `]` that comes first is a member.
    while ranges.is_empty() || !rest.starts_with(b"]") {
        let (low, after) = split_character(rest)?;
        let (high, after_range) = match after {
            [b'-', next, ..] if *next != b']' => split_character(&after[1..])?,
            _ => (low, after),
        };
        ranges.push(low..=high);
        rest = after_range;
    }
    Some((GlobPart::Class { ranges, is_negated }, &rest[1..]))
}

impl Glob {
    /// Parses a pattern. Returns `None` if it has no special characters.
    pub(super) fn new(mut pattern: &[u8]) -> Option<Self> {
        if !pattern.iter().any(|byte| b"*?[\\".contains(byte)) {
            return None;
        }
        let mut parts = Vec::new();
        while let [first, rest @ ..] = pattern {
            let starts_component = matches!(parts.last(), None | Some(GlobPart::Byte(b'/') | GlobPart::AnyDirectories));
            let (part, after_part) = match (first, rest) {
                (b'*', [b'*', b'/', rest @ ..]) if starts_component => (GlobPart::AnyDirectories, rest),
                (b'*', _) => (GlobPart::AnyText, rest),
                (b'?', _) => (GlobPart::Class { ranges: Vec::new(), is_negated: true }, rest),
                (b'[', _) => parse_class(rest).unwrap_or((GlobPart::Byte(b'['), rest)),
                (b'\\', [escaped, after @ ..]) => {
                    let (byte, after) = listing_escape(rest).unwrap_or((*escaped, after));
                    (GlobPart::Byte(byte), after)
                }
                _ => (GlobPart::Byte(*first), rest),
            };
            parts.push(part);
            pattern = after_part;
        }
        Some(Self(parts))
    }

    /// Whether the pattern matches all of `text`.
    ///
    /// Only the last wildcard is ever tried again, so the time is at most the product of the lengths.
    pub(super) fn matches(&self, mut text: &[u8]) -> bool {
        let mut index = 0;
        // The index of the latest wildcard, and the text that it has not taken yet.
        let mut last_wildcard = None;
        loop {
            let rest = match self.0.get(index) {
                None if text.is_empty() => return true,
                None => None,
                Some(GlobPart::Byte(byte)) => text.strip_prefix(&[*byte]),
                Some(GlobPart::Class { ranges, is_negated }) => split_character(text)
                    .filter(|(character, _)| ranges.iter().any(|range| range.contains(character)) != *is_negated)
                    .map(|(_, rest)| rest),
                Some(GlobPart::AnyText | GlobPart::AnyDirectories) => {
                    last_wildcard = Some((index, text));
                    Some(text)
                }
            };
            if let Some(rest) = rest {
                index += 1;
                text = rest;
                continue;
            }
            // After a mismatch, the wildcard takes one more directory or character.
            let Some((wildcard_index, untaken)) = last_wildcard else { return false };
            let shorter = match self.0[wildcard_index] {
                GlobPart::AnyDirectories => memchr::memchr(b'/', untaken).map(|slash| &untaken[slash + 1..]),
                _ => split_character(untaken).map(|(_, rest)| rest),
            };
            let Some(shorter) = shorter else { return false };
            index = wildcard_index;
            text = shorter;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_match_as_in_tar() {
        for (pattern, matching, other) in [
            ("*.c", "src/a.c", "a.cc"),
            ("a*b*c", "abxbc", "abxcb"),
            ("caf?", "café", "cafés"),
            ("[!a-cé]x", "dx", "éx"),
            ("[]-]", "]", "a"),
            ("a\\*", "a*", "ab"),
            ("[open", "[open", "o"),
            ("src/**/a.c", "src/a.c", "src/xa.c"),
            ("**/x/*.c", "a/x/b/x.c", "ax/b.c"),
        ] {
            let glob = Glob::new(pattern.as_bytes()).unwrap();
            assert!(glob.matches(matching.as_bytes()) && !glob.matches(other.as_bytes()), "{pattern}");
        }
        assert!(Glob::new(b"\xff?*").unwrap().matches(b"\xff\xfe"));
    }
}
