//! Reads a member's extra fields. Each is an id, a length, and that many bytes.

use super::{u16_at, u32_at, u64_at};
use crate::archive::{Owner, Timestamp};
use crate::foreign::windows;

pub(super) const ZIP64: u16 = 0x0001;
/// Flags, and then the times that they announce. The modification time comes first.
pub(super) const EXTENDED_TIME: u16 = 0x5455;
/// A version, "AE", the strength of the key, and the method of compression.
pub(super) const AES: u16 = 0x9901;
/// Four reserved bytes, and then fields of its own. Field 1 starts with the modification time.
const NTFS: u16 = 0x000a;
/// Both hold the access time, the modification time and, in the local header, a uid and a gid of 16 bits.
const PKWARE_UNIX: u16 = 0x000d;
const INFO_ZIP_UNIX_1: u16 = 0x5855;
/// A uid and a gid of 16 bits.
const INFO_ZIP_UNIX_2: u16 = 0x7855;
/// A version, and then a uid and a gid that each follow their length.
const INFO_ZIP_UNIX_3: u16 = 0x7875;
/// A CRC, a mode, a device number, and a uid and a gid of 16 bits.
const ASI_UNIX: u16 = 0x756e;
/// A version, the CRC of the header's name, and the name in UTF-8.
const UNICODE_PATH: u16 = 0x7075;
/// Windows' security descriptor, OS/2's ACL and extended attributes, and the attributes of BeOS and AtheOS.
const OTHER_SYSTEMS_ATTRIBUTES: [u16; 5] = [0x4453, 0x4c41, 0x0009, 0x6542, 0x7441];

/// Returns the content of the field `id`. The search ends at a field that is cut short, as padding may be.
pub(super) fn find(mut fields: &[u8], id: u16) -> Option<&[u8]> {
    loop {
        let len = u16_at(fields, 2)?;
        let (content, rest) = fields[4..].split_at_checked(len.into())?;
        if u16_at(fields, 0)? == id {
            return Some(content);
        }
        fields = rest;
    }
}

/// The extra fields of both of a member's headers.
#[derive(Clone, Copy)]
pub(super) struct ExtraFields<'a> {
    pub(super) central: &'a [u8],
    pub(super) local: &'a [u8],
}

impl<'a> ExtraFields<'a> {
    /// Parses the field `id` from the first header that has a usable one.
    fn parse<T>(self, id: u16, parse: impl Fn(&'a [u8]) -> Option<T>) -> Option<T> {
        [self.central, self.local].into_iter().find_map(|fields| parse(find(fields, id)?))
    }

    /// A Unix time of 32 bits is signed, unless the member's DOS date shows that it lies after 2037.
    pub(super) fn modified(self, dos_year: i16) -> Option<Timestamp> {
        if let Some(time) = self.parse(NTFS, ntfs_time) {
            return Some(time);
        }
        let seconds = self
            .parse(EXTENDED_TIME, |field| u32_at(field, 1).filter(|_| field[0] & 1 != 0))
            .or_else(|| self.parse(INFO_ZIP_UNIX_1, |field| u32_at(field, 4)))
            .or_else(|| self.parse(PKWARE_UNIX, |field| u32_at(field, 4)))?;
        Some(Timestamp::from_seconds(if dos_year >= 2038 { seconds.into() } else { seconds.cast_signed().into() }))
    }

    pub(super) fn owner(self) -> Option<Owner> {
        let short_ids = |id, offset| {
            self.parse(id, |field| Some((u16_at(field, offset)?.into(), u16_at(field, offset + 2)?.into())))
        };
        let (uid, gid) = self
            .parse(INFO_ZIP_UNIX_3, long_ids)
            .or_else(|| short_ids(INFO_ZIP_UNIX_2, 0))
            .or_else(|| short_ids(INFO_ZIP_UNIX_1, 8))
            .or_else(|| short_ids(PKWARE_UNIX, 8))
            .or_else(|| short_ids(ASI_UNIX, 10))?;
        Some(Owner { uid, gid, ..Owner::default() })
    }

    pub(super) fn unix_mode(self) -> Option<u32> {
        self.parse(ASI_UNIX, |field| u16_at(field, 4)).map(u32::from)
    }

    /// Returns the UTF-8 form of `name`. A field with another CRC is stale: the member has been renamed since.
    pub(super) fn unicode_name(self, name: &'a [u8]) -> Option<&'a [u8]> {
        self.parse(UNICODE_PATH, |field| {
            if u32_at(field, 1)? != crc32fast::hash(name) || field[0] != 1 {
                return None;
            }
            // A field without a name says that the header's name is UTF-8.
            Some(if field.len() == 5 { name } else { &field[5..] })
        })
    }

    pub(super) fn has_other_systems_attributes(self) -> bool {
        OTHER_SYSTEMS_ATTRIBUTES.into_iter().any(|id| self.parse(id, Some).is_some())
    }
}

fn ntfs_time(field: &[u8]) -> Option<Timestamp> {
    windows::time(u64_at(find(field.get(4..)?, 1)?, 0)?)
}

fn long_ids(field: &[u8]) -> Option<(u32, u32)> {
    let (uid, rest) = split_id(field.strip_prefix(&[1])?)?;
    let (gid, _) = split_id(rest)?;
    Some((uid, gid))
}

/// Splits off a number that follows its length in bytes.
fn split_id(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (&len, rest) = bytes.split_first().filter(|(len, _)| **len > 0)?;
    let (digits, rest) = rest.split_at_checked(len.into())?;
    let id = digits.iter().rev().try_fold(0u32, |id, &byte| Some(id.checked_mul(256)? + u32::from(byte)))?;
    Some((id, rest))
}
