//! Gathers bytes into chunks, and hands each to the compressor for another tool's format. The compressor gets as many
//! threads as fit in the memory limit.

use std::io::Write;

use liblzma::stream as xz;

use super::output::{CountingOutput, StreamCompressor};
use super::parallel::{ParallelCompressor, ParallelFormat};
use super::serial::{LzwCompressor, XzCompressor, zstd_encoder};
use crate::archive::{Error, Resources, Summary};
use crate::bytes::Buffer;
use crate::foreign::{Compression, Format, not_written};
use crate::method::Level;

const CHUNK_LEN: usize = 512 << 10;

/// Callers read their bytes straight into its current chunk, which saves a copy.
pub(in crate::foreign) struct CompressedOutput {
    compressor: Box<dyn StreamCompressor>,
    chunk: Buffer,
    chunk_len: usize,
}

impl CompressedOutput {
    pub(in crate::foreign) fn new(
        output: Box<dyn Write + Send>,
        compression: Option<Compression>,
        level: Option<Level>,
        resources: Resources,
    ) -> Result<Self, Error> {
        let output = CountingOutput::new(output);
        let mut chunk_len = CHUNK_LEN;
        let level_or = |usual: u32| level.map_or(usual, |level| level.number().into());
        let compressor: Box<dyn StreamCompressor> = match compression {
            None => Box::new(output),
            Some(Compression::Compress) => {
                // Levels 3 to 9 give codes of up to 10 to 16 bits.
                let max_bits = (level_or(9) + 7).max(10);
                Box::new(LzwCompressor::new(output, max_bits))
            }
            Some(Compression::Gzip) => {
                let threads = affordable_threads(resources, |threads| (threads + 1) * (3 << 20))?;
                Box::new(
                    ParallelCompressor::new(ParallelFormat::Gzip, level_or(6), threads, output)
                        .map_err(Error::Write)?,
                )
            }
            Some(Compression::Bzip2) => {
                // A little under the block size, so that a chunk is one block.
                chunk_len = level_or(9) as usize * 100_000 - 1000;
                let threads = affordable_threads(resources, |threads| (threads + 1) * 14 * chunk_len as u64)?;
                Box::new(
                    ParallelCompressor::new(ParallelFormat::Bzip2, level_or(9), threads, output)
                        .map_err(Error::Write)?,
                )
            }
            Some(Compression::Xz) => {
                let settings = |threads: u64| {
                    let mut settings = xz::MtStreamBuilder::new();
                    settings.preset(level_or(6)).check(xz::Check::Crc64).threads(threads as u32);
                    settings
                };
                let threads = affordable_threads(resources, |threads| settings(threads).memusage())?;
                let stream = settings(threads as u64).encoder().map_err(|error| Error::Write(error.into()))?;
                Box::new(XzCompressor::new(output, stream))
            }
            Some(Compression::Zstd) => {
                let per_thread = if level_or(3) <= 3 { 24 << 20 } else { 64 << 20 };
                let threads = affordable_threads(resources, |threads| (threads + 1) * per_thread)?;
                Box::new(zstd_encoder(output, level_or(3), threads).map_err(Error::Write)?)
            }
            Some(compression @ (Compression::Lz4 | Compression::Lzip | Compression::Lzma)) => {
                return Err(not_written(Format::Stream(compression)));
            }
        };
        Ok(Self { compressor, chunk: Buffer::new(), chunk_len })
    }

    /// Returns room for the next bytes, which is never empty. Keep them with [`Self::commit`].
    pub(in crate::foreign) fn room(&mut self) -> Result<&mut [u8], Error> {
        if self.chunk.len() == self.chunk_len {
            self.compressor.push(&self.chunk).map_err(Error::Write)?;
            self.chunk.clear();
        }
        Ok(self.chunk.spare(self.chunk_len - self.chunk.len()))
    }

    pub(in crate::foreign) fn commit(&mut self, len: usize) {
        self.chunk.commit(len);
    }

    pub(in crate::foreign) fn write(&mut self, mut bytes: &[u8]) -> Result<(), Error> {
        while !bytes.is_empty() {
            let len = self.room()?.write(bytes).map_err(Error::Write)?;
            self.commit(len);
            bytes = &bytes[len..];
        }
        Ok(())
    }

    pub(in crate::foreign) fn write_zeros(&mut self, mut count: u64) -> Result<(), Error> {
        while count > 0 {
            let room = self.room()?;
            let len = count.min(room.len() as u64) as usize;
            room[..len].fill(0);
            self.commit(len);
            count -= len as u64;
        }
        Ok(())
    }

    pub(in crate::foreign) fn finish(self) -> Result<Summary, Error> {
        self.compressor.finish(&self.chunk).map_err(Error::Write)?.finish()
    }
}

/// Returns the most threads whose memory, as `needed` estimates it, is within the limit.
fn affordable_threads(resources: Resources, needed: impl Fn(u64) -> u64) -> Result<usize, Error> {
    let threads = (1..=resources.threads).rfind(|&threads| needed(threads as u64) <= resources.memory);
    threads.ok_or_else(|| Error::Memory { needed: needed(1), limit: resources.memory })
}
