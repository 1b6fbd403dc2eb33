//! Checks that the directory which the crate has found stands for the whole file.
//!
//! The crate takes the last end record that works, and reads as many entries as that counts. In a
//! zip that is cut short, it may be the record of another zip that is stored inside.

use std::io::{Read, Seek};

use zip::ZipArchive;

use crate::archive::{Error, Event};
use crate::container::Storage;
use crate::foreign::damaged;

const LOCAL_MAGIC: &[u8] = b"PK\x03\x04";
const CENTRAL_MAGIC: &[u8] = b"PK\x01\x02";
const END_MAGIC: &[u8] = b"PK\x05\x06";
/// The end record, without its comment.
const END_LEN: u64 = 22;
/// A record of the directory has this many bytes, and then three fields whose lengths it gives.
const CENTRAL_LEN: u64 = 46;
const FIELD_LENS_AT: u64 = 28;
/// A shorter lead has no room for the header of a tar.
const LEAST_ENCLOSING_LEN: u64 = 512;
/// What a self-extracting zip starts with. A signature may follow it.
const PROGRAMS: [&[u8]; 3] = [b"MZ", b"\x7fELF", b"#!"];

/// An error if the directory leaves entries out, and else an event for each thing that is passed over.
pub(super) fn check(archive: &ZipArchive<impl Read + Seek>, storage: &dyn Storage) -> Result<Vec<Event>, Error> {
    let read = |offset| {
        let mut bytes = [0; 6];
        storage.read_at(&mut bytes, offset).map(|_| bytes).map_err(Error::Read)
    };
    let (head, lead_len, mut skipped) = (read(0)?, archive.offset(), Vec::new());
    if lead_len > 0 && head.starts_with(LOCAL_MAGIC) {
        return Err(damaged(lead_len, "the zip has no directory for the entries before this"));
    }
    // With bytes on both sides, it is most likely a member of a tar or the like that has lost its start.
    let end_len = END_LEN + archive.comment().len() as u64;
    let is_last = read(storage.size().map_err(Error::Read)?.saturating_sub(end_len))?.starts_with(END_MAGIC);
    if lead_len >= LEAST_ENCLOSING_LEN && !is_last && !PROGRAMS.iter().any(|magic| head.starts_with(magic)) {
        skipped.push(Event::Skipped(format!("ignored all around a zip that starts at byte {lead_len}")));
    }
    let records = (0..archive.len()).flat_map(|at| archive.by_index_data(at));
    if let Some(last) = records.map(|record| record.central_header_start()).max() {
        let lens = read(last + FIELD_LENS_AT)?;
        let fields_len: u64 = lens.as_chunks().0.iter().map(|&len| u64::from(u16::from_le_bytes(len))).sum();
        let end = last + CENTRAL_LEN + fields_len;
        if read(end)?.starts_with(CENTRAL_MAGIC) {
            return Err(damaged(end, "the zip's directory has more entries than its end counts"));
        }
    }
    if archive.has_duplicate_names() {
        let what = "several of its entries have one name, and only the last of those is read";
        skipped.push(Event::Skipped(what.to_owned()));
    }
    Ok(skipped)
}
