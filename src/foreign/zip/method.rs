//! Names zip's compression methods, and starts a decoder for those that squash reads.
//!
//! Every decoder streams, so a member's stated size never decides what is allocated. Dictionaries and models are
//! checked against the memory limit first.

use std::io::{self, BufRead, Cursor, Read};

use liblzma::bufread::XzDecoder;
use liblzma::stream as xz;
use ppmd_rust::{Ppmd8Decoder, RestoreMethod};

use super::flag;
use super::implode::ImplodeDecoder;
use super::record::CentralRecord;
use super::shrink::ShrinkDecoder;
use crate::archive::Error;
use crate::foreign::compression::{is_zstd_window_error, window_too_large, zstd_window_log};
use crate::foreign::damaged;

pub(super) const STORED: u16 = 0;
const SHRINK: u16 = 1;
const IMPLODE: u16 = 6;
pub(super) const DEFLATE: u16 = 8;
const DEFLATE64: u16 = 9;
const BZIP2: u16 = 12;
const LZMA: u16 = 14;
const OLD_ZSTD: u16 = 20;
const ZSTD: u16 = 93;
const XZ: u16 = 95;
const PPMD: u16 = 98;
const AES: u16 = 99;

/// The member's flag for an LZMA stream that has an end mark.
const LZMA_END_MARK: u16 = 1 << 1;

pub(super) fn name(method: u16) -> &'static str {
    match method {
        STORED => "stored",
        SHRINK => "shrink",
        2..=5 => "reduce",
        IMPLODE => "implode",
        DEFLATE => "deflated",
        DEFLATE64 => "deflate64",
        10 => "DCL implode",
        BZIP2 => "bzip2",
        LZMA => "LZMA",
        16 => "CMPSC",
        18 => "TERSE",
        19 => "IBM LZ77",
        OLD_ZSTD | ZSTD => "zstd",
        94 => "MP3",
        XZ => "xz",
        96 => "JPEG",
        97 => "WavPack",
        PPMD => "PPMd",
        AES => "AES",
        _ => "unknown",
    }
}

/// What starting and running the decoder of one member needs to know.
#[derive(Clone, Copy)]
pub(super) struct Decoding<'a> {
    pub(super) record: &'a CentralRecord,
    /// Where damage is said to be.
    pub(super) offset: u64,
    pub(super) memory_limit: u64,
}

impl Decoding<'_> {
    /// Returns a reader of the member's content, given its compressed bytes.
    pub(super) fn start(self, data: impl BufRead + 'static) -> Result<Box<dyn Read>, Error> {
        let record = self.record;
        if record.flags & flag::ENCRYPTED != 0 || record.method == AES {
            return Err(Error::Unsupported("it is an encrypted zip".to_owned()));
        }
        if record.flags & flag::PATCH != 0 {
            return Err(Error::Unsupported("it is a zip of patches".to_owned()));
        }
        let explain = |error| self.explain(error);
        Ok(match record.method {
            // Some writers name a method for an empty file, and store no stream at all.
            _ if record.len == 0 && record.compressed_len == 0 => Box::new(io::empty()),
            STORED => Box::new(data),
            SHRINK => Box::new(ShrinkDecoder::new(data).take(record.len)),
            IMPLODE => Box::new(ImplodeDecoder::new(data, record.flags).map_err(explain)?.take(record.len)),
            DEFLATE => Box::new(flate2::bufread::DeflateDecoder::new(data)),
            DEFLATE64 => Box::new(deflate64::Deflate64Decoder::with_buffer(data)),
            BZIP2 => Box::new(bzip2::bufread::BzDecoder::new(data)),
            LZMA => self.start_lzma(data)?,
            OLD_ZSTD | ZSTD => {
                let mut decoder = zstd::Decoder::with_buffer(data).map_err(explain)?;
                decoder.window_log_max(zstd_window_log(self.memory_limit)).map_err(explain)?;
                Box::new(decoder)
            }
            XZ => {
                let stream = xz::Stream::new_stream_decoder(self.memory_limit, 0);
                Box::new(XzDecoder::new_stream(data, stream.map_err(|error| explain(error.into()))?))
            }
            PPMD => self.start_ppmd(data)?,
            method => return Err(Error::Unsupported(format!("it is a zip with method {method} ({})", name(method)))),
        })
    }

    /// Rewrites zip's header for LZMA as that of a `.lzma` file, which liblzma reads.
    fn start_lzma(self, mut data: impl BufRead + 'static) -> Result<Box<dyn Read>, Error> {
        /// The properties are (pb * 5 + lp) * 9 + lc, and liblzma takes no more than this for lc + lp.
        const MAX_LITERAL_BITS: u8 = 4;
        let mut header = [0; 9];
        data.read_exact(&mut header).map_err(|error| self.explain(error))?;
        let [_, _, 5, 0, properties @ 0..225, dictionary_len @ ..] = header else {
            return Err(damaged(self.offset, "in the zip, an LZMA header is malformed"));
        };
        if properties % 9 + properties / 9 % 5 > MAX_LITERAL_BITS {
            return Err(Error::Unsupported("it is a zip in LZMA with over 4 bits of literal context".to_owned()));
        }
        // No match reaches back further than the file is long.
        let dictionary_len = self.record.len.min(u32::from_le_bytes(dictionary_len).into()) as u32;
        let len = if self.record.flags & LZMA_END_MARK != 0 { u64::MAX } else { self.record.len };
        let header = [&[properties][..], &dictionary_len.to_le_bytes(), &len.to_le_bytes()].concat();
        let stream = xz::Stream::new_lzma_decoder(self.memory_limit).map_err(|error| self.explain(error.into()))?;
        Ok(Box::new(XzDecoder::new_stream(Cursor::new(header).chain(data), stream).take(self.record.len)))
    }

    /// Two bytes give the model's order, its size in MiB, and what happens when it is full.
    fn start_ppmd(self, mut data: impl BufRead + 'static) -> Result<Box<dyn Read>, Error> {
        let mut header = [0; 2];
        data.read_exact(&mut header).map_err(|error| self.explain(error))?;
        let parameters = u32::from(u16::from_le_bytes(header));
        let order = (parameters & 0xf) + 1;
        let model_len = ((parameters >> 4 & 0xff) + 1) << 20;
        let when_full = match parameters >> 12 {
            0 => RestoreMethod::Restart,
            1 => RestoreMethod::CutOff,
            2 => return Err(Error::Unsupported("it is a zip in PPMd with a frozen model".to_owned())),
            _ => return Err(damaged(self.offset, "in the zip, a PPMd header is malformed")),
        };
        if u64::from(model_len) > self.memory_limit {
            return Err(Error::Memory { needed: model_len.into(), limit: self.memory_limit });
        }
        match Ppmd8Decoder::new(data, order, model_len, when_full) {
            Ok(decoder) => Ok(Box::new(decoder.take(self.record.len))),
            Err(ppmd_rust::Error::IoError(error)) => Err(self.explain(error)),
            Err(ppmd_rust::Error::MemoryAllocation) => Err(Error::Read(io::ErrorKind::OutOfMemory.into())),
            Err(_) => Err(damaged(self.offset, "in the zip, a PPMd header is malformed")),
        }
    }

    /// Sorts a decoder's error into a failed read, a lack of memory, or damage.
    pub(super) fn explain(self, error: io::Error) -> Error {
        let xz_error = error.get_ref().and_then(|inner| inner.downcast_ref::<xz::Error>());
        if error.raw_os_error().is_some() {
            Error::Read(error)
        } else if matches!(xz_error, Some(xz::Error::MemLimit | xz::Error::Mem)) || is_zstd_window_error(&error) {
            window_too_large(self.memory_limit)
        } else if error.kind() == io::ErrorKind::UnexpectedEof {
            damaged(self.offset, "in the zip, a file's data ends too soon")
        } else {
            damaged(self.offset, format!("in the zip, {error}"))
        }
    }
}
