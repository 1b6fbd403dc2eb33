//! Defines the output that every format is written to, and the trait of the compressors that stand in front of it.

use std::io::{self, Write};

use crate::archive::{Error, Summary};

/// Counts the bytes that are written, for the summary.
pub(in crate::foreign) struct CountingOutput {
    output: Box<dyn Write + Send>,
    len: u64,
    /// The CRC of the uncompressed bytes, if the format stores none.
    pub(super) unstored_crc: Option<u32>,
}

impl CountingOutput {
    pub(in crate::foreign) fn new(output: Box<dyn Write + Send>) -> Self {
        Self { output, len: 0, unstored_crc: None }
    }

    pub(in crate::foreign) fn finish(mut self) -> Result<Summary, Error> {
        self.flush().map_err(Error::Write)?;
        Ok(Summary { archive_len: self.len, unstored_crc: self.unstored_crc, ..Summary::default() })
    }
}

impl Write for CountingOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.output.write(bytes)?;
        self.len += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

/// No compressor ends its stream when it is dropped, because what a failed run wrote must not look whole.
pub(super) trait StreamCompressor {
    fn push(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Takes the last bytes, and ends the stream.
    fn finish(self: Box<Self>, bytes: &[u8]) -> io::Result<CountingOutput>;
}

/// Without compression, the bytes go straight to the output.
impl StreamCompressor for CountingOutput {
    fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes)
    }

    fn finish(mut self: Box<Self>, bytes: &[u8]) -> io::Result<CountingOutput> {
        self.write_all(bytes)?;
        Ok(*self)
    }
}
