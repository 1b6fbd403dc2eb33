//! Reads and writes the compressed streams of other tools: gzip, bzip2, xz, zstd and `.Z`. It also reads lz4,
//! lzip and `.lzma`.
//!
//! Tars and plain streams are both read through [`DecompressedInput`] and written through [`CompressedOutput`], with or
//! without a compression.

mod decoder;
mod lz4;
mod output;
mod parallel;
mod reader;
mod serial;
mod writer;

pub(super) use decoder::{is_zstd_window_error, window_too_large, zstd_window_log};
pub(super) use lz4::{starts_as_lz4, starts_as_skippable};
pub(super) use output::CountingOutput;
pub(super) use reader::DecompressedInput;
pub(super) use writer::CompressedOutput;
