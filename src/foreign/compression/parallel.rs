//! Writes gzip and bzip2 on all cores. Workers compress chunks apart, and one more thread writes the results in order.
//!
//! gzip's chunks form one member: each is primed with the 32 KiB before it, and padded to a whole byte. bzip2's chunks
//! are streams of their own, which its readers join.

use std::io::{self, Write};
use std::thread::JoinHandle;

use flate2::{Compress, FlushCompress};

use super::output::{CountingOutput, StreamCompressor};
use crate::archive::pipeline::{self, Submitter};

const WINDOW_LEN: usize = 32 << 10;
/// It has no name and no time, and says that the system is Unix.
const GZIP_HEADER: &[u8] = b"\x1f\x8b\x08\0\0\0\0\0\0\x03";

#[derive(Clone, Copy)]
pub(super) enum ParallelFormat {
    Gzip,
    Bzip2,
}

struct CompressionJob {
    /// The window, then the bytes to code.
    bytes: Vec<u8>,
    window_len: usize,
    is_last: bool,
}

/// The thread returns the output, and the bytes that it has held back.
type WritingThread = JoinHandle<io::Result<(CountingOutput, Vec<u8>)>>;

pub(super) struct ParallelCompressor {
    format: ParallelFormat,
    jobs: Submitter<CompressionJob, io::Result<Vec<u8>>>,
    writer: Option<WritingThread>,
    window: Vec<u8>,
    crc: flate2::Crc,
}

impl ParallelCompressor {
    pub(super) fn new(
        format: ParallelFormat,
        level: u32,
        threads: usize,
        mut output: CountingOutput,
    ) -> io::Result<Self> {
        let (jobs, results) = pipeline::ordered(threads, 2 * threads, move |chunk| match format {
            ParallelFormat::Gzip => deflate(&chunk, level),
            ParallelFormat::Bzip2 => bzip(&chunk, level),
        })?;
        let mut held = match format {
            ParallelFormat::Gzip => GZIP_HEADER.to_vec(),
            ParallelFormat::Bzip2 => Vec::new(),
        };
        let writer = pipeline::spawn(move || {
            // The last byte waits for the end, so that a run that fails leaves no whole stream.
            while let Some(coded) = results.next()? {
                let mut coded: Vec<u8> = coded?;
                output.write_all(&held)?;
                held = Vec::from_iter(coded.pop());
                output.write_all(&coded)?;
            }
            Ok((output, held))
        })?;
        Ok(Self { format, jobs, writer: Some(writer), window: Vec::new(), crc: flate2::Crc::new() })
    }

    fn submit(&mut self, bytes: &[u8], is_last: bool) -> io::Result<()> {
        let chunk = CompressionJob { bytes: [&self.window, bytes].concat(), window_len: self.window.len(), is_last };
        if let ParallelFormat::Gzip = self.format {
            self.crc.update(bytes);
            self.window = chunk.bytes[chunk.bytes.len().saturating_sub(WINDOW_LEN)..].to_vec();
        }
        // If the writing thread has stopped, it has the reason.
        self.jobs.submit(chunk).or_else(|_| wait(self.writer.take()).map(drop))
    }
}

fn wait(writer: Option<WritingThread>) -> io::Result<(CountingOutput, Vec<u8>)> {
    pipeline::join(writer.ok_or_else(|| io::Error::other("an earlier write failed"))?)
}

impl StreamCompressor for ParallelCompressor {
    fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.submit(bytes, false)
    }

    fn finish(mut self: Box<Self>, bytes: &[u8]) -> io::Result<CountingOutput> {
        self.submit(bytes, true)?;
        drop(self.jobs);
        let (mut output, mut tail) = wait(self.writer)?;
        if let ParallelFormat::Gzip = self.format {
            tail.extend([self.crc.sum(), self.crc.amount()].map(u32::to_le_bytes).as_flattened());
        }
        output.write_all(&tail)?;
        Ok(output)
    }
}

fn deflate(chunk: &CompressionJob, level: u32) -> io::Result<Vec<u8>> {
    let (window, bytes) = chunk.bytes.split_at(chunk.window_len);
    let mut stream = Compress::new(flate2::Compression::new(level), false);
    if !window.is_empty() {
        stream.set_dictionary(window)?;
    }
    // No input grows by more than this, so one call compresses it all.
    let mut coded = Vec::with_capacity(bytes.len() + bytes.len() / 4 + 1024);
    stream.compress_vec(bytes, &mut coded, if chunk.is_last { FlushCompress::Finish } else { FlushCompress::Sync })?;
    if stream.total_in() < bytes.len() as u64 || coded.len() == coded.capacity() {
        return Err(io::Error::other("deflate outgrew its bound"));
    }
    Ok(coded)
}

fn bzip(chunk: &CompressionJob, level: u32) -> io::Result<Vec<u8>> {
    let mut stream = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::new(level));
    stream.write_all(&chunk.bytes)?;
    stream.finish()
}
