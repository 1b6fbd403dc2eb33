//! Reads sizes, shares, methods and formats as people type them.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, TypedValueParser};
use clap::{Arg, ArgAction, ArgGroup, ArgMatches, Args, Command, FromArgMatches};
use encoding_rs::Encoding;

use super::NameEncoding;
use crate::archive::WindowLen;
use crate::codec::{Release, registry};
use crate::container::recovery::ParityShare;
use crate::foreign::Format;
use crate::method::{Level, Method};

/// `64M`, `64m`, `64MiB` and `64MB` all mean 64 times 2^20.
pub(super) fn size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let unit = unit.trim_start();
    let letter = unit.strip_suffix("ib").filter(|letter| !letter.is_empty()).or(unit.strip_suffix('b')).unwrap_or(unit);
    let power = ["", "k", "m", "g", "t", "p"].iter().position(|&known| known == letter);
    let (Some(power), Ok(fraction)) = (power, number.parse::<f64>()) else {
        return Err("write a size like 4096, 500k, 64M or 1.5GiB".to_owned());
    };
    let scale = 1u64 << (10 * power);
    let rounded = || Some(fraction * scale as f64).filter(|&bytes| bytes < u64::MAX as f64).map(|bytes| bytes as u64);
    number
        .parse::<u64>()
        .map_or_else(|_| rounded(), |whole| whole.checked_mul(scale))
        .ok_or_else(|| "that is too large".to_owned())
}

pub(super) fn sample_size(text: &str) -> Result<usize, String> {
    let size = size(text)?;
    if (4 << 10..=1 << 30).contains(&size) { Ok(size as usize) } else { Err("a sample has from 4k to 1G".to_owned()) }
}

pub(super) fn share(text: &str) -> Result<ParityShare, String> {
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

pub(super) fn encoding(text: &str) -> Result<NameEncoding, String> {
    let name = text.trim().to_ascii_lowercase();
    let number = name.trim_start_matches(|c: char| !c.is_ascii_digit());
    // Windows numbers some code pages that the web's list knows only by name.
    let name = match (name.starts_with("cp") || name.starts_with("ibm") || name == number, number) {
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

/// A parser whose names complete in the shell, though it takes more than those.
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

const LEVELS: [&str; 9] = ["1", "2", "3", "4", "5", "6", "7", "8", "9"];

/// `-1` to `-9`, or `-m METHOD`.
#[derive(Default)]
pub(in crate::cli) struct MethodArgs(pub(in crate::cli) Option<Method>);

impl MethodArgs {
    pub(super) fn is_given(&self) -> bool {
        self.0.is_some()
    }
}

impl Args for MethodArgs {
    fn augment_args(command: Command) -> Command {
        let flags = LEVELS.map(|name| {
            // The last level counts, as in gzip.
            let flag = Arg::new(name).short(name.chars().next()).action(ArgAction::SetTrue).overrides_with_all(LEVELS);
            match name {
                "1" => flag.alias("fast").help("Fastest; -2 to -8 lie between, and -3 is the default"),
                "9" => flag.alias("best").help("Smallest"),
                _ => flag.hide(true),
            }
        });
        let method = (Arg::new("method").short('m').long("method").value_name("METHOD").value_parser(MethodParser))
            .hide_possible_values(true)
            .conflicts_with("level")
            .help("A chain of codecs, such as lzw:bits=12 or bwt+mtf");
        command.args(flags).arg(method).group(ArgGroup::new("level").args(LEVELS).multiple(true))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for MethodArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let level =
            Level::all().zip(LEVELS).find(|(_, name)| matches.get_flag(name)).map(|(level, _)| Method::Level(level));
        Ok(Self(level.or_else(|| matches.get_one("method").cloned())))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|parsed| *self = parsed)
    }
}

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
