//! Parses the values of options, such as sizes, methods and formats.
//!
//! The parsers accept the usual variants in spelling. Each error is a message that says what would be accepted.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, TypedValueParser};
use clap::{Arg, Command};
use encoding_rs::Encoding;

use crate::archive::WindowLen;
use crate::codec::{Release, registry};
use crate::container::recovery::ParityShare;
use crate::foreign::Format;
use crate::method::{Level, Method};

/// Parses a size in bytes. `64M`, `64m`, `64MiB` and `64MB` all mean 64 times 2^20.
pub(super) fn size(text: &str) -> Result<u64, String> {
    /// Each is 1024 times the one before.
    const PREFIXES: [&str; 6] = ["", "k", "m", "g", "t", "p"];
    let text = text.trim().to_ascii_lowercase();
    let number_len = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (number, unit) = text.split_at(number_len);
    let unit = unit.trim_start();
    let prefix = match unit.strip_suffix("ib") {
        Some(prefix) if !prefix.is_empty() => prefix,
        _ => unit.strip_suffix('b').unwrap_or(unit),
    };
    let power = PREFIXES.iter().position(|&known| known == prefix);
    let (Some(power), Ok(fraction)) = (power, number.parse::<f64>()) else {
        return Err("write a size like 4096, 500k, 64M or 1.5GiB".to_owned());
    };
    let scale = 1u64 << (10 * power);
    // A whole number is multiplied as an integer, so that it stays exact.
    let bytes = match number.parse::<u64>() {
        Ok(whole) => whole.checked_mul(scale),
        Err(_) => {
            let bytes = fraction * scale as f64;
            (bytes < u64::MAX as f64).then_some(bytes as u64)
        }
    };
    bytes.ok_or_else(|| "that is too large".to_owned())
}

pub(super) fn sample_size(text: &str) -> Result<usize, String> {
    let size = size(text)?;
    if (4 << 10..=1 << 30).contains(&size) { Ok(size as usize) } else { Err("a sample has from 4k to 1G".to_owned()) }
}

/// Parses a percentage, to a tenth of a percent.
pub(super) fn parity_share(text: &str) -> Result<ParityShare, String> {
    let percent = text.trim().trim_end_matches('%').trim_end().parse::<f64>().ok();
    let share = percent.and_then(|percent| ParityShare::new((percent * 10.0).round() as u16));
    share.ok_or_else(|| "write a share from 0.1% to 100%".to_owned())
}

pub(super) fn window(text: &str) -> Result<WindowLen, String> {
    WindowLen::new(size(text)?).ok_or_else(|| format!("a window has at most {}G", WindowLen::MAX.bytes() >> 30))
}

pub(super) fn release(text: &str) -> Result<Release, String> {
    let named = Release::ALL.into_iter().find(|release| release.to_string() == text.trim());
    named.ok_or_else(|| format!("the releases are {}", Release::ALL.map(|release| release.to_string()).join(" and ")))
}

/// `None` is code page 437, which a zip has by default.
#[derive(Clone, Copy)]
pub(crate) struct NameEncoding(pub(crate) Option<&'static Encoding>);

/// Parses the name or the number of a code page.
pub(super) fn encoding(text: &str) -> Result<NameEncoding, String> {
    let name = text.trim().to_ascii_lowercase();
    let number = name.trim_start_matches(|c: char| !c.is_ascii_digit());
    // `encoding_rs` knows some of Windows' numbered code pages only by name.
    let is_numbered = name.starts_with("cp") || name.starts_with("ibm") || name == number;
    let name = match (is_numbered, number) {
        (true, "437") => return Ok(NameEncoding(None)),
        (true, "932") => "shift_jis",
        (true, "936") => "gbk",
        (true, "949") => "euc-kr",
        (true, "950") => "big5",
        (true, _) => &format!("cp{number}"),
        (false, _) => &name,
    };
    let encoding = Encoding::for_label_no_replacement(name.as_bytes());
    encoding
        .map(|encoding| NameEncoding(Some(encoding)))
        .ok_or_else(|| "try cp437, cp866, cp1252, shift_jis, gbk or euc-kr".to_owned())
}

fn method(text: &str) -> Result<Method, String> {
    match text.trim_start_matches('-').parse::<u8>() {
        Ok(number) => Level::new(number).map(Method::Level).ok_or_else(|| "the levels are 1 to 9".to_owned()),
        Err(_) => text.parse().map(Method::Chain).map_err(|error| format!("{error}\n  'squash codecs' lists them all")),
    }
}

fn format(text: &str) -> Result<Format, String> {
    Format::by_name(text).ok_or_else(|| format!("squash writes {}", Format::names().collect::<Vec<_>>().join(", ")))
}

/// Defines a parser that offers `$names` to shell completion, but accepts whatever `$parse` accepts.
macro_rules! completing_parser {
    ($parser:ident, $value:ty, $parse:ident, $names:expr) => {
        #[derive(Clone)]
        pub(super) struct $parser;

        impl TypedValueParser for $parser {
            type Value = $value;

            fn parse_ref(&self, command: &Command, arg: Option<&Arg>, value: &OsStr) -> Result<$value, clap::Error> {
                $parse.parse_ref(command, arg, value)
            }

            fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
                Some(Box::new($names.map(PossibleValue::new)))
            }
        }
    };
}

completing_parser!(MethodParser, Method, method, registry::all().map(|spec| spec.name));
completing_parser!(FormatParser, Format, format, Format::names());

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_read_as_people_type_them() {
        for text in ["64M", "64m", "64MiB", "64 MB", "65536k", "67108864", "67108864B", "0.0625G"] {
            assert_eq!(size(text), Ok(64 << 20), "{text}");
        }
        for text in ["", "M", "-1", "64X", "1,5G", "64iB", "99999999P", "1e3"] {
            assert!(size(text).is_err(), "{text}");
        }
    }
}
