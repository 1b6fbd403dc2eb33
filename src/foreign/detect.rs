//! Recognises a file's format by its content: by its first bytes, or for a zip by its last ones.

use super::{Compression, tar, zip};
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
const UNSUPPORTED_FORMATS: &[(&[u8], &str)] = &[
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
    (b"xar!\0", "a xar archive"),
    (b"\xed\xab\xee\xdb", "an rpm package"),
    (b"hsqs", "a squashfs image"),
    (b"MSWIM\0\0\0", "a wim image"),
    (b"LRZI", "an lrzip stream"),
    (b"\x02\x21\x4c\x18", "an lz4 stream"),
    (b"\xff\x06\0\0sNaPpY", "a snappy stream"),
    (b"\x5d\0\0", "an lzma stream"),
    (b"Salted__", "encrypted with openssl"),
    (b"-----BEGIN PGP MESSAGE", "encrypted with OpenPGP"),
    (b"-----BEGIN AGE ENCRYPTED", "encrypted with age"),
    (b"age-encryption.org/", "encrypted with age"),
];

/// With `--ignore-zeros`, a tar's first header is looked for in this many bytes.
const MAX_LEADING_ZEROS: usize = 256 << 10;

/// Returns `None` for a squash archive, and for a file of no known format.
pub(crate) fn detect(input: &mut Input) -> Result<Option<Outer>, Error> {
    if input.peek(MAGIC.len()).map_err(Error::Read)? == MAGIC {
        return Ok(None);
    }
    let head = input.peek(tar::RECORD_LEN + 1).map_err(Error::Read)?;
    // A tar starts with a file's name, which could be any magic number.
    if tar::starts_as_tar(&head) || tar::is_empty_tar(&head) {
        return Ok(Some(Outer::Tar));
    }
    if let Some(compression) = Compression::of(&head) {
        return Ok(Some(Outer::Compressed(compression)));
    }
    if let Some((_, name)) = UNSUPPORTED_FORMATS.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(Error::Unsupported(format!("it is {name}")));
    }
    let is_zip = zip::starts_as_zip(&head) || zip::ends_as_zip(input, &head)?;
    Ok(is_zip.then_some(Outer::Zip))
}

/// Like [`detect`], but a tar may start with blocks of zeros.
pub(crate) fn detect_past_zeros(input: &mut Input) -> Result<Option<Outer>, Error> {
    let head = input.peek(MAX_LEADING_ZEROS).map_err(Error::Read)?;
    if tar::starts_as_tar_after_zeros(&head) { Ok(Some(Outer::Tar)) } else { detect(input) }
}

/// Whether `name` is that of a part of a split zip, such as `a.z02` or `a.zip.002`. Most parts have no magic number.
pub(crate) fn is_split_zip_name(name: &[u8]) -> bool {
    let digit_count = name.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    let stem = name[..name.len() - digit_count].to_ascii_lowercase();
    stem.ends_with(b".z") && digit_count >= 2 || stem.ends_with(b".zip.") && digit_count == 3
}

impl Compression {
    /// Returns the compression whose magic number `bytes` begin with.
    pub(super) fn of(bytes: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|compression| compression.starts(bytes))
    }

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
