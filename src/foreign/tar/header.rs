//! Recognises a tar header, and turns it and the records before it into an entry.

use std::ops::Range;
use std::sync::Arc;

use super::BLOCK_LEN;
use super::pax::Overrides;
use crate::archive::{Device, Entry, EntryKind, Metadata, Owner, Timestamp};
use crate::container::checksum_matches;

pub(super) const NAME: Range<usize> = 0..100;
const CHECKSUM: Range<usize> = 148..156;
pub(super) const LINK_NAME: Range<usize> = 157..257;
const MAGIC: Range<usize> = 257..263;
pub(super) const USER_NAME: Range<usize> = 265..297;
pub(super) const GROUP_NAME: Range<usize> = 297..329;
const DEVICE_MAJOR: Range<usize> = 329..337;
const DEVICE_MINOR: Range<usize> = 337..345;
const PREFIX: Range<usize> = 345..500;
/// star shortens the prefix to keep two times, and signs the header at its end.
const STAR_PREFIX: Range<usize> = 345..476;
const STAR_MAGIC: Range<usize> = 508..512;

/// The values of a header's type field. Any other is a regular file.
pub(super) mod type_flag {
    pub(crate) const OLD_REGULAR: u8 = 0;
    pub(crate) const REGULAR: u8 = b'0';
    pub(crate) const HARD_LINK: u8 = b'1';
    pub(crate) const SYMLINK: u8 = b'2';
    pub(crate) const CHAR_DEVICE: u8 = b'3';
    pub(crate) const BLOCK_DEVICE: u8 = b'4';
    pub(crate) const DIRECTORY: u8 = b'5';
    pub(crate) const FIFO: u8 = b'6';
    pub(crate) const CONTIGUOUS: u8 = b'7';
    pub(crate) const PAX: u8 = b'x';
    pub(crate) const PAX_GLOBAL: u8 = b'g';
    /// A directory whose data lists its files, for incremental dumps.
    pub(crate) const GNU_DUMP_DIRECTORY: u8 = b'D';
    pub(crate) const GNU_LONG_LINK: u8 = b'K';
    pub(crate) const GNU_LONG_NAME: u8 = b'L';
    /// The rest of a file that began in the volume before.
    pub(crate) const GNU_CONTINUATION: u8 = b'M';
    /// A script of files to rename.
    pub(crate) const GNU_RENAMES: u8 = b'N';
    pub(crate) const GNU_SPARSE: u8 = b'S';
    pub(crate) const GNU_VOLUME_LABEL: u8 = b'V';
    pub(crate) const SOLARIS_ACL: u8 = b'A';
    pub(crate) const SOLARIS_XATTR: u8 = b'E';
    pub(crate) const SOLARIS_PAX: u8 = b'X';
    /// A file's metadata without its content.
    pub(crate) const STAR_INODE: u8 = b'I';
}

/// Parses octal, or GNU's base 256 with its sign. A blank field is 0.
pub(super) fn parse_number(field: &[u8]) -> Option<i64> {
    if let [first @ 0x80..=0xff, rest @ ..] = field {
        // The top bit only marks the form, and the next one is the sign.
        let top = i64::from((first << 1) as i8 >> 1);
        return rest.iter().try_fold(top, |value, &byte| Some(value.checked_mul(256)? + i64::from(byte)));
    }
    match field.trim_ascii_start().split(|&byte| byte == 0 || byte == b' ').next()? {
        [] => Some(0),
        digits => i64::from_str_radix(str::from_utf8(digits).ok()?, 8).ok(),
    }
}

pub(super) fn parse_unsigned(field: &[u8]) -> Option<u64> {
    u64::try_from(parse_number(field)?).ok()
}

pub(super) fn until_nul(field: &[u8]) -> &[u8] {
    field.split(|&byte| byte == 0).next().unwrap_or_default()
}

/// Whether `bytes` begin with a block whose checksum holds.
pub(super) fn is_header(bytes: &[u8]) -> bool {
    let Some(block) = bytes.first_chunk::<BLOCK_LEN>() else { return false };
    // The checksum counts its own field as spaces. Some old tars summed signed bytes.
    let counted = || block[..CHECKSUM.start].iter().chain(b"        ").chain(&block[CHECKSUM.end..]);
    let unsigned_sum: i64 = counted().map(|&byte| i64::from(byte)).sum();
    let signed_sum = || counted().map(|&byte| i64::from(byte.cast_signed())).sum::<i64>();
    // No header sums to 0, but the signed bytes of other data easily do, and a blank field reads as 0.
    let stated = parse_number(&block[CHECKSUM]).filter(|&stated| stated > 0 && block[CHECKSUM.start].is_ascii());
    stated.is_some_and(|stated| checksum_matches(unsigned_sum, stated) || signed_sum() == stated)
}

/// Whether `bytes` begin with a header that says it is POSIX's or GNU's.
pub(in crate::foreign) fn has_ustar_magic(bytes: &[u8]) -> bool {
    matches!(bytes.get(MAGIC), Some(b"ustar\0" | b"ustar "))
}

/// Whether `bytes` begin as a tar does. Without a magic number, a checksum alone could hold by chance.
pub(crate) fn starts_as_tar(bytes: &[u8]) -> bool {
    if !is_header(bytes) {
        return false;
    }
    let fields = tar::Header::from_byte_slice(&bytes[..BLOCK_LEN]).as_old();
    let numbers = [&fields.mode[..], &fields.size, &fields.mtime];
    has_ustar_magic(bytes) || fields.name[0] != 0 && numbers.into_iter().all(|field| parse_number(field).is_some())
}

/// Whether the header is POSIX's, as those of star are, and not GNU's or v7's.
pub(super) fn is_posix(header: &tar::Header) -> bool {
    &header.as_bytes()[MAGIC] == b"ustar\0"
}

pub(super) fn path(header: &tar::Header) -> Vec<u8> {
    let block = header.as_bytes();
    let name = until_nul(&block[NAME]);
    let prefix = until_nul(&block[if &block[STAR_MAGIC] == b"tar\0" { STAR_PREFIX } else { PREFIX }]);
    if is_posix(header) && !prefix.is_empty() { [prefix, b"/", name].concat() } else { name.to_vec() }
}

/// Makes the entry, as yet without extended attributes. Returns `None` if a number in the header cannot be read.
pub(super) fn to_entry(header: &tar::Header, overrides: &mut Overrides) -> Option<Entry> {
    let fields = header.as_old();
    let block = header.as_bytes();
    let parse_u32 = |field: &[u8]| u32::try_from(parse_number(field)?).ok();

    let mut path = overrides.sparse_name.take().or(overrides.path.take()).unwrap_or_else(|| path(header));
    let mut link = || overrides.link.take().unwrap_or_else(|| until_nul(&block[LINK_NAME]).to_vec());
    let device = || Some(Device { major: parse_u32(&block[DEVICE_MAJOR])?, minor: parse_u32(&block[DEVICE_MINOR])? });
    let kind = match fields.linkflag[0] {
        type_flag::HARD_LINK => EntryKind::HardLink(link()),
        type_flag::SYMLINK => EntryKind::Symlink(link()),
        type_flag::CHAR_DEVICE => EntryKind::CharDevice(device()?),
        type_flag::BLOCK_DEVICE => EntryKind::BlockDevice(device()?),
        type_flag::DIRECTORY | type_flag::GNU_DUMP_DIRECTORY => EntryKind::Directory,
        type_flag::FIFO => EntryKind::Fifo,
        // v7 has no type for directories.
        _ if path.ends_with(b"/") => EntryKind::Directory,
        _ => EntryKind::File,
    };
    while path.len() > 1 && path.ends_with(b"/") {
        path.pop();
    }

    let has_names = block[MAGIC].starts_with(b"ustar");
    let name = |field: Range<usize>| if has_names { until_nul(&block[field]).to_vec() } else { Vec::new() };
    let owner = Owner {
        uid: overrides.uid.or_else(|| parse_u32(&fields.uid)).unwrap_or(u32::MAX),
        gid: overrides.gid.or_else(|| parse_u32(&fields.gid)).unwrap_or(u32::MAX),
        user: overrides.user.take().unwrap_or_else(|| name(USER_NAME)),
        group: overrides.group.take().unwrap_or_else(|| name(GROUP_NAME)),
    };
    let meta = Metadata {
        mode: Some(parse_number(&fields.mode)? as u32 & 0o7777),
        modified: overrides.modified.or_else(|| parse_number(&fields.mtime).map(Timestamp::from_seconds)),
        owner: Some(Arc::new(owner)),
        ..Metadata::default()
    };
    Some(Entry { path, kind, meta })
}
