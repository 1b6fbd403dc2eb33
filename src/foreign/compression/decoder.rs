//! Decodes one member of a compressed file, a step at a time, behind one interface for all formats.

use liblzma::stream::{self as xz, Action};
use zstd::stream::raw::{self as zst, Operation};

use super::lz4::Lz4Decoder;
use crate::archive::Error;
use crate::bytes::{Buffer, DecodeError};
use crate::codec::dictionary::unix;
use crate::container::Fault;
use crate::foreign::Compression;
use crate::foreign::decoding::LzmaProperties;

pub(super) enum MemberDecoder {
    Compress(Box<unix::Decoder>),
    Gzip(flate2::Decompress),
    Bzip2(bzip2::Decompress),
    /// liblzma also reads lzip and `.lzma`.
    Xz(xz::Stream),
    Lz4(Box<Lz4Decoder>),
    Zstd(zst::Decoder<'static>),
}

pub(super) enum DecompressError {
    Damaged(String),
    CutShort,
    /// Its window does not fit in the memory allowed.
    TooLarge,
    /// It is sound, but needs a filter or a dictionary that the decoder does not have.
    Unsupported,
}

#[derive(Clone, Copy)]
pub(super) struct DecodeStep {
    /// The bytes of input that were used up.
    pub(super) taken: usize,
    pub(super) is_done: bool,
}

impl From<DecodeError> for DecompressError {
    fn from(error: DecodeError) -> Self {
        if error == DecodeError::Truncated { Self::CutShort } else { damaged(error) }
    }
}

pub(super) fn damaged(error: impl ToString) -> DecompressError {
    DecompressError::Damaged(error.to_string())
}

/// The base-2 logarithm of the largest zstd window that fits in `memory_limit`.
pub(in crate::foreign) fn zstd_window_log(memory_limit: u64) -> u32 {
    memory_limit.max(1).ilog2().clamp(10, 31)
}

/// Whether zstd refused a window as too large. The binding passes on only the library's text.
pub(in crate::foreign) fn is_zstd_window_error(error: &std::io::Error) -> bool {
    error.to_string().contains("too much memory")
}

pub(in crate::foreign) fn window_too_large(memory_limit: u64) -> Error {
    Error::Limit(format!("its window needs more than {} MiB of memory; --memory raises the limit", memory_limit >> 20))
}

impl DecompressError {
    /// `offset` is where in the input the decoder stood.
    pub(super) fn explain(self, compression: Compression, offset: u64, memory_limit: u64) -> Error {
        let name = compression.name();
        match self {
            Self::Damaged(what) => crate::foreign::damaged(offset, format!("in the {name} data, {what}")),
            Self::CutShort => Fault::CutShort.at(offset).into(),
            Self::TooLarge => window_too_large(memory_limit),
            Self::Unsupported if compression == Compression::Lzma => {
                Error::Unsupported("it is lzma with over 4 bits of literal context".to_owned())
            }
            Self::Unsupported if compression == Compression::Lzip => {
                Error::Unsupported("it is lzip of an unknown version".to_owned())
            }
            Self::Unsupported => {
                Error::Unsupported(format!("it is {name} with an unknown filter or a separate dictionary"))
            }
        }
    }
}

impl MemberDecoder {
    /// `head` is the start of the member.
    pub(super) fn new(compression: Compression, head: &[u8], memory_limit: u64) -> Result<Self, DecompressError> {
        Ok(match compression {
            Compression::Compress => Self::Compress(Box::default()),
            Compression::Gzip => Self::Gzip(flate2::Decompress::new_gzip(15)),
            Compression::Bzip2 => Self::Bzip2(bzip2::Decompress::new(false)),
            Compression::Xz => Self::Xz(xz::Stream::new_stream_decoder(memory_limit, 0).map_err(damaged)?),
            Compression::Lzip => Self::Xz(xz::Stream::new_lzip_decoder(memory_limit, 0).map_err(damaged)?),
            Compression::Lzma if !LzmaProperties::parse(head).is_some_and(LzmaProperties::suits_liblzma) => {
                return Err(DecompressError::Unsupported);
            }
            Compression::Lzma => Self::Xz(xz::Stream::new_lzma_decoder(memory_limit).map_err(damaged)?),
            Compression::Lz4 => Self::Lz4(Box::new(Lz4Decoder::new(memory_limit))),
            Compression::Zstd => {
                let mut decoder = zst::Decoder::new().map_err(damaged)?;
                decoder.set_parameter(zst::DParameter::WindowLogMax(zstd_window_log(memory_limit))).map_err(damaged)?;
                Self::Zstd(decoder)
            }
        })
    }

    /// Appends about `room` bytes at most. An empty `input` says that the file has ended.
    pub(super) fn step(
        &mut self,
        input: &[u8],
        output: &mut Buffer,
        room: usize,
    ) -> Result<DecodeStep, DecompressError> {
        let (taken, given, is_done) = match self {
            Self::Compress(decoder) if input.is_empty() => {
                std::mem::take(decoder).finish(output).map_err(damaged)?;
                (0, 0, true)
            }
            Self::Compress(decoder) => (decoder.decode(input, output).map_err(damaged)? as u64, 0, false),
            Self::Lz4(decoder) => return decoder.step(input, output, room),
            Self::Gzip(stream) => {
                let before_in = stream.total_in();
                let before_out = stream.total_out();
                let status =
                    stream.decompress(input, output.spare(room), flate2::FlushDecompress::None).map_err(damaged)?;
                (stream.total_in() - before_in, stream.total_out() - before_out, status == flate2::Status::StreamEnd)
            }
            Self::Bzip2(stream) => {
                let before_in = stream.total_in();
                let before_out = stream.total_out();
                let status = stream.decompress(input, output.spare(room)).map_err(damaged)?;
                (stream.total_in() - before_in, stream.total_out() - before_out, status == bzip2::Status::StreamEnd)
            }
            Self::Xz(stream) => {
                let before_in = stream.total_in();
                let before_out = stream.total_out();
                let status = stream.process(input, output.spare(room), Action::Run).map_err(|error| match error {
                    xz::Error::MemLimit | xz::Error::Mem => DecompressError::TooLarge,
                    xz::Error::Options => DecompressError::Unsupported,
                    error => damaged(error),
                })?;
                (stream.total_in() - before_in, stream.total_out() - before_out, status == xz::Status::StreamEnd)
            }
            Self::Zstd(stream) => {
                let status = stream.run_on_buffers(input, output.spare(room)).map_err(|error| {
                    if is_zstd_window_error(&error) {
                        DecompressError::TooLarge
                    } else if error.to_string().contains("Dictionary mismatch") {
                        DecompressError::Unsupported
                    } else {
                        damaged(error)
                    }
                })?;
                (status.bytes_read as u64, status.bytes_written as u64, status.remaining == 0)
            }
        };
        output.commit(given as usize);
        Ok(DecodeStep { taken: taken as usize, is_done })
    }
}
