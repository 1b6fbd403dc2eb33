//! Gathers bytes into chunks, and compresses them in another tool's format.
//!
//! No engine ends its stream when it is dropped: what a failed run wrote must not look whole.

use std::io::{self, Write};

use liblzma::stream::{self as xz, Action};

use super::parallel::{Kind, Parallel};
use crate::archive::{Error, Resources, Summary};
use crate::codec::Buffer;
use crate::codec::dictionary::unix;
use crate::foreign::Compression;
use crate::method::Level;

const CHUNK_LEN: usize = 512 << 10;

/// The output, and how much it has taken.
pub(in crate::foreign) struct Sink {
    output: Box<dyn Write + Send>,
    len: u64,
    unstored_crc: Option<u32>,
}

impl Sink {
    pub(in crate::foreign) fn new(output: Box<dyn Write + Send>) -> Self {
        Self { output, len: 0, unstored_crc: None }
    }

    pub(in crate::foreign) fn finish(mut self) -> Result<Summary, Error> {
        self.flush().map_err(Error::Write)?;
        Ok(Summary { archive_len: self.len, unstored_crc: self.unstored_crc, ..Summary::default() })
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(bytes).inspect(|&written| self.len += written as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

pub(super) trait Engine {
    fn push(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Takes the last bytes, and ends the stream.
    fn finish(self: Box<Self>, bytes: &[u8]) -> io::Result<Sink>;
}

pub(in crate::foreign) struct Encoder {
    engine: Box<dyn Engine>,
    chunk: Buffer,
    chunk_len: usize,
}

impl Encoder {
    pub(in crate::foreign) fn new(
        output: Box<dyn Write + Send>,
        compression: Option<Compression>,
        level: Option<Level>,
        resources: Resources,
    ) -> Result<Self, Error> {
        let (sink, mut chunk_len) = (Sink::new(output), CHUNK_LEN);
        let level_or = |usual: u32| level.map_or(usual, |level| level.number().into());
        let engine: Box<dyn Engine> = match compression {
            None => Box::new(sink),
            Some(Compression::Compress) => Box::new(Lzw::new(sink, (level_or(9) + 7).max(10))),
            Some(Compression::Gzip) => {
                let threads = affordable_threads(resources, |threads| (threads + 1) * (3 << 20))?;
                Box::new(Parallel::new(Kind::Gzip, level_or(6), threads, sink).map_err(Error::Write)?)
            }
            Some(Compression::Bzip2) => {
                // A little under the block size, so that a chunk is one block.
                chunk_len = level_or(9) as usize * 100_000 - 1000;
                let threads = affordable_threads(resources, |threads| (threads + 1) * 14 * chunk_len as u64)?;
                Box::new(Parallel::new(Kind::Bzip2, level_or(9), threads, sink).map_err(Error::Write)?)
            }
            Some(Compression::Xz) => {
                let settings = |threads: u64| {
                    let mut settings = xz::MtStreamBuilder::new();
                    settings.preset(level_or(6)).check(xz::Check::Crc64).threads(threads as u32);
                    settings
                };
                let threads = affordable_threads(resources, |threads| settings(threads).memusage())?;
                let stream = settings(threads as u64).encoder().map_err(|error| Error::Write(error.into()))?;
                Box::new(Xz { stream, sink, coded: Vec::with_capacity(CHUNK_LEN) })
            }
            Some(Compression::Zstd) => {
                let per_thread = if level_or(3) <= 3 { 24 << 20 } else { 64 << 20 };
                let threads = affordable_threads(resources, |threads| (threads + 1) * per_thread)?;
                Box::new(zstd_encoder(sink, level_or(3), threads).map_err(Error::Write)?)
            }
        };
        Ok(Self { engine, chunk: Buffer::new(), chunk_len })
    }

    /// Room, never empty, for the next bytes. Keep them with [`Self::commit`].
    pub(in crate::foreign) fn room(&mut self) -> Result<&mut [u8], Error> {
        if self.chunk.len() == self.chunk_len {
            self.engine.push(&self.chunk).map_err(Error::Write)?;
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
        self.engine.finish(&self.chunk).map_err(Error::Write)?.finish()
    }
}

fn affordable_threads(resources: Resources, needed: impl Fn(u64) -> u64) -> Result<usize, Error> {
    let threads = (1..=resources.threads).rfind(|&threads| needed(threads as u64) <= resources.memory);
    threads.ok_or_else(|| Error::Memory { needed: needed(1), limit: resources.memory })
}

impl Engine for Sink {
    fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes)
    }

    fn finish(mut self: Box<Self>, bytes: &[u8]) -> io::Result<Sink> {
        self.write_all(bytes).map(|()| *self)
    }
}

struct Lzw {
    encoder: unix::Encoder,
    coded: Buffer,
    crc: crc32fast::Hasher,
    sink: Sink,
}

impl Lzw {
    fn new(sink: Sink, bits: u32) -> Self {
        let mut coded = Buffer::new();
        let encoder = unix::Encoder::new(unix::Header::new(bits, true).unwrap_or_default(), &mut coded);
        Self { encoder, coded, crc: crc32fast::Hasher::new(), sink }
    }
}

impl Engine for Lzw {
    fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.crc.update(bytes);
        self.encoder.encode(bytes, &mut self.coded);
        self.sink.write_all(&self.coded).map(|()| self.coded.clear())
    }

    fn finish(mut self: Box<Self>, bytes: &[u8]) -> io::Result<Sink> {
        self.push(bytes)?;
        self.encoder.finish(&mut self.coded);
        self.sink.write_all(&self.coded)?;
        Ok(Sink { unstored_crc: Some(self.crc.finalize()), ..self.sink })
    }
}

struct Xz {
    stream: xz::Stream,
    coded: Vec<u8>,
    sink: Sink,
}

impl Xz {
    /// Returns how much was taken, and whether the stream has ended.
    fn step(&mut self, bytes: &[u8], action: Action) -> io::Result<(usize, bool)> {
        let before = self.stream.total_in();
        self.coded.clear();
        let status = self.stream.process_vec(bytes, &mut self.coded, action)?;
        self.sink.write_all(&self.coded)?;
        Ok(((self.stream.total_in() - before) as usize, status == xz::Status::StreamEnd))
    }
}

impl Engine for Xz {
    fn push(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            bytes = &bytes[self.step(bytes, Action::Run)?.0..];
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>, bytes: &[u8]) -> io::Result<Sink> {
        self.push(bytes)?;
        while !self.step(&[], Action::Finish)?.1 {}
        Ok(self.sink)
    }
}

fn zstd_encoder(sink: Sink, level: u32, threads: usize) -> io::Result<zstd::Encoder<'static, Sink>> {
    let mut encoder = zstd::Encoder::new(sink, level as i32)?;
    encoder.include_checksum(true)?;
    encoder.multithread(threads as u32)?;
    Ok(encoder)
}

impl Engine for zstd::Encoder<'static, Sink> {
    fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes)
    }

    fn finish(mut self: Box<Self>, bytes: &[u8]) -> io::Result<Sink> {
        self.write_all(bytes)?;
        zstd::Encoder::finish(*self)
    }
}
