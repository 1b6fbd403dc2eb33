//! Names zip's compression methods, and starts a decoder for those that squash reads.
//!
//! Every decoder streams, so a member's stated size never decides what is allocated. Dictionaries and models are
//! checked against the memory limit first.

use std::io::{BufReader, Read};

use liblzma::bufread::XzDecoder;
use liblzma::stream as xz;
use ppmd_rust::{Ppmd8Decoder, RestoreMethod};

use super::encryption::PlainData;
use super::flag;
use super::implode::ImplodeDecoder;
use super::record::CentralRecord;
use super::shrink::ShrinkDecoder;
use crate::archive::Error;
use crate::foreign::decoding::{DecodeContext, LzmaProperties};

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
pub(super) const AES: u16 = 99;

const INPUT_BUFFER_LEN: u64 = 64 << 10;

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

/// What starting the decoder of one member needs to know.
#[derive(Clone, Copy)]
pub(super) struct Decoding<'a> {
    pub(super) record: &'a CentralRecord,
    /// Under AES, it is not the record's own.
    pub(super) method: u16,
    pub(super) context: DecodeContext,
}

type Data = BufReader<Box<dyn Read + Send>>;

impl Decoding<'_> {
    pub(super) fn is_compressed(self) -> bool {
        self.method != STORED
    }

    /// Returns a reader of the member's content, given its compressed bytes.
    pub(super) fn start(self, data: PlainData) -> Result<Box<dyn Read>, Error> {
        if self.record.flags & flag::PATCH != 0 {
            return Err(Error::Unsupported("it is a zip of patches".to_owned()));
        }
        // Some writers name a method for an empty file, and store no stream at all.
        if self.record.len == 0 && data.len == 0 {
            return Ok(data.final_check);
        }
        let reader = BufReader::with_capacity(data.len.clamp(1, INPUT_BUFFER_LEN) as usize, data.reader);
        Ok(Box::new(self.start_method(reader)?.chain(data.final_check)))
    }

    fn start_method(self, data: Data) -> Result<Box<dyn Read>, Error> {
        let record = self.record;
        let explain = |error| self.context.explain(error);
        Ok(match self.method {
            STORED => Box::new(data),
            SHRINK => Box::new(ShrinkDecoder::new(data).take(record.len)),
            IMPLODE => Box::new(ImplodeDecoder::new(data, record.flags).map_err(explain)?.take(record.len)),
            DEFLATE => Box::new(flate2::bufread::DeflateDecoder::new(data)),
            DEFLATE64 => Box::new(deflate64::Deflate64Decoder::with_buffer(data)),
            BZIP2 => Box::new(bzip2::bufread::BzDecoder::new(data)),
            LZMA => self.start_lzma(data)?,
            OLD_ZSTD | ZSTD => Box::new(self.context.start_zstd(data)?),
            XZ => {
                let stream = xz::Stream::new_stream_decoder(self.context.memory_limit, 0);
                Box::new(XzDecoder::new_stream(data, stream.map_err(|error| explain(error.into()))?))
            }
            PPMD => self.start_ppmd(data)?,
            method => return Err(Error::Unsupported(format!("it is a zip with method {method} ({})", name(method)))),
        })
    }

    /// The data starts with a version, the length of the properties, and the properties.
    fn start_lzma(self, mut data: Data) -> Result<Box<dyn Read>, Error> {
        let context = self.context;
        let len = self.record.len;
        let mut header = [0; 9];
        data.read_exact(&mut header).map_err(|error| context.explain(error))?;
        let properties = header[2..].strip_prefix(&[5, 0]).and_then(LzmaProperties::parse);
        let properties = properties.ok_or_else(|| context.damaged("an LZMA header is malformed"))?.for_content(len);
        context.check_memory(properties.memory())?;
        let stated_len = (self.record.flags & LZMA_END_MARK == 0).then_some(len);
        Ok(Box::new(properties.start(Box::new(data), stated_len).map_err(|error| context.explain(error))?.take(len)))
    }

    /// Two bytes give the model's order, its size in MiB, and what happens when it is full.
    fn start_ppmd(self, mut data: Data) -> Result<Box<dyn Read>, Error> {
        let context = self.context;
        let mut header = [0; 2];
        data.read_exact(&mut header).map_err(|error| context.explain(error))?;
        let parameters = u32::from(u16::from_le_bytes(header));
        let order = (parameters & 0xf) + 1;
        let model_len = ((parameters >> 4 & 0xff) + 1) << 20;
        let when_full = match parameters >> 12 {
            0 => RestoreMethod::Restart,
            1 => RestoreMethod::CutOff,
            2 => return Err(Error::Unsupported("it is a zip in PPMd with a frozen model".to_owned())),
            _ => return Err(context.damaged("a PPMd header is malformed")),
        };
        context.check_memory(model_len.into())?;
        let decoder = Ppmd8Decoder::new(data, order, model_len, when_full);
        Ok(Box::new(decoder.map_err(|error| context.explain_ppmd(error))?.take(self.record.len)))
    }
}
