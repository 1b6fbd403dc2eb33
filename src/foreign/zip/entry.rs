//! Turns a member's headers into an entry: its name, type, mode, owner and time.

use std::sync::Arc;

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::extra::ExtraFields;
use super::name;
use super::record::{CentralRecord, LocalHeader};
use crate::archive::{Entry, EntryKind, Metadata, Timestamp};
use crate::foreign::ReadOptions;
use crate::foreign::unix::{self, DIRECTORY, REGULAR, SETUID_AND_SETGID, SYMLINK, TYPE_MASK};
use crate::foreign::windows::{self, HAS_UNIX_MODE};

/// The hosts that keep a Unix mode in the upper half of the attributes: Unix, BeOS, OS X and AtheOS.
const UNIX_HOSTS: [u8; 4] = [3, 16, 19, 30];

const CODE_PAGE_NOTE: &str =
    "its names seem to be in another code page; name it with --name-encoding, such as shift_jis, gbk or cp866";
const SETUID_NOTE: &str = "setuid and setgid bits are not restored from a zip";
const ATTRIBUTES_NOTE: &str = "it has ACLs or attributes of another operating system, which are not restored";

/// Also returns what the user should know about the entry. A link's target is its content, which the caller fills in.
pub(super) fn to_entry(
    record: &CentralRecord,
    local: &LocalHeader,
    options: &ReadOptions,
) -> (Entry, Vec<&'static str>) {
    let extra = ExtraFields { central: &record.extra, local: &local.extra };
    let is_unix = UNIX_HOSTS.contains(&record.host);
    let name = name::decode(record, extra, is_unix, options.code_page);
    let unix_mode = Some(record.attributes >> 16)
        .filter(|&mode| mode != 0 && (is_unix || record.attributes & HAS_UNIX_MODE != 0 && mode & TYPE_MASK != 0))
        .or_else(|| extra.unix_mode());

    let mut path = name.path;
    let has_slash = path.pop_if(|last| *last == b'/').is_some();
    let kind = match unix_mode.map(|mode| mode & TYPE_MASK) {
        Some(SYMLINK) => EntryKind::Symlink(Vec::new()),
        _ if has_slash => EntryKind::Directory,
        Some(DIRECTORY) if record.len == 0 => EntryKind::Directory,
        None if record.len == 0 && record.attributes & windows::DIRECTORY != 0 => EntryKind::Directory,
        _ => EntryKind::File,
    };
    let mode = match unix_mode {
        Some(mode) => Some(unix::permissions(mode)),
        None if kind == EntryKind::File => dos_file_mode(record.attributes).map(|mode| mode & !options.umask),
        None => None,
    };
    let meta = Metadata {
        mode,
        modified: extra.modified(dos_year(record)).or_else(|| dos_modified(record)),
        owner: extra.owner().map(Arc::new),
        ..Metadata::default()
    };

    let notes = [
        name.is_doubtful.then_some(CODE_PAGE_NOTE),
        unix_mode.is_some_and(|mode| mode & SETUID_AND_SETGID != 0).then_some(SETUID_NOTE),
        extra.has_other_systems_attributes().then_some(ATTRIBUTES_NOTE),
    ];
    (Entry { path, kind, meta }, notes.into_iter().flatten().collect())
}

/// Returns `None` if the attributes ask for nothing but the usual mode.
fn dos_file_mode(attributes: u32) -> Option<u32> {
    // Some writers on Unix call their host DOS, and still store the mode.
    let upper_half = attributes >> 16;
    let stored = (upper_half & TYPE_MASK == REGULAR).then_some(upper_half & 0o777);
    if attributes & windows::READ_ONLY != 0 { Some(stored.unwrap_or(0o666) & !0o222) } else { stored }
}

fn dos_year(record: &CentralRecord) -> i16 {
    1980 + (record.dos_date >> 9) as i16
}

/// A DOS time is local, and counts seconds in twos.
fn dos_modified(record: &CentralRecord) -> Option<Timestamp> {
    let month = (record.dos_date >> 5 & 0xf) as i8;
    let day = (record.dos_date & 0x1f) as i8;
    let hour = (record.dos_time >> 11) as i8;
    let minute = (record.dos_time >> 5 & 0x3f) as i8;
    let second = (record.dos_time & 0x1f) as i8 * 2;
    let local = DateTime::new(dos_year(record), month, day, hour, minute, second, 0).ok()?;
    Some(Timestamp::from_seconds(TimeZone::system().to_timestamp(local).ok()?.as_second()))
}
