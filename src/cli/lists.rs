//! Reads lists of paths and patterns as editors and other systems save them.

use std::borrow::Cow;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::args::ExcludeArgs;
use super::problem::Problem;
use super::report::Report;
use super::source::open_file;
use super::text::escape;
use crate::tree::{Blocking, Excludes, PathList, Severity, bytes_of, path_of, path_within};

const MAX_LIST_LEN: u64 = 4 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    Line,
    Nul,
}

fn read_list(path: &Path, separator: Separator, report: &Report) -> Result<PathList, Problem> {
    let ((file, label), mut bytes) = (open_file(path)?, Vec::new());
    Blocking(file).take(MAX_LIST_LEN).read_to_end(&mut bytes).map_err(|error| Problem::io(label, "read", error))?;
    if bytes.len() as u64 == MAX_LIST_LEN {
        return Err(Problem::failed(label, "a list has to be shorter than 4 GiB"));
    }
    let list = parse(&bytes, separator).map_err(|(message, hint)| Problem::failed(label, message).hint(hint))?;
    if let Some(line) = list.iter().find(|line| separator == Separator::Line && str::from_utf8(line).is_err()) {
        let notice =
            Severity::Note.at(bytes_of(label), format!("'{}' is not UTF-8, and is taken byte for byte", escape(line)));
        report.problem(notice.hint("if the list was saved in a code page, save it as UTF-8").into());
    }
    Ok(list)
}

/// The paths in a list. An editor hides blanks around a line, so those count only if a file has them.
/// With a `directory`, the paths are relative to it.
pub(super) fn read_paths(
    path: &Path,
    separator: Separator,
    directory: Option<&Path>,
    report: &Report,
) -> Result<PathList, Problem> {
    let list = read_list(path, separator, report)?;
    let is_exact = |line: &[u8]| {
        separator == Separator::Nul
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

fn parse(bytes: &[u8], separator: Separator) -> Result<PathList, (&'static str, &'static str)> {
    if separator == Separator::Nul {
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
        // Files that were joined keep their marks.
        line[..kept].strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line[..kept])
    });
    Ok(lines.filter(|line| !line.trim_ascii().is_empty() && *line != b"\x1a").collect())
}

/// UTF-16 becomes UTF-8. Anything else stays as it is, since paths are bytes.
fn decode(bytes: &[u8]) -> Option<Cow<'_, [u8]>> {
    let zeros_at = |parity: usize| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let is_wide = |parity| bytes.len().is_multiple_of(2) && zeros_at(parity) > bytes.len() / 4 && bytes.len() > 3;
    let (encoding, mark_len) = match Encoding::for_bom(bytes) {
        Some(marked) => marked,
        None if is_wide(1) => (UTF_16LE, 0),
        None if is_wide(0) => (UTF_16BE, 0),
        None => (UTF_8, 0),
    };
    if encoding == UTF_8 {
        return Some(Cow::Borrowed(&bytes[mark_len..]));
    }
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark_len..])?;
    Some(Cow::Owned(text.into_owned().into_bytes()))
}

pub(super) fn excludes(args: &ExcludeArgs, report: &Report) -> Result<Excludes, Problem> {
    let lists =
        args.exclude_from.iter().map(|path| read_list(path, Separator::Line, report)).collect::<Result<Vec<_>, _>>()?;
    // An editor hides blanks around a pattern, and a name may have them: take it both ways.
    let listed = lists
        .iter()
        .flat_map(PathList::iter)
        .flat_map(|line| [Some(line), Some(line.trim_ascii()).filter(|&t| t != line)]);
    let patterns = args.exclude.iter().map(|pattern| pattern.as_bytes()).chain(listed.flatten());
    Ok(Excludes::new(patterns))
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
            let list = parse(&saved, Separator::Line).unwrap();
            assert_eq!(list.iter().collect::<Vec<_>>(), [b"a b", "dir/é".as_bytes()], "{saved:?}");
        }
    }

    #[test]
    fn nul_separated_paths_need_their_flag() {
        assert!(parse(b"./one\0./two\n\0", Separator::Line).is_err());
        assert_eq!(parse(b"one\0two\n\0", Separator::Nul).unwrap().iter().collect::<Vec<_>>(), [&b"one"[..], b"two\n"]);
    }
}
