//! Recognises a file's format by its content: by its first bytes, or for a zip by its last ones.

use super::compression::{starts_as_lz4, starts_as_skippable};
use super::decoding::LzmaProperties;
use super::{Compression, sevenz, split_zip, tar, zip};
use crate::archive::Error;
use crate::container::{Input, MAGIC};

/// The outermost layer of another tool's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outer {
    Compressed(Compression),
    Tar,
    Zip,
    /// A program may come before it.
    SevenZip {
        start: u64,
    },
}

/// Formats that users may expect to open, so that the error can name them.
const UNSUPPORTED_FORMATS: &[(&[u8], &str)] = &[
    (b"Rar!\x1a\x07", "a rar archive"),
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
    (b"\xff\x06\0\0sNaPpY", "a snappy stream"),
    (b"Salted__", "encrypted with openssl"),
    (b"-----BEGIN PGP MESSAGE", "encrypted with OpenPGP"),
    (b"-----BEGIN AGE ENCRYPTED", "encrypted with age"),
    (b"age-encryption.org/", "encrypted with age"),
];

/// With `--ignore-zeros`, a tar's first header is looked for in this many bytes.
const MAX_LEADING_ZEROS: usize = 256 << 10;

/// So many bytes of skippable frames are passed over to see whether lz4 follows them. Otherwise it is zstd.
const MAX_SKIPPED_LEN: usize = 4 << 20;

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
    let head = peek_past_skippable_frames(input, head)?;
    if let Some(compression) = Compression::of(&head) {
        return Ok(Some(Outer::Compressed(compression)));
    }
    if let Some((_, name)) = UNSUPPORTED_FORMATS.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(Error::Unsupported(format!("it is {name}")));
    }
    if zip::starts_as_zip(&head) {
        return Ok(Some(Outer::Zip));
    }
    if head.starts_with(sevenz::MAGIC) {
        return Ok(Some(Outer::SevenZip { start: 0 }));
    }
    let is_zip = zip::ends_as_zip(input, &head)?;
    let Some(range) = sevenz::find_after_program(input, &head)? else { return Ok(is_zip.then_some(Outer::Zip)) };
    // One of the two is stored in the other. The outer one ends with the file.
    let file_len = input.storage().and_then(|storage| storage.size().ok());
    Ok(Some(if is_zip && file_len != Some(range.end) { Outer::Zip } else { Outer::SevenZip { start: range.start } }))
}

/// Lengthens `head` until it shows what follows any skippable frames.
fn peek_past_skippable_frames(input: &mut Input, head: Vec<u8>) -> Result<Vec<u8>, Error> {
    const FRAME_HEADER_LEN: usize = 8;
    if starts_as_skippable(&head) && after_skippable_frames(&head).len() < FRAME_HEADER_LEN {
        return input.peek(MAX_SKIPPED_LEN).map_err(Error::Read);
    }
    Ok(head)
}

fn after_skippable_frames(mut bytes: &[u8]) -> &[u8] {
    while starts_as_skippable(bytes) {
        let Some((&len, rest)) = bytes[4..].split_first_chunk() else { return &[] };
        bytes = rest.get(u32::from_le_bytes(len) as usize..).unwrap_or_default();
    }
    bytes
}

/// A `.lzma` has no magic number. Its header is five bytes of properties and a length, and its data starts with a zero.
fn starts_as_lzma(bytes: &[u8]) -> bool {
    /// Nearly every writer has these properties, and a dictionary whose length is a multiple of 64 KiB.
    const USUAL_START: &[u8] = b"\x5d\0\0";
    const MAX_PLAUSIBLE_LEN: u64 = 1 << 40;
    let (Some(properties), Some(&[ref len @ .., 0])) = (LzmaProperties::parse(bytes), bytes.get(5..14)) else {
        return false;
    };
    let len = len.try_into().map_or(0, u64::from_le_bytes);
    let dictionary_len = properties.dictionary_len;
    let is_round = dictionary_len >= 4 << 10 && matches!(dictionary_len >> dictionary_len.trailing_zeros(), 1 | 3);
    match len {
        0 => bytes.starts_with(USUAL_START),
        1..MAX_PLAUSIBLE_LEN | u64::MAX => bytes.starts_with(USUAL_START) || is_round,
        _ => false,
    }
}

/// Like [`detect`], but a tar may start with blocks of zeros.
pub(crate) fn detect_past_zeros(input: &mut Input) -> Result<Option<Outer>, Error> {
    let head = input.peek(MAX_LEADING_ZEROS).map_err(Error::Read)?;
    if tar::starts_as_tar_after_zeros(&head) { Ok(Some(Outer::Tar)) } else { detect(input) }
}

/// The error for a part of a split archive, if `name` is like `a.z02`, `a.zip.002` or `a.7z.001`. Most parts have no magic
/// number.
pub(crate) fn split_part_error(name: &[u8]) -> Option<Error> {
    let digit_count = name.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    let stem = name[..name.len() - digit_count].to_ascii_lowercase();
    if stem.ends_with(b".7z.") && digit_count == 3 {
        return Some(Error::Unsupported("it is one part of a split 7z".to_owned()));
    }
    (stem.ends_with(b".z") && digit_count >= 2 || stem.ends_with(b".zip.") && digit_count == 3).then(split_zip)
}

impl Compression {
    /// Returns the compression whose magic number `bytes` begin with.
    pub(super) fn of(bytes: &[u8]) -> Option<Self> {
        if starts_as_lz4(after_skippable_frames(bytes)) {
            return Some(Self::Lz4);
        }
        Self::ALL.into_iter().find(|compression| compression.starts(bytes))
    }

    /// Whether `bytes` begin as a stream of this kind does.
    pub(super) fn starts(self, bytes: &[u8]) -> bool {
        match self {
            Self::Compress => bytes.starts_with(&crate::codec::dictionary::unix::MAGIC),
            Self::Gzip => bytes.starts_with(b"\x1f\x8b"),
            Self::Bzip2 => matches!(bytes, [b'B', b'Z', b'h', b'1'..=b'9', ..]),
            Self::Xz => bytes.starts_with(b"\xfd7zXZ\0"),
            Self::Zstd => bytes.starts_with(b"\x28\xb5\x2f\xfd") || starts_as_skippable(bytes),
            Self::Lz4 => starts_as_lz4(bytes) || starts_as_skippable(bytes),
            Self::Lzip => bytes.starts_with(b"LZIP"),
            Self::Lzma => starts_as_lzma(bytes),
        }
    }
}
