//! Reads and writes pax records: `LENGTH key=value\n`, where the length counts the whole record.
//!
//! Records override the fields of the next header. Global ones hold for all later members, until another global record
//! replaces them. A record without a value cancels the override.

use std::collections::BTreeMap;
use std::str::FromStr;

use super::acl::{self, AclTexts};
use super::sparse::SparseMap;
use super::xattr;
use crate::archive::Timestamp;

const MAX_XATTRS: usize = 1 << 16;
/// The most bytes of global records in force at once. Every entry gets a copy of them.
pub(super) const MAX_GLOBAL_LEN: usize = 64 << 10;

/// What pax records and other describing members say about the next entry.
#[derive(Debug, Default)]
pub(super) struct Overrides {
    pub(super) path: Option<Vec<u8>>,
    pub(super) link: Option<Vec<u8>>,
    pub(super) size: Option<u64>,
    pub(super) modified: Option<Timestamp>,
    pub(super) uid: Option<u32>,
    pub(super) gid: Option<u32>,
    pub(super) user: Option<Vec<u8>>,
    pub(super) group: Option<Vec<u8>>,
    /// The value for each name. libarchive stores each attribute twice.
    pub(super) xattrs: BTreeMap<Vec<u8>, Vec<u8>>,
    pub(super) acls: AclTexts,
    /// Flags such as "immutable", as `chattr` and `chflags` set them.
    pub(super) has_file_flags: bool,
    pub(super) sparse_name: Option<Vec<u8>>,
    /// The length with holes, if the file is sparse.
    pub(super) sparse_len: Option<u64>,
    pub(super) sparse_map: SparseMap,
    /// The major version of GNU's sparse form. Version 1 puts the map in front of the data.
    pub(super) sparse_version: u32,
    /// The member continues a file from another volume.
    pub(super) is_continuation: bool,
}

pub(super) fn decimal<T: FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// Calls `take` with each key and value. Returns `None` if a record is malformed, or if `take` does.
fn parse_records(mut records: &[u8], mut take: impl FnMut(&[u8], &[u8]) -> Option<()>) -> Option<()> {
    while records.first().is_some_and(|&byte| byte != 0) {
        let space = memchr::memchr(b' ', records)?;
        let (record, rest) = records.split_at_checked(decimal(&records[..space])?)?;
        let record = record.get(space + 1..)?.strip_suffix(b"\n")?;
        let equals = memchr::memchr(b'=', record)?;
        take(&record[..equals], &record[equals + 1..])?;
        records = rest;
    }
    Some(())
}

impl Overrides {
    /// Returns `None` if the records are malformed.
    pub(super) fn read(&mut self, records: &[u8]) -> Option<()> {
        parse_records(records, |key, value| self.set(key, value).map(drop))
    }

    /// Returns whether the key is one that matters, or `None` if its value is malformed.
    fn set(&mut self, key: &[u8], value: &[u8]) -> Option<bool> {
        let text = || (!value.is_empty()).then(|| value.to_vec());
        match key {
            b"path" => self.path = text(),
            b"linkpath" => self.link = text(),
            b"uname" => self.user = text(),
            b"gname" => self.group = text(),
            b"size" if value.is_empty() => self.size = None,
            b"size" => self.size = Some(decimal(value)?),
            b"uid" => self.uid = decimal(value),
            b"gid" => self.gid = decimal(value),
            b"mtime" => self.modified = parse_time(value),
            b"GNU.sparse.name" => self.sparse_name = text(),
            b"GNU.sparse.size" | b"GNU.sparse.realsize" => self.sparse_len = Some(decimal(value)?),
            b"GNU.sparse.major" => self.sparse_version = decimal(value)?,
            b"GNU.sparse.offset" | b"GNU.sparse.numbytes" => self.sparse_map.push(decimal(value)?)?,
            b"GNU.sparse.map" if !value.is_empty() => {
                self.sparse_map = SparseMap::default();
                for number in value.split(|&byte| byte == b',') {
                    self.sparse_map.push(decimal(number)?)?;
                }
            }
            b"GNU.volume.filename" => self.is_continuation = !value.is_empty(),
            b"SCHILY.fflags" => self.has_file_flags = !value.is_empty(),
            acl::ACCESS_KEY => self.acls.access = value.to_vec(),
            acl::DEFAULT_KEY => self.acls.default = value.to_vec(),
            acl::NFS4_KEY => self.acls.nfs4 = value.to_vec(),
            _ => {
                let Some(xattr) = xattr::from_record(key, value) else { return Some(false) };
                self.xattrs.insert(xattr.name, xattr.value);
                return (self.xattrs.len() <= MAX_XATTRS).then_some(true);
            }
        }
        Some(true)
    }
}

/// The global records that are in force.
#[derive(Default)]
pub(super) struct GlobalRecords {
    values: BTreeMap<Vec<u8>, Vec<u8>>,
    /// The bytes in all keys and values.
    len: usize,
}

impl GlobalRecords {
    /// Returns `None` if the records are malformed, or if [`Self::is_too_long`].
    pub(super) fn read(&mut self, records: &[u8]) -> Option<()> {
        parse_records(records, |key, value| {
            if Overrides::default().set(key, value)? {
                self.len += key.len() + value.len();
                let replaced = self.values.insert(key.to_vec(), value.to_vec());
                self.len -= replaced.map_or(0, |replaced| key.len() + replaced.len());
            }
            (!self.is_too_long()).then_some(())
        })
    }

    pub(super) fn is_too_long(&self) -> bool {
        self.len > MAX_GLOBAL_LEN
    }

    /// Returns the overrides with which every entry starts.
    pub(super) fn overrides(&self) -> Overrides {
        let mut overrides = Overrides::default();
        for (key, value) in &self.values {
            // Each value was checked when it was read.
            overrides.set(key, value);
        }
        overrides
    }
}

fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let mut halves = text.splitn(2, |&byte| byte == b'.');
    let seconds: i64 = decimal(halves.next()?)?;
    let fraction = halves.next().unwrap_or_default();
    let nine_digits: Vec<u8> = fraction.iter().copied().chain([b'0'; 9]).take(9).collect();
    let nanos: u32 = decimal(&nine_digits)?;
    if text.starts_with(b"-") && nanos > 0 {
        return Some(Timestamp { seconds: seconds.checked_sub(1)?, nanos: Timestamp::NANOS_PER_SECOND - nanos });
    }
    Some(Timestamp { seconds, nanos })
}

pub(super) fn format_time(Timestamp { seconds, nanos }: Timestamp) -> String {
    match nanos {
        0 => seconds.to_string(),
        _ if seconds < 0 => format!("-{}.{:09}", -(seconds + 1), Timestamp::NANOS_PER_SECOND - nanos),
        _ => format!("{seconds}.{nanos:09}"),
    }
}

pub(super) fn put_record(records: &mut Vec<u8>, key: &[u8], value: &[u8]) {
    let digit_count = |number: usize| number.to_string().len();
    let rest_len = key.len() + value.len() + " =\n".len();
    // The length counts its own digits, which can add one more.
    let len = rest_len + digit_count(rest_len + digit_count(rest_len));
    records.extend([format!("{len} ").as_bytes(), key, b"=", value, b"\n"].concat());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_before_1970_counts_its_fraction_backwards() {
        let time = Timestamp { seconds: -2, nanos: 750_000_000 };
        assert_eq!(format_time(time), "-1.250000000");
        assert_eq!(parse_time(b"-1.25"), Some(time));
    }

    #[test]
    fn records_of_every_length_read_back() {
        for len in 1..1100 {
            let mut records = Vec::new();
            put_record(&mut records, b"path", &vec![b'x'; len]);
            let mut overrides = Overrides::default();
            assert_eq!(overrides.read(&records), Some(()));
            assert_eq!(overrides.path.map(|path| path.len()), Some(len));
        }
    }
}
