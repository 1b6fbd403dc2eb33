//! Codes a run of frames: for each, the lines of text before it, and then either its planes or the earlier frame that
//! it repeats.
//!
//! The first and the last frame may be cut anywhere. Of a row that is cut, the bytes are coded with no prediction.

use std::collections::HashMap;
use std::ops::Range;

use super::layout::{FrameLayout, FramePiece};
use super::numbers::{Field, NumberCoder};
use super::plane::{PlaneBuffers, PlaneCoder, PlaneHistory};
use super::y4m;
use crate::codec::DecodeError;
use crate::codec::media::samples::SampleBytes;
use crate::codec::parts::cpu::Cpu;

/// Only a whole frame of at least this many bytes can repeat another, which keeps the list of frames short.
const MIN_REPEATED_LEN: usize = 1024;

/// Encodes the frames in `bytes`, or decodes into them.
pub(super) struct FrameCoder<'a, 'b> {
    coder: &'a mut NumberCoder<'b>,
    bytes: SampleBytes<'a>,
    layout: FrameLayout,
    cpu: Cpu,
    histories: [PlaneHistory; 4],
    buffers: PlaneBuffers,
    /// Where each frame starts that can be repeated.
    frame_starts: Vec<usize>,
    /// In an encoder, this gives the last of those frames that had each checksum.
    frame_by_checksum: HashMap<u32, usize>,
}

impl<'a, 'b> FrameCoder<'a, 'b> {
    pub(super) fn new(coder: &'a mut NumberCoder<'b>, bytes: SampleBytes<'a>, layout: FrameLayout, cpu: Cpu) -> Self {
        Self {
            coder,
            bytes,
            layout,
            cpu,
            histories: Default::default(),
            buffers: PlaneBuffers::default(),
            frame_starts: Vec::new(),
            frame_by_checksum: HashMap::new(),
        }
    }

    /// The first frame lacks its first `skip` bytes.
    pub(super) fn code(&mut self, mut skip: usize) -> Result<(), DecodeError> {
        let len = self.bytes.as_slice().len();
        let frame_len = self.layout.frame_len();
        let mut lines = 0..0;
        let mut before: Option<FramePiece> = None;
        let mut at = 0;
        while at < len {
            lines = self.code_lines(at, lines)?;
            at = len.min(lines.end + frame_len - skip);
            let frame = FramePiece { range: lines.end..at, skip: std::mem::take(&mut skip) };
            let can_repeat = frame.range.len() == frame_len && frame_len >= MIN_REPEATED_LEN;
            if !(can_repeat && self.code_repeat(frame.range.clone())?) {
                self.code_planes(&frame, before.as_ref())?;
            }
            self.coder.checkpoint()?;
            before = Some(frame);
        }
        Ok(())
    }

    /// Codes the lines at `start`, and returns where they lie. A 0 stands for the same as the `last` ones.
    fn code_lines(&mut self, start: usize, last: Range<usize>) -> Result<Range<usize>, DecodeError> {
        let mut number = 0;
        if let SampleBytes::Source(bytes) = self.bytes {
            let lines = &bytes[start..start + y4m::lines_len(&bytes[start..])];
            if *lines != bytes[last.clone()] {
                number = lines.len() as u16 + 1;
            }
        }
        let new_len = usize::from(self.coder.field(Field::Header, number)).checked_sub(1);
        let lines = start..start + new_len.unwrap_or(last.len());
        if lines.end > self.bytes.as_slice().len() {
            return Err(DecodeError::WrongLength);
        }
        match new_len {
            Some(_) => self.code_bytes(lines.clone())?,
            None => self.copy(last, start),
        }
        Ok(lines)
    }

    /// Codes how many frames back there is one equal to `frame`, or 0 for none. Returns whether there is one.
    fn code_repeat(&mut self, frame: Range<usize>) -> Result<bool, DecodeError> {
        let count = self.frame_starts.len();
        let mut distance = 0;
        if let SampleBytes::Source(bytes) = self.bytes {
            let samples = &bytes[frame.clone()];
            let similar = self.frame_by_checksum.insert(crc32fast::hash(samples), count);
            let equal = similar.filter(|&index| bytes[self.frame_starts[index]..].starts_with(samples));
            distance = equal.and_then(|index| u16::try_from(count - index).ok()).unwrap_or(0);
        }
        let distance = usize::from(self.coder.field(Field::Header, distance));
        if distance > 0 {
            let source =
                self.frame_starts[count.checked_sub(distance).ok_or(DecodeError::Invalid("repeated frame"))?];
            self.copy(source..source + frame.len(), frame.start);
        }
        self.frame_starts.push(frame.start);
        Ok(distance > 0)
    }

    fn code_planes(&mut self, frame: &FramePiece, before: Option<&FramePiece>) -> Result<(), DecodeError> {
        let mut coded_end = frame.range.start;
        for (index, plane) in self.layout.planes().enumerate() {
            let Some(rows) = frame.rows_of(plane) else { continue };
            self.code_bytes(coded_end..rows.bytes().start)?;
            let history = &mut self.histories[index];
            let mut plane_coder =
                PlaneCoder { coder: self.coder, rows: &rows, history, buffers: &mut self.buffers, cpu: self.cpu };
            plane_coder.code(&mut self.bytes, before.and_then(|before| before.rows_of(plane)))?;
            coded_end = rows.bytes().end;
        }
        self.code_bytes(coded_end..frame.range.end)
    }

    /// Codes bytes with no prediction, and then makes a checkpoint.
    fn code_bytes(&mut self, range: Range<usize>) -> Result<(), DecodeError> {
        for at in range {
            let byte = self.coder.field(Field::Byte, self.bytes.as_slice()[at].into());
            if let SampleBytes::Target(bytes) = &mut self.bytes {
                bytes[at] = byte as u8;
            }
        }
        self.coder.checkpoint()
    }

    /// In a decoder, copies earlier bytes to `target`.
    fn copy(&mut self, source: Range<usize>, target: usize) {
        if let SampleBytes::Target(bytes) = &mut self.bytes {
            bytes.copy_within(source, target);
        }
    }
}
