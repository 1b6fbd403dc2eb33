//! Adapts the compressors that take one stream from one caller: `.Z`, xz and zstd. The libraries for the last two start
//! threads of their own.

use std::io::{self, Write};

use liblzma::stream::{self as xz, Action};

use super::output::{CountingOutput, StreamCompressor};
use crate::bytes::Buffer;
use crate::codec::dictionary::unix;

const XZ_BUFFER_LEN: usize = 512 << 10;

pub(super) struct LzwCompressor {
    encoder: unix::Encoder,
    coded: Buffer,
    crc: crc32fast::Hasher,
    output: CountingOutput,
}

impl LzwCompressor {
    pub(super) fn new(output: CountingOutput, bits: u32) -> Self {
        let mut coded = Buffer::new();
        let encoder = unix::Encoder::new(unix::Header::new(bits, true).unwrap_or_default(), &mut coded);
        Self { encoder, coded, crc: crc32fast::Hasher::new(), output }
    }
}

impl StreamCompressor for LzwCompressor {
    fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.crc.update(bytes);
        self.encoder.encode(bytes, &mut self.coded);
        self.output.write_all(&self.coded)?;
        self.coded.clear();
        Ok(())
    }

    fn finish(mut self: Box<Self>, bytes: &[u8]) -> io::Result<CountingOutput> {
        self.push(bytes)?;
        self.encoder.finish(&mut self.coded);
        self.output.write_all(&self.coded)?;
        self.output.unstored_crc = Some(self.crc.finalize());
        Ok(self.output)
    }
}

pub(super) struct XzCompressor {
    stream: xz::Stream,
    coded: Vec<u8>,
    output: CountingOutput,
}

impl XzCompressor {
    pub(super) fn new(output: CountingOutput, stream: xz::Stream) -> Self {
        Self { stream, coded: Vec::with_capacity(XZ_BUFFER_LEN), output }
    }

    /// Returns how much was taken, and whether the stream has ended.
    fn step(&mut self, bytes: &[u8], action: Action) -> io::Result<(usize, bool)> {
        let before = self.stream.total_in();
        self.coded.clear();
        let status = self.stream.process_vec(bytes, &mut self.coded, action)?;
        self.output.write_all(&self.coded)?;
        Ok(((self.stream.total_in() - before) as usize, status == xz::Status::StreamEnd))
    }
}

impl StreamCompressor for XzCompressor {
    fn push(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let (taken, _) = self.step(bytes, Action::Run)?;
            bytes = &bytes[taken..];
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>, bytes: &[u8]) -> io::Result<CountingOutput> {
        self.push(bytes)?;
        loop {
            let (_, has_ended) = self.step(&[], Action::Finish)?;
            if has_ended {
                return Ok(self.output);
            }
        }
    }
}

pub(super) fn zstd_encoder(
    output: CountingOutput,
    level: u32,
    threads: usize,
) -> io::Result<zstd::Encoder<'static, CountingOutput>> {
    let mut encoder = zstd::Encoder::new(output, level as i32)?;
    encoder.include_checksum(true)?;
    encoder.multithread(threads as u32)?;
    Ok(encoder)
}

impl StreamCompressor for zstd::Encoder<'static, CountingOutput> {
    fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes)
    }

    fn finish(mut self: Box<Self>, bytes: &[u8]) -> io::Result<CountingOutput> {
        self.write_all(bytes)?;
        zstd::Encoder::finish(*self)
    }
}
