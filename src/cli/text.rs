//! Users' text and numbers as they are shown. A name can neither move the cursor nor forge a line.

use std::fmt::Write;

use serde_json::{Map, Value};

/// Controls, line separators and the marks that reorder text.
fn is_unsafe(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A name with `\\`, `\n`, `\t`, and `\xNN` for any other byte that is not plain text.
pub(super) fn escape(name: &[u8]) -> String {
    let mut text = String::with_capacity(name.len());
    let hex = |text: &mut String, bytes: &[u8]| bytes.iter().for_each(|byte| _ = write!(text, "\\x{byte:02x}"));
    for chunk in name.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\\' => text.push_str("\\\\"),
                '\n' => text.push_str("\\n"),
                '\t' => text.push_str("\\t"),
                _ if is_unsafe(character) => hex(&mut text, character.encode_utf8(&mut [0; 4]).as_bytes()),
                _ => text.push(character),
            }
        }
        hex(&mut text, chunk.invalid());
    }
    text
}

/// A message that may quote a library or an argument, made safe without doubling its escapes.
pub(super) fn defuse(message: &str) -> String {
    let defuse = |character: char| {
        if is_unsafe(character) { escape(character.to_string().as_bytes()) } else { character.into() }
    };
    message.chars().map(defuse).collect()
}

/// Sets `key` to the name as text. If that loses anything, `key_hex` has its exact bytes.
pub(super) fn put_name(object: &mut Map<String, Value>, key: &str, name: &[u8]) {
    object.insert(key.to_owned(), String::from_utf8_lossy(name).into());
    if str::from_utf8(name).is_err() {
        object.insert(format!("{key}_hex"), name.iter().map(|byte| format!("{byte:02x}")).collect::<String>().into());
    }
}

/// An object that starts with a name; see [`put_name`].
pub(super) fn named(key: &str, name: &[u8], rest: Value) -> Map<String, Value> {
    let mut object = Map::new();
    put_name(&mut object, key, name);
    object.extend(fields(rest));
    object
}

pub(super) fn fields(object: Value) -> Map<String, Value> {
    if let Value::Object(fields) = object { fields } else { Map::new() }
}

/// JSON that is safe on a terminal too: the library escapes only the ASCII controls.
pub(super) fn json(value: &Value) -> String {
    let text = value.to_string();
    if !text.contains(is_unsafe) {
        return text;
    }
    let escape = |character: char| {
        if is_unsafe(character) { format!("\\u{:04x}", u32::from(character)) } else { character.into() }
    };
    text.chars().map(escape).collect()
}

/// As `12.3 MB`, in powers of ten.
pub(super) fn size(bytes: u64) -> String {
    let (mut value, mut unit) = (bytes as f64, 0);
    while value >= 999.95 && unit < 6 {
        (value, unit) = (value / 1000.0, unit + 1);
    }
    if unit == 0 { format!("{bytes} B") } else { format!("{value:.1} {}B", ["k", "M", "G", "T", "P", "E"][unit - 1]) }
}

pub(super) fn count(number: u64, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}

/// The width of the terminal on standard output, or 80.
pub(super) fn columns() -> usize {
    let size = rustix::termios::tcgetwinsize(std::io::stdout()).ok();
    size.map(|size| usize::from(size.ws_col)).filter(|&columns| columns > 0).unwrap_or(80)
}

/// Breaks `text` at spaces into lines of at most `width` characters. A longer word is cut.
pub(super) fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    let words = text.split(' ').map(|word| word.chars().collect::<Vec<_>>());
    for word in words.flat_map(|word| word.chunks(width.max(1)).map(String::from_iter).collect::<Vec<_>>()) {
        match lines.last_mut() {
            Some(line) if line.chars().count() + 1 + word.chars().count() <= width => _ = write!(line, " {word}"),
            _ => lines.push(word),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_on_one_line_and_stay_distinct() {
        assert_eq!(escape("a\nb\\n\x1b[2J\u{9b}é\u{202e}".as_bytes()), r"a\nb\\n\x1b[2J\xc2\x9bé\xe2\x80\xae");
        assert_eq!(escape(b"caf\xe9"), r"caf\xe9");
    }

    #[test]
    fn json_keeps_every_byte_of_a_name() {
        let object = named("path", b"\xff\xc2\x9b", Value::Null);
        assert_eq!(json(&object.into()), "{\"path\":\"\u{fffd}\\u009b\",\"path_hex\":\"ffc29b\"}");
    }
}
