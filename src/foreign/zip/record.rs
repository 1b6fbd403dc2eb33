//! Parses the two headers of a zip member: its record in the central directory, and the local header before its data.

use std::io::Read;

use super::{CENTRAL_MAGIC, LOCAL_MAGIC, extra, flag, u16_at, u32_at, u64_at};
use crate::archive::Error;
use crate::container::{Storage, read_fully};
use crate::foreign::damaged;

/// The lengths of the headers, without the name, the extra fields and the comment that follow them.
const CENTRAL_LEN: usize = 46;
const LOCAL_LEN: usize = 30;

/// What the central directory says about one member.
pub(super) struct CentralRecord {
    /// The operating system that wrote the member, which decides what `attributes` mean.
    pub(super) host: u8,
    pub(super) flags: u16,
    pub(super) method: u16,
    pub(super) dos_time: u16,
    pub(super) dos_date: u16,
    pub(super) crc: u32,
    pub(super) compressed_len: u64,
    pub(super) len: u64,
    /// The part of a split zip in which the member starts.
    pub(super) disk: u16,
    pub(super) attributes: u32,
    /// Counts from the start of the zip, which need not be the start of the file.
    pub(super) header_offset: u64,
    pub(super) name: Vec<u8>,
    pub(super) extra: Vec<u8>,
}

impl CentralRecord {
    /// Reads the next record. Returns `None` if `directory` does not go on with a whole one.
    pub(super) fn read(directory: &mut impl Read) -> Result<Option<Self>, Error> {
        let mut bytes = vec![0; CENTRAL_LEN];
        if read_fully(directory, &mut bytes).map_err(Error::Read)? < CENTRAL_LEN || !bytes.starts_with(CENTRAL_MAGIC) {
            return Ok(None);
        }
        let rest_len: usize =
            [28, 30, 32].into_iter().filter_map(|offset| u16_at(&bytes, offset)).map(usize::from).sum();
        bytes.resize(CENTRAL_LEN + rest_len, 0);
        if read_fully(directory, &mut bytes[CENTRAL_LEN..]).map_err(Error::Read)? < rest_len {
            return Ok(None);
        }
        Ok(Self::parse(&bytes))
    }

    pub(super) fn is_encrypted(&self) -> bool {
        self.flags & flag::ENCRYPTED != 0
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let (name, rest) = bytes.get(CENTRAL_LEN..)?.split_at_checked(u16_at(bytes, 28)?.into())?;
        let mut record = Self {
            host: bytes[5],
            flags: u16_at(bytes, 8)?,
            method: u16_at(bytes, 10)?,
            dos_time: u16_at(bytes, 12)?,
            dos_date: u16_at(bytes, 14)?,
            crc: u32_at(bytes, 16)?,
            compressed_len: u32_at(bytes, 20)?.into(),
            len: u32_at(bytes, 24)?.into(),
            disk: u16_at(bytes, 34)?,
            attributes: u32_at(bytes, 38)?,
            header_offset: u32_at(bytes, 42)?.into(),
            name: name.to_vec(),
            extra: rest.get(..u16_at(bytes, 30)?.into())?.to_vec(),
        };
        // The zip64 field holds only the numbers that did not fit, in this order.
        let zip64 = extra::find(&record.extra, extra::ZIP64).unwrap_or_default();
        let numbers = [&mut record.len, &mut record.compressed_len, &mut record.header_offset];
        for (index, number) in numbers.into_iter().filter(|number| **number == u64::from(u32::MAX)).enumerate() {
            *number = u64_at(zip64, 8 * index).unwrap_or(*number);
        }
        Some(record)
    }
}

/// What a local header adds to the member's central record.
#[derive(Default)]
pub(super) struct LocalHeader {
    /// Some fields, such as the owner, are only here.
    pub(super) extra: Vec<u8>,
    pub(super) data_offset: u64,
}

impl LocalHeader {
    pub(super) fn read(storage: &dyn Storage, offset: u64) -> Result<Self, Error> {
        let missing = || damaged(offset, "in the zip, a member's header is not where the directory says");
        let header = read_range(storage, offset, LOCAL_LEN)?;
        if !header.starts_with(LOCAL_MAGIC) {
            return Err(missing());
        }
        let name_len = u16_at(&header, 26).ok_or_else(missing)?;
        let extra_len = u16_at(&header, 28).ok_or_else(missing)?;
        let extra_offset = offset + LOCAL_LEN as u64 + u64::from(name_len);
        let extra = read_range(storage, extra_offset, extra_len.into())?;
        Ok(Self { extra, data_offset: extra_offset + u64::from(extra_len) })
    }
}

/// Reads `len` bytes, or fewer at the end of the file. A forged offset lies past the end of any file.
pub(super) fn read_range(storage: &dyn Storage, offset: u64, len: usize) -> Result<Vec<u8>, Error> {
    if i64::try_from(offset.saturating_add(len as u64)).is_err() {
        return Ok(Vec::new());
    }
    let mut bytes = vec![0; len];
    let read = storage.read_at(&mut bytes, offset).map_err(Error::Read)?;
    bytes.truncate(read);
    Ok(bytes)
}
