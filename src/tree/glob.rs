//! Shell patterns over bytes: `*`, `?`, `[a-z]`, `[!a-z]` and `\`. As in tar, `*` also matches `/`.
//! `\n`, `\t` and `\xNN` stand for bytes, as in listings.
//!
//! A regular-expression engine would do, but loading its tables slows every start of the program.

use std::ops::RangeInclusive;

#[derive(Debug)]
enum Token {
    Byte(u8),
    /// One character that is in one of the ranges, or with `is_negated` in none.
    Class {
        ranges: Vec<RangeInclusive<u32>>,
        is_negated: bool,
    },
    Anything,
    /// `**/` at the start of a component: any number of directories, none too.
    Directories,
}

#[derive(Debug)]
pub(super) struct Glob(Vec<Token>);

/// The first character and the rest. A byte that is not UTF-8 stands for itself.
fn split_character(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let character = bytes[..bytes.len().min(4)].utf8_chunks().next()?.valid().chars().next();
    let (number, len) = character.map_or((bytes[0].into(), 1), |character| (character.into(), character.len_utf8()));
    Some((number, &bytes[len..]))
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
fn class(pattern: &[u8]) -> Option<(Token, &[u8])> {
    let is_negated = matches!(pattern.first(), Some(b'!' | b'^'));
    let (mut rest, mut ranges) = (&pattern[usize::from(is_negated)..], Vec::new());
    // A `]` that comes first is a member.
    while ranges.is_empty() || !rest.starts_with(b"]") {
        let (low, after) = split_character(rest)?;
        let high;
        (high, rest) = match after {
            [b'-', next, ..] if *next != b']' => split_character(&after[1..])?,
            _ => (low, after),
        };
        ranges.push(low..=high);
    }
    Some((Token::Class { ranges, is_negated }, &rest[1..]))
}

impl Glob {
    /// `None` if the pattern has no special characters.
    pub(super) fn new(mut pattern: &[u8]) -> Option<Self> {
        pattern.iter().find(|byte| b"*?[\\".contains(byte))?;
        let mut tokens = Vec::new();
        while let [first, rest @ ..] = pattern {
            let starts_component = matches!(tokens.last(), None | Some(Token::Byte(b'/') | Token::Directories));
            let token;
            (token, pattern) = match (first, rest) {
                (b'*', [b'*', b'/', rest @ ..]) if starts_component => (Token::Directories, rest),
                (b'*', _) => (Token::Anything, rest),
                (b'?', _) => (Token::Class { ranges: Vec::new(), is_negated: true }, rest),
                (b'[', _) => class(rest).unwrap_or((Token::Byte(b'['), rest)),
                (b'\\', [escaped, after @ ..]) => {
                    let (byte, after) = listing_escape(rest).unwrap_or((*escaped, after));
                    (Token::Byte(byte), after)
                }
                _ => (Token::Byte(*first), rest),
            };
            tokens.push(token);
        }
        Some(Self(tokens))
    }

    /// Only the last wildcard is ever tried again, so the time is at most the product of the lengths.
    pub(super) fn matches(&self, mut text: &[u8]) -> bool {
        let (mut at, mut retry) = (0, None);
        loop {
            let rest = match self.0.get(at) {
                None if text.is_empty() => return true,
                None => None,
                Some(Token::Byte(byte)) => text.strip_prefix(&[*byte]),
                Some(Token::Class { ranges, is_negated }) => split_character(text)
                    .filter(|(character, _)| ranges.iter().any(|range| range.contains(character)) != *is_negated)
                    .map(|(_, rest)| rest),
                Some(Token::Anything | Token::Directories) => Some(retry.insert((at, text)).1),
            };
            (at, text) = match (rest, retry) {
                (Some(rest), _) => (at + 1, rest),
                (None, None) => return false,
                (None, Some((wildcard, from))) => {
                    let further = match self.0[wildcard] {
                        Token::Directories => memchr::memchr(b'/', from).map(|slash| &from[slash + 1..]),
                        _ => split_character(from).map(|(_, rest)| rest),
                    };
                    let Some(further) = further else { return false };
                    (wildcard, further)
                }
            };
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
