//! A zip's record of a file as an entry.

use std::io::Read;

use encoding_rs::Encoding;
use jiff::tz::TimeZone;
use zip::read::ZipFile;
use zip::{ExtraField, System};

use super::{DIRECTORY, SYMLINK, TYPE_MASK};
use crate::archive::{Entry, Kind, Meta, Timestamp};

/// The seconds from 1601, where Windows counts from, to 1970.
const WINDOWS_EPOCH: i64 = 11_644_473_600;

/// A link's target is its content, which the caller fills in.
pub(super) fn entry(file: &ZipFile<impl Read>, encoding: Option<&'static Encoding>) -> Entry {
    let is_unix = matches!(file.system(), System::Unix) || file.version_made_by().0 == 19;
    let mode = Some(file.external_attributes() >> 16).filter(|&mode| is_unix && mode != 0);
    let mut path = name(file, encoding, is_unix);
    if !is_unix {
        path.iter_mut().filter(|byte| **byte == b'\\').for_each(|byte| *byte = b'/');
    }
    let is_dos_directory = !is_unix && file.external_attributes() & 0x10 != 0 && file.size() == 0;
    let kind = match mode.map(|mode| mode & TYPE_MASK) {
        Some(SYMLINK) => Kind::Symlink(Vec::new()),
        Some(DIRECTORY) if file.size() == 0 => Kind::Directory,
        _ if path.ends_with(b"/") || is_dos_directory => Kind::Directory,
        _ => Kind::File,
    };
    path.pop_if(|last| *last == b'/');
    // A zip names no owner, so setuid would grant the rights of whoever extracts it.
    Entry {
        path,
        kind,
        meta: Meta { mode: mode.map(|mode| mode & 0o1777), modified: modified(file), ..Meta::default() },
    }
}

/// Names that are not marked are UTF-8 if they can be, and else DOS's code page 437.
fn name(file: &ZipFile<impl Read>, encoding: Option<&'static Encoding>, is_unix: bool) -> Vec<u8> {
    let raw = file.name_raw();
    let is_marked = file.flags().as_u16() & 0x800 != 0
        || file.extra_data_fields().any(|field| matches!(field, ExtraField::UnicodePath(_)));
    match encoding {
        Some(encoding) if !is_marked => encoding.decode_without_bom_handling(raw).0.as_bytes().to_vec(),
        _ if is_marked || is_unix || str::from_utf8(raw).is_ok() => raw.to_vec(),
        _ => file.name().map_or_else(|_| raw.to_vec(), |name| name.as_bytes().to_vec()),
    }
}

fn modified(file: &ZipFile<impl Read>) -> Option<Timestamp> {
    let exact = file.extra_data_fields().find_map(|field| match field {
        ExtraField::ExtendedTimestamp(times) => times.mod_time().map(|seconds| Timestamp::from_seconds(seconds.into())),
        ExtraField::Ntfs(times) => {
            let (seconds, ticks) = (times.mtime() / 10_000_000, times.mtime() % 10_000_000);
            Some(Timestamp { seconds: seconds as i64 - WINDOWS_EPOCH, nanos: ticks as u32 * 100 })
        }
        _ => None,
    });
    exact.or_else(|| {
        let dos = file.last_modified()?;
        let [month, day, hour, minute, second] =
            [dos.month(), dos.day(), dos.hour(), dos.minute(), dos.second()].map(|n| n as i8);
        let local = jiff::civil::DateTime::new(dos.year() as i16, month, day, hour, minute, second, 0).ok()?;
        Some(Timestamp::from_seconds(TimeZone::system().to_timestamp(local).ok()?.as_second()))
    })
}
