//! pax records: `LENGTH key=value\n`, where the length counts the whole record.

use std::str::FromStr;

use super::sparse::SparseMap;
use crate::archive::{Timestamp, Xattr};

pub(super) const XATTR_PREFIX: &[u8] = b"SCHILY.xattr.";

/// What records, and GNU's long names, say about the next entry.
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
    pub(super) xattrs: Vec<Xattr>,
    pub(super) text_acls: Vec<Xattr>,
    pub(super) sparse_name: Option<Vec<u8>>,
    /// The length with holes, if the file is sparse.
    pub(super) sparse_len: Option<u64>,
    pub(super) sparse_map: SparseMap,
    /// Version 1.0 puts the map in front of the data.
    pub(super) is_map_in_data: bool,
}

pub(super) fn decimal<T: FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok()
}

impl Overrides {
    /// Takes what it lacks from records that hold for all entries. Only a time and an owner's numbers do.
    pub(super) fn inherit(&mut self, global: &Self) {
        self.modified = self.modified.or(global.modified);
        (self.uid, self.gid) = (self.uid.or(global.uid), self.gid.or(global.gid));
    }

    /// `None` if the records are malformed.
    pub(super) fn read(&mut self, mut records: &[u8]) -> Option<()> {
        while records.first().is_some_and(|&byte| byte != 0) {
            let space = memchr::memchr(b' ', records)?;
            let record;
            (record, records) = records.split_at_checked(decimal(&records[..space])?)?;
            let record = record.get(space + 1..)?.strip_suffix(b"\n")?;
            let equals = memchr::memchr(b'=', record)?;
            self.set(&record[..equals], &record[equals + 1..])?;
        }
        Some(())
    }

    fn set(&mut self, key: &[u8], value: &[u8]) -> Option<()> {
        let text = (!value.is_empty()).then(|| value.to_vec());
        match key {
            b"path" => self.path = text,
            b"linkpath" => self.link = text,
            b"uname" => self.user = text,
            b"gname" => self.group = text,
            b"size" => self.size = Some(decimal(value)?),
            b"uid" => self.uid = decimal(value),
            b"gid" => self.gid = decimal(value),
            b"mtime" => self.modified = parse_time(value),
            b"GNU.sparse.name" => self.sparse_name = text,
            b"GNU.sparse.size" | b"GNU.sparse.realsize" => self.sparse_len = Some(decimal(value)?),
            b"GNU.sparse.major" => self.is_map_in_data = value == b"1",
            b"GNU.sparse.offset" | b"GNU.sparse.numbytes" => self.sparse_map.push(decimal(value)?)?,
            b"GNU.sparse.map" if !value.is_empty() => {
                self.sparse_map = SparseMap::default();
                value.split(|&byte| byte == b',').try_for_each(|number| self.sparse_map.push(decimal(number)?))?;
            }
            // ACLs as text are not translated. Under this name, a restore reports them as lost.
            b"SCHILY.acl.access" | b"SCHILY.acl.default" if !value.is_empty() => {
                self.text_acls.push(Xattr { name: key.to_vec(), value: value.to_vec() });
            }
            _ => {
                let xattr = |name| Xattr { name: unescape(name), value: value.to_vec() };
                self.xattrs.extend(key.strip_prefix(XATTR_PREFIX).map(xattr));
            }
        }
        Some(())
    }
}

/// GNU tar writes `=` and `%` in an attribute's name as `%3D` and `%25`.
pub(super) fn escape(name: &[u8]) -> Vec<u8> {
    let spell = |byte| match byte {
        &b'=' => b"%3D",
        b'%' => b"%25",
        byte => std::slice::from_ref(byte),
    };
    name.iter().flat_map(spell).copied().collect()
}

fn unescape(mut name: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    while let Some(&first) = name.first() {
        let (byte, len) = match name {
            [b'%', b'3', b'D', ..] => (b'=', 3),
            [b'%', b'2', b'5', ..] => (b'%', 3),
            _ => (first, 1),
        };
        plain.push(byte);
        name = &name[len..];
    }
    plain
}

fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let mut halves = text.splitn(2, |&byte| byte == b'.');
    let seconds: i64 = decimal(halves.next()?)?;
    let digits: Vec<u8> = halves.next().unwrap_or_default().iter().copied().chain([b'0'; 9]).take(9).collect();
    let nanos: u32 = decimal(&digits)?;
    if text.starts_with(b"-") && nanos > 0 {
        return Some(Timestamp { seconds: seconds.checked_sub(1)?, nanos: Timestamp::NANOS_PER_SECOND - nanos });
    }
    Some(Timestamp { seconds, nanos })
}

pub(super) fn spell_time(Timestamp { seconds, nanos }: Timestamp) -> String {
    match nanos {
        0 => seconds.to_string(),
        _ if seconds < 0 => format!("-{}.{:09}", -(seconds + 1), Timestamp::NANOS_PER_SECOND - nanos),
        _ => format!("{seconds}.{nanos:09}"),
    }
}

pub(super) fn put_record(records: &mut Vec<u8>, key: &[u8], value: &[u8]) {
    let rest_len = key.len() + value.len() + 3;
    // The length counts its own digits, which can add one more.
    let len = (1..).map(|digits| rest_len + digits).find(|len| len - rest_len == len.to_string().len()).unwrap_or(0);
    records.extend([format!("{len} ").as_bytes(), key, b"=", value, b"\n"].concat());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_before_1970_counts_its_fraction_backwards() {
        let time = Timestamp { seconds: -2, nanos: 750_000_000 };
        assert_eq!((spell_time(time).as_str(), parse_time(b"-1.25")), ("-1.250000000", Some(time)));
    }

    #[test]
    fn records_of_every_length_read_back() {
        for len in 1..1100 {
            let (mut records, mut overrides) = (Vec::new(), Overrides::default());
            put_record(&mut records, b"path", &vec![b'x'; len]);
            assert_eq!((overrides.read(&records), overrides.path.map(|path| path.len())), (Some(()), Some(len)));
        }
    }
}
