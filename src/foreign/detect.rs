//! Knows a format by its first bytes.

use super::{Compression, tar};
use crate::archive::Error;
use crate::container::{Input, MAGIC};

/// The outermost layer of another tool's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outer {
    Compressed(Compression),
    Tar,
    Zip,
}

/// Formats that users may expect to open, so that the error can name them.
const UNREAD: &[(&[u8], &str)] = &[
    (b"7z\xbc\xaf\x27\x1c", "a 7z archive"),
    (b"Rar!\x1a\x07", "a rar archive"),
    (b"\x04\x22\x4d\x18", "an lz4 stream"),
    (b"LZIP", "an lzip stream"),
    (b"\x89LZO\0", "an lzop stream"),
    (b"BZ3v1", "a bzip3 stream"),
    (b"7kSt", "a zpaq archive"),
    (b"MSCF\0\0\0\0", "a cab archive"),
    (b"!<arch>\n", "an ar archive"),
    (b"07070", "a cpio archive"),
    (b"age-encryption.org/", "encrypted with age"),
];

/// A zip's directory ends within this many bytes of the file's end.
const ZIP_TAIL_LEN: u64 = 22 + (1 << 16);

/// `None` for what is squash's own, or nothing known.
pub(crate) fn detect(input: &mut Input) -> Result<Option<Outer>, Error> {
    if input.peek(MAGIC.len()).map_err(Error::Read)? == MAGIC {
        return Ok(None);
    }
    let head = input.peek(tar::RECORD_LEN + 1).map_err(Error::Read)?;
    // A tar starts with a file's name, which could be any magic number.
    if tar::is_tar(&head) || tar::is_empty_tar(&head) {
        return Ok(Some(Outer::Tar));
    }
    if let Some(compression) = Compression::ALL.into_iter().find(|compression| compression.starts(&head)) {
        return Ok(Some(Outer::Compressed(compression)));
    }
    if let Some((_, name)) = UNREAD.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(Error::Unsupported(format!("it is {name}")));
    }
    let starts_zip = [b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08"].iter().any(|magic| head.starts_with(*magic));
    Ok((starts_zip || ends_as_zip(input, &head)?).then_some(Outer::Zip))
}

/// Self-extracting archives put a program in front.
fn ends_as_zip(input: &Input, head: &[u8]) -> Result<bool, Error> {
    let mut tail = head.to_vec();
    if let Some(storage) = input.storage() {
        let size = storage.size().map_err(Error::Read)?;
        tail.resize(size.min(ZIP_TAIL_LEN) as usize, 0);
        storage.read_at(&mut tail, size.saturating_sub(ZIP_TAIL_LEN)).map_err(Error::Read)?;
    }
    // A squash archive that lost its header may hold a zip, but frames then follow that.
    let after_end = memchr::memmem::rfind(&tail, b"PK\x05\x06").map(|end| &tail[end..]);
    Ok(after_end.is_some_and(|rest| !crate::container::has_frame(rest)))
}

impl Compression {
    /// Whether `bytes` begin as a stream of this kind does.
    pub(super) fn starts(self, bytes: &[u8]) -> bool {
        match self {
            Self::Compress => bytes.starts_with(&crate::codec::dictionary::unix::MAGIC),
            Self::Gzip => bytes.starts_with(b"\x1f\x8b"),
            Self::Bzip2 => matches!(bytes, [b'B', b'Z', b'h', b'1'..=b'9', ..]),
            Self::Xz => bytes.starts_with(b"\xfd7zXZ\0"),
            Self::Zstd => matches!(bytes, [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..]),
        }
    }
}
