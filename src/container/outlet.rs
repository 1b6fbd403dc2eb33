//! Puts frames in their place in the output, with parity between them if it was asked for.

use std::io::{self, Write};

use super::chain::Chain;
use super::end::End;
use super::header::HEADER_LEN;
use super::recovery::Guard;
use super::{ArchiveHeader, FrameFlags, FrameHeader, FrameKind};

/// Smaller writes are gathered, so that a short archive takes one system call.
const GATHERED_LEN: usize = 16 << 10;

pub(super) struct Outlet<W: Write> {
    output: W,
    gathered: Vec<u8>,
    chain: Chain,
    position: u64,
    guard: Option<Guard>,
}

impl<W: Write> Outlet<W> {
    pub(super) fn new(output: W, header: ArchiveHeader) -> Self {
        let mut guard = header.recovery.map(Guard::new);
        guard.iter_mut().for_each(|guard| guard.cover(&header.to_bytes()));
        let gathered = header.to_bytes().to_vec();
        Self { output, gathered, chain: Chain::new(header), position: HEADER_LEN as u64, guard }
    }

    /// The offset in the archive of the next frame.
    pub(super) fn position(&self) -> u64 {
        self.position
    }

    /// Writes a frame, and returns its header with the sequence number and the link set.
    pub(super) fn put(&mut self, header: FrameHeader, stored: &[u8]) -> io::Result<FrameHeader> {
        let header = self.write_frame(header, stored)?;
        if let Some(guard) = &mut self.guard {
            guard.cover(&header.to_bytes());
            guard.cover(stored);
            if guard.is_full() {
                self.write_parity()?;
            }
        }
        Ok(header)
    }

    /// Ends the archive, whose last page of index starts at `index`. Returns its length too.
    pub(super) fn finish(mut self, index: Option<u64>) -> io::Result<(W, u64)> {
        self.write_parity()?;
        let index_distance = index.map_or(0, |index| (self.position - index) as u32);
        let end = End { offset: self.position, index_distance }.to_bytes();
        self.write_frame(FrameHeader::unmasked(FrameKind::END, FrameFlags::empty(), &end), &end)?;
        self.output.write_all(&self.gathered)?;
        self.output.flush()?;
        Ok((self.output, self.position))
    }

    fn write_parity(&mut self) -> io::Result<()> {
        let Some(mut guard) = self.guard.take() else { return Ok(()) };
        guard.close_group(self.position, |payload| {
            self.write_frame(FrameHeader::unmasked(FrameKind::RECOVERY, FrameFlags::empty(), payload), payload)
                .map(drop)
        })?;
        guard.begin_group(self.position);
        self.guard = Some(guard);
        Ok(())
    }

    fn write_frame(&mut self, header: FrameHeader, stored: &[u8]) -> io::Result<FrameHeader> {
        let header = self.chain.append(header);
        self.position += header.frame_len();
        self.gathered.extend_from_slice(&header.to_bytes());
        let (short, long) = stored.split_at(if stored.len() < GATHERED_LEN { stored.len() } else { 0 });
        self.gathered.extend_from_slice(short);
        if !long.is_empty() || self.gathered.len() >= 4 * GATHERED_LEN {
            self.output.write_all(&self.gathered)?;
            self.gathered.clear();
            self.output.write_all(long)?;
        }
        Ok(header)
    }
}
