//! Reads the lists that `--files-from` and `--exclude-from` name.
//!
//! A list may have been saved by any editor on any system. So UTF-16, byte order marks, all three kinds of line
//! end and blank lines are accepted.

use std::borrow::Cow;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::paths::open_file;
use crate::cli::args::ExcludeArgs;
use crate::cli::problem::Problem;
use crate::cli::report::Report;
use crate::cli::text::escape;
use crate::tree::{Blocking, ExcludePatterns, PathList, Severity, bytes_of, path_of, path_within};

const MAX_LIST_LEN: u64 = 4 << 30;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// Ctrl-Z, with which DOS programs end a text file.
const DOS_END_OF_FILE: &[u8] = b"\x1a";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ListSeparator {
    Line,
    Nul,
}

fn read_list(path: &Path, separator: ListSeparator, report: &Report) -> Result<PathList, Problem> {
    let (file, label) = open_file(path)?;
    let mut bytes = Vec::new();
    Blocking(file).take(MAX_LIST_LEN).read_to_end(&mut bytes).map_err(|error| Problem::io(label, "read", error))?;
    if bytes.len() as u64 == MAX_LIST_LEN {
        return Err(Problem::failed(label, "a list has to be shorter than 4 GiB"));
    }
    let list = parse(&bytes, separator).map_err(|(message, hint)| Problem::failed(label, message).hint(hint))?;
    if let Some(line) = list.iter().find(|line| separator == ListSeparator::Line && str::from_utf8(line).is_err()) {
        let notice =
            Severity::Note.at(bytes_of(label), format!("'{}' is not UTF-8, and is taken byte for byte", escape(line)));
        report.problem(notice.hint("if the list was saved in a code page, save it as UTF-8").into());
    }
    Ok(list)
}

/// Reads a list of paths, which are relative to `directory` if that is given. Blanks around a line are hard to
/// see in an editor, so they are dropped unless a file of exactly that name exists.
pub(crate) fn read_paths(
    path: &Path,
    separator: ListSeparator,
    directory: Option<&Path>,
    report: &Report,
) -> Result<PathList, Problem> {
    let list = read_list(path, separator, report)?;
    let is_exact = |line: &[u8]| {
        separator == ListSeparator::Nul
            || line.trim_ascii() == line
            || path_of(&path_within(directory, line)).symlink_metadata().is_ok()
    };
    let mut paths = PathList::default();
    for line in list.iter() {
        let listed = if is_exact(line) { line } else { line.trim_ascii() };
        paths.push(&path_within(directory, listed));
    }
    Ok(paths)
}

/// Splits a list into its items. An error is a message and a hint.
fn parse(bytes: &[u8], separator: ListSeparator) -> Result<PathList, (&'static str, &'static str)> {
    if separator == ListSeparator::Nul {
        return Ok(bytes.split(|&byte| byte == 0).filter(|path| !path.is_empty()).collect());
    }
    let text = decode(bytes).ok_or(("it is not valid UTF-16", "save it as UTF-8"))?;
    if text.contains(&0) {
        return Err(("it holds NUL bytes", "-0 reads paths that NUL separates; otherwise save it as UTF-8"));
    }
    // Where a line feed ends lines, a carriage return within a name is part of it.
    let end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = text.split(|&byte| byte == end).map(|line| {
        let kept = line.iter().rposition(|&byte| byte != b'\r').map_or(0, |last| last + 1);
        // Lists that were concatenated have a byte order mark in the middle.
        line[..kept].strip_prefix(BYTE_ORDER_MARK).unwrap_or(&line[..kept])
    });
    Ok(lines.filter(|line| !line.trim_ascii().is_empty() && *line != DOS_END_OF_FILE).collect())
}

/// Converts UTF-16 to UTF-8, or returns `None` if it is invalid. Anything else stays as it is, since paths are
/// bytes.
fn decode(bytes: &[u8]) -> Option<Cow<'_, [u8]>> {
    // Without a byte order mark, UTF-16 shows by a zero high byte in more than half of its units.
    let zeros_at = |offset: usize| bytes.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let looks_like_utf16 =
        |offset| bytes.len().is_multiple_of(2) && zeros_at(offset) > bytes.len() / 4 && bytes.len() > 3;
    let (encoding, mark_len) = match Encoding::for_bom(bytes) {
        Some(marked) => marked,
        None if looks_like_utf16(1) => (UTF_16LE, 0),
        None if looks_like_utf16(0) => (UTF_16BE, 0),
        None => (UTF_8, 0),
    };
    if encoding == UTF_8 {
        return Some(Cow::Borrowed(&bytes[mark_len..]));
    }
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark_len..])?;
    Some(Cow::Owned(text.into_owned().into_bytes()))
}

/// Gathers the patterns of `--exclude` and `--exclude-from`.
pub(crate) fn read_excludes(args: &ExcludeArgs, report: &Report) -> Result<ExcludePatterns, Problem> {
    let mut lists = Vec::new();
    for path in &args.exclude_from {
        lists.push(read_list(path, ListSeparator::Line, report)?);
    }
    let mut patterns: Vec<&[u8]> = args.exclude.iter().map(|pattern| pattern.as_bytes()).collect();
    for line in lists.iter().flat_map(PathList::iter) {
        patterns.push(line);
        // Blanks around a pattern may be an accident or part of a name, so both readings count.
        if line.trim_ascii() != line {
            patterns.push(line.trim_ascii());
        }
    }
    Ok(ExcludePatterns::new(patterns.into_iter()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_reads_the_same_however_it_was_saved() {
        let wide = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        for saved in [
            "a b\ndir/é\n".into(),
            "a b\r\n\r\n  \r\ndir/é".into(),
            "a b\rdir/é\r".into(),
            "\u{feff}a b\n\u{feff}dir/é\n\n".into(),
            wide("\u{feff}a b\r\ndir/é\r\n", u16::to_le_bytes),
            wide("\u{feff}a b\ndir/é", u16::to_be_bytes),
            wide("a b\r\ndir/é\r\n", u16::to_le_bytes),
        ] {
            let list = parse(&saved, ListSeparator::Line).unwrap();
            assert_eq!(list.iter().collect::<Vec<_>>(), [b"a b", "dir/é".as_bytes()], "{saved:?}");
        }
    }

    #[test]
    fn nul_separated_paths_need_their_flag() {
        assert!(parse(b"./one\0./two\n\0", ListSeparator::Line).is_err());
        assert_eq!(
            parse(b"one\0two\n\0", ListSeparator::Nul).unwrap().iter().collect::<Vec<_>>(),
            [&b"one"[..], b"two\n"]
        );
    }
}
