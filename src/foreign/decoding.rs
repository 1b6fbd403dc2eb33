//! Runs the decoders of zip and 7z, which are readers: it checks what they give, and sorts their errors.

use std::io::{self, BufRead, Cursor, Read};

use liblzma::bufread::XzDecoder;
use liblzma::stream as xz;

use super::compression::{is_zstd_window_error, window_too_large, zstd_window_log};
use super::{Format, damaged};
use crate::archive::{Error, SharedBytes};
use crate::container::encryption::KeyKinds;
use crate::container::{BufferPool, KeyError, checksum_matches, read_fully};

pub(super) const PIECE_LEN: usize = 256 << 10;
/// Under a wrong key a compressed stream is noise, which a decoder refuses long before it has given this much.
const TRIAL_LEN: u64 = 128 << 10;

/// What the archive states about a member's content.
#[derive(Clone, Copy)]
pub(super) struct StatedContent {
    pub(super) len: u64,
    pub(super) crc: Option<u32>,
}

/// What a decoder may use, and what its errors say.
#[derive(Clone, Copy)]
pub(super) struct DecodeContext {
    pub(super) format: Format,
    /// Where damage is said to be.
    pub(super) offset: u64,
    pub(super) memory_limit: u64,
}

impl DecodeContext {
    /// Hands a member's content to `take` piece by piece, and checks its length and its CRC.
    pub(super) fn read_checked(
        self,
        content: &mut dyn Read,
        stated: StatedContent,
        pool: &BufferPool,
        take: &mut dyn FnMut(SharedBytes) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut missing = stated.len;
        let mut crc = crc32fast::Hasher::new();
        loop {
            // One byte more than is due shows whether the stream goes on for too long.
            let room = missing.saturating_add(1).min(PIECE_LEN as u64) as usize;
            let mut buffer = pool.take();
            let read = read_fully(content, buffer.spare(room)).map_err(|error| self.explain(error))?;
            buffer.commit(read);
            crc.update(&buffer);
            let is_last = read < room;
            if read as u64 > missing || is_last && (read as u64) < missing {
                return Err(self.damaged("a file does not have its stated size"));
            }
            if is_last && stated.crc.is_some_and(|stated| !checksum_matches(crc.clone().finalize(), stated)) {
                return Err(self.damaged("a file fails its checksum"));
            }
            missing -= read as u64;
            if read > 0 {
                take(SharedBytes::whole(buffer))?;
            }
            if is_last {
                return Ok(());
            }
        }
    }

    /// Decodes as much of a member as shows that it is no noise, which is what a wrong passphrase makes of it. Without
    /// compression only the CRC shows that, so all of it is read.
    pub(super) fn try_decoding(
        self,
        content: &mut dyn Read,
        stated: StatedContent,
        is_compressed: bool,
    ) -> Result<(), Error> {
        let pool = BufferPool::default();
        if is_compressed && stated.len > TRIAL_LEN {
            let start = StatedContent { len: TRIAL_LEN, crc: None };
            return self.read_checked(&mut content.take(TRIAL_LEN), start, &pool, &mut |_| Ok(()));
        }
        self.read_checked(content, stated, &pool, &mut |_| Ok(()))
    }

    pub(super) fn check_memory(self, needed: u64) -> Result<(), Error> {
        if needed > self.memory_limit { Err(Error::Memory { needed, limit: self.memory_limit }) } else { Ok(()) }
    }

    pub(super) fn damaged(self, what: impl std::fmt::Display) -> Error {
        damaged(self.offset, format!("in the {}, {what}", self.format))
    }

    /// Sorts a decoder's error into a failed read, a lack of memory, or damage.
    pub(super) fn explain(self, error: io::Error) -> Error {
        let xz_error = error.get_ref().and_then(|inner| inner.downcast_ref::<xz::Error>());
        if error.raw_os_error().is_some() || error.kind() == io::ErrorKind::OutOfMemory {
            Error::Read(error)
        } else if matches!(xz_error, Some(xz::Error::MemLimit | xz::Error::Mem)) || is_zstd_window_error(&error) {
            window_too_large(self.memory_limit)
        } else if error.kind() == io::ErrorKind::UnexpectedEof {
            self.damaged("a file's data ends too soon")
        } else {
            self.damaged(error)
        }
    }

    pub(super) fn explain_ppmd(self, error: ppmd_rust::Error) -> Error {
        match error {
            ppmd_rust::Error::IoError(error) => self.explain(error),
            ppmd_rust::Error::MemoryAllocation => Error::Read(io::ErrorKind::OutOfMemory.into()),
            _ => self.damaged("a PPMd header is malformed"),
        }
    }

    pub(super) fn start_zstd<R: BufRead>(self, data: R) -> Result<zstd::Decoder<'static, R>, Error> {
        let mut decoder = zstd::Decoder::with_buffer(data).map_err(|error| self.explain(error))?;
        decoder.window_log_max(zstd_window_log(self.memory_limit)).map_err(|error| self.explain(error))?;
        Ok(decoder)
    }
}

/// The five bytes that describe an LZMA stream.
#[derive(Clone, Copy)]
pub(super) struct LzmaProperties {
    /// It is (pb * 5 + lp) * 9 + lc.
    context_bits: u8,
    pub(super) dictionary_len: u32,
}

impl LzmaProperties {
    /// liblzma takes no more than this for lc + lp, though 7-Zip writes up to 12.
    const MAX_LIBLZMA_LITERAL_BITS: u8 = 4;

    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let (&context_bits, rest) = bytes.split_first().filter(|(first, _)| **first < 225)?;
        Some(Self { context_bits, dictionary_len: u32::from_le_bytes(*rest.first_chunk()?) })
    }

    /// No match reaches back further than the content is long.
    pub(super) fn for_content(self, len: u64) -> Self {
        Self { dictionary_len: len.min(self.dictionary_len.into()) as u32, ..self }
    }

    fn literal_bits(self) -> u8 {
        self.context_bits % 9 + self.context_bits / 9 % 5
    }

    pub(super) fn suits_liblzma(self) -> bool {
        self.literal_bits() <= Self::MAX_LIBLZMA_LITERAL_BITS
    }

    /// The dictionary, and 768 probabilities of two bytes for each context of literals.
    pub(super) fn memory(self) -> u64 {
        u64::from(self.dictionary_len) + (1536 << self.literal_bits())
    }

    /// Starts a decoder for a stream of `len` bytes, or for one with an end mark. The caller has checked its memory.
    pub(super) fn start(self, data: Box<dyn BufRead + Send>, len: Option<u64>) -> io::Result<Box<dyn Read + Send>> {
        let len = len.unwrap_or(u64::MAX);
        if !self.suits_liblzma() {
            let decoder =
                lzma_rust2::LzmaReader::new_with_props(data, len, self.context_bits, self.dictionary_len, None);
            return Ok(Box::new(decoder?));
        }
        // liblzma is the faster one. It wants the header of a `.lzma` file.
        let header = [&[self.context_bits][..], &self.dictionary_len.to_le_bytes(), &len.to_le_bytes()].concat();
        Ok(Box::new(XzDecoder::new_stream(Cursor::new(header).chain(data), xz::Stream::new_lzma_decoder(u64::MAX)?)))
    }
}

pub(super) fn missing_passphrase() -> Error {
    Error::Key(KeyError { needed: KeyKinds::PASSPHRASE, is_wrong: false, base: None })
}

pub(super) fn wrong_passphrase() -> Error {
    Error::Key(KeyError { needed: KeyKinds::PASSPHRASE, is_wrong: true, base: None })
}

/// For a step that a wrong passphrase is far likelier to fail than damage is.
pub(super) fn blame_passphrase(error: Error) -> Error {
    if matches!(error, Error::Damaged(_)) { wrong_passphrase() } else { error }
}
