//! Makes a file's name safe to put in a message, whatever bytes it holds.

use std::fmt::Write;

/// Whether this is a control character, a line separator, or a mark that changes the direction of text.
pub(crate) fn is_unprintable(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Shows a name with `\\`, `\n`, `\t`, and `\xNN` for any other byte that is not plain text.
pub(crate) fn escape(name: &[u8]) -> String {
    let mut text = String::with_capacity(name.len());

    for chunk in name.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\\' => text.push_str("\\\\"),
                '\n' => text.push_str("\\n"),
                '\t' => text.push_str("\\t"),
                _ if is_unprintable(character) => {
                    push_hex_escapes(&mut text, character.encode_utf8(&mut [0; 4]).as_bytes())
                }
                _ => text.push(character),
            }
        }
        push_hex_escapes(&mut text, chunk.invalid());
    }
    text
}

fn push_hex_escapes(text: &mut String, bytes: &[u8]) {
    for byte in bytes {
        _ = write!(text, "\\x{byte:02x}");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_on_one_line_and_stay_distinct() {
        assert_eq!(escape("a\nb\\n\x1b[2J\u{9b}é\u{202e}".as_bytes()), r"a\nb\\n\x1b[2J\xc2\x9bé\xe2\x80\xae");
        assert_eq!(escape(b"caf\xe9"), r"caf\xe9");
    }
}
