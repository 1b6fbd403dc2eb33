//! Formats names and numbers for terminals and for JSON.
//!
//! File names come from archives and disks, so they may hold any bytes. They are escaped so that a name can
//! neither move the cursor nor pass for another line of output.

use jiff::tz::TimeZone;
use serde_json::{Map, Value};

use crate::archive::Timestamp;
pub(crate) use crate::tree::escape;
use crate::tree::is_unprintable;

/// Makes a message safe to print. It leaves backslashes alone, because names in it are escaped already.
pub(crate) fn escape_controls(message: &str) -> String {
    let make_safe = |character: char| {
        if is_unprintable(character) { escape(character.to_string().as_bytes()) } else { character.into() }
    };
    message.chars().map(make_safe).collect()
}

/// Sets `key` to the name as text. If that loses anything, `key_hex` has its exact bytes.
pub(crate) fn put_name(object: &mut Map<String, Value>, key: &str, name: &[u8]) {
    object.insert(key.to_owned(), String::from_utf8_lossy(name).into());
    if str::from_utf8(name).is_err() {
        let hex: String = name.iter().map(|byte| format!("{byte:02x}")).collect();
        object.insert(format!("{key}_hex"), hex.into());
    }
}

/// A JSON object with `name` under `key`, as [`put_name`] stores it, followed by the fields of `rest`.
pub(crate) fn named_object(key: &str, name: &[u8], rest: Value) -> Map<String, Value> {
    let mut object = Map::new();
    put_name(&mut object, key, name);
    object.extend(into_fields(rest));
    object
}

/// The fields of a JSON object. Any other value has none.
pub(crate) fn into_fields(object: Value) -> Map<String, Value> {
    if let Value::Object(fields) = object { fields } else { Map::new() }
}

/// Serialises JSON so that it is safe on a terminal too. `serde_json` escapes only the ASCII controls.
pub(crate) fn to_safe_json(value: &Value) -> String {
    let text = value.to_string();
    if !text.contains(is_unprintable) {
        return text;
    }
    let escape = |character: char| {
        if is_unprintable(character) { format!("\\u{:04x}", u32::from(character)) } else { character.into() }
    };
    text.chars().map(escape).collect()
}

/// Formats a size like `12.3 MB`, in powers of ten.
pub(crate) fn format_size(bytes: u64) -> String {
    const UNITS: [&str; 7] = ["B", "kB", "MB", "GB", "TB", "PB", "EB"];
    /// From here on, a value with one decimal would show as 1000.0.
    const NEXT_UNIT_FROM: f64 = 999.95;
    let mut value = bytes as f64;
    let mut unit = 0;
    while value >= NEXT_UNIT_FROM && unit + 1 < UNITS.len() {
        value /= 1000.0;
        unit += 1;
    }
    if unit == 0 { format!("{bytes} B") } else { format!("{value:.1} {}", UNITS[unit]) }
}

/// Formats a time to the minute, as the clocks in `zone` show it.
pub(crate) fn format_time(time: Timestamp, zone: &TimeZone) -> String {
    match jiff::Timestamp::from_second(time.seconds) {
        Ok(time) => zone.to_datetime(time).strftime("%Y-%m-%d %H:%M").to_string(),
        Err(_) => format!("@{}", time.seconds),
    }
}

/// A number followed by the singular or the plural of its noun.
pub(crate) fn format_count(number: u64, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}

/// The width to assume where there is no terminal to ask.
pub(crate) const DEFAULT_WIDTH: usize = 80;

/// The width of the terminal on standard output.
pub(crate) fn terminal_width() -> usize {
    let size = rustix::termios::tcgetwinsize(std::io::stdout()).ok();
    size.map(|size| usize::from(size.ws_col)).filter(|&columns| columns > 0).unwrap_or(DEFAULT_WIDTH)
}

/// Breaks `text` at spaces into lines of at most `width` characters. A longer word is cut.
pub(crate) fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        let characters: Vec<char> = word.chars().collect();
        for piece in characters.chunks(width.max(1)) {
            match lines.last_mut() {
                Some(line) if line.chars().count() + 1 + piece.len() <= width => {
                    line.push(' ');
                    line.extend(piece);
                }
                _ => lines.push(String::from_iter(piece)),
            }
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_keeps_every_byte_of_a_name() {
        let object = named_object("path", b"\xff\xc2\x9b", Value::Null);
        assert_eq!(to_safe_json(&object.into()), "{\"path\":\"\u{fffd}\\u009b\",\"path_hex\":\"ffc29b\"}");
    }
}
