//! gzip and bzip2 on all cores: chunks are coded apart, and their outputs follow each other.
//!
//! gzip's chunks form one member, each primed with the 32 KiB before it and padded to a byte.
//! bzip2's are streams of their own.

use std::io::{self, Write};
use std::thread::JoinHandle;

use flate2::{Compress, FlushCompress};

use super::encoder::{Engine, Sink};
use crate::archive::pipeline::{self, Submitter};

const WINDOW_LEN: usize = 32 << 10;

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Gzip,
    Bzip2,
}

struct Chunk {
    /// The window, then the bytes to code.
    bytes: Vec<u8>,
    window_len: usize,
    is_last: bool,
}

/// Ends with the sink, and the bytes that it has held back.
type WritingThread = JoinHandle<io::Result<(Sink, Vec<u8>)>>;

pub(super) struct Parallel {
    kind: Kind,
    jobs: Submitter<Chunk, io::Result<Vec<u8>>>,
    writer: Option<WritingThread>,
    window: Vec<u8>,
    crc: flate2::Crc,
}

impl Parallel {
    pub(super) fn new(kind: Kind, level: u32, threads: usize, mut sink: Sink) -> io::Result<Self> {
        let (jobs, results) = pipeline::ordered(threads, 2 * threads, move |chunk| match kind {
            Kind::Gzip => deflate(&chunk, level),
            Kind::Bzip2 => bzip(&chunk, level),
        })?;
        // No name and no time, and the system is Unix.
        let mut held = if let Kind::Gzip = kind { b"\x1f\x8b\x08\0\0\0\0\0\0\x03".to_vec() } else { Vec::new() };
        let writer = pipeline::spawn(move || {
            // The last byte waits for the end, so that a run that fails leaves no whole stream.
            while let Some(coded) = results.next()? {
                let mut coded: Vec<u8> = coded?;
                sink.write_all(&std::mem::replace(&mut held, Vec::from_iter(coded.pop())))?;
                sink.write_all(&coded)?;
            }
            Ok((sink, held))
        })?;
        Ok(Self { kind, jobs, writer: Some(writer), window: Vec::new(), crc: flate2::Crc::new() })
    }

    fn submit(&mut self, bytes: &[u8], is_last: bool) -> io::Result<()> {
        let chunk = Chunk { bytes: [&self.window, bytes].concat(), window_len: self.window.len(), is_last };
        if let Kind::Gzip = self.kind {
            self.crc.update(bytes);
            self.window = chunk.bytes[chunk.bytes.len().saturating_sub(WINDOW_LEN)..].to_vec();
        }
        // If the writing thread has stopped, it has the reason.
        self.jobs.submit(chunk).or_else(|_| wait(self.writer.take()).map(drop))
    }
}

fn wait(writer: Option<WritingThread>) -> io::Result<(Sink, Vec<u8>)> {
    pipeline::join(writer.ok_or_else(|| io::Error::other("an earlier write failed"))?)
}

impl Engine for Parallel {
    fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.submit(bytes, false)
    }

    fn finish(mut self: Box<Self>, bytes: &[u8]) -> io::Result<Sink> {
        self.submit(bytes, true)?;
        drop(self.jobs);
        let (mut sink, mut tail) = wait(self.writer)?;
        if let Kind::Gzip = self.kind {
            tail.extend([self.crc.sum(), self.crc.amount()].map(u32::to_le_bytes).as_flattened());
        }
        sink.write_all(&tail).map(|()| sink)
    }
}

fn deflate(chunk: &Chunk, level: u32) -> io::Result<Vec<u8>> {
    let (window, bytes) = chunk.bytes.split_at(chunk.window_len);
    let mut stream = Compress::new(flate2::Compression::new(level), false);
    if !window.is_empty() {
        stream.set_dictionary(window)?;
    }
    // More than fixed codes make of any input, so that one call does it all.
    let mut coded = Vec::with_capacity(bytes.len() + bytes.len() / 4 + 1024);
    stream.compress_vec(bytes, &mut coded, if chunk.is_last { FlushCompress::Finish } else { FlushCompress::Sync })?;
    if stream.total_in() < bytes.len() as u64 || coded.len() == coded.capacity() {
        return Err(io::Error::other("deflate outgrew its bound"));
    }
    Ok(coded)
}

fn bzip(chunk: &Chunk, level: u32) -> io::Result<Vec<u8>> {
    let mut stream = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::new(level));
    stream.write_all(&chunk.bytes)?;
    stream.finish()
}
