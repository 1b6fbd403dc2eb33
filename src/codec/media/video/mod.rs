//! `video` codes uncompressed frames, as a Y4M file holds them, with no loss.
//!
//! Each plane is coded in strips of sixteen rows (`plane`). For each block of a strip, the encoder finds where it was
//! in the frame before (`search`), and both sides move that part of the old frame into place (`reference`). The
//! `model` then predicts each sample from this moved picture and from its neighbours in the new frame, and the error
//! goes to the entropy coder (`numbers`).
//!
//! It is fast because the model works on all sixteen rows at once (`strip`, `lanes`), and because no prediction waits
//! for the entropy coder.
//!
//! The input is either a Y4M file (`y4m`), or frames whose layout the parameters give (`layout`). It may begin and end
//! anywhere in a frame (`frames`), so a clip can be cut into blocks that are coded side by side.
//!
//! ```text
//! stream = (without a layout in the parameters:) width | height | chroma | bytes in a sample
//!          then segment ...
//! ```

mod depth;
mod frames;
mod lanes;
mod layout;
mod model;
mod numbers;
mod plane;
mod reference;
mod search;
mod strip;
#[cfg(test)]
mod tests;
pub(crate) mod y4m;

use self::frames::FrameCoder;
use self::layout::{CHROMA, Chroma, HEIGHT, MAX_SIDE, SKIP, WIDTH};
pub(crate) use self::layout::{FrameLayout, FramePiece};
use self::numbers::NumberCoder;
use self::reference::Reference;
use self::strip::Strip;
use super::geometry::PIXEL_BITS;
use super::samples::SampleBytes;
use crate::bytes::wire::{Cursor, put_varint};
use crate::codec::parts::coder::CodedBytes;
use crate::codec::parts::simd::LANES_I16;
use crate::codec::{
    Args, Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Role, Scratch, Spec,
};

pub(crate) static SPEC: Spec = Spec {
    id: CodecId(136),
    name: "video",
    family: Family::Media,
    role: Role::Media,
    about: "Motion compensation and prediction of uncompressed frames in Y4M",
    suits: DataKind::Video,
    params: &[WIDTH, HEIGHT, CHROMA, PIXEL_BITS, SKIP],
    build: |args| {
        FrameLayout::check(args)?;
        Ok(Box::new(Video { layout: FrameLayout::of(args), skip: skip(args) }))
    },
};

/// A strip has a row for each lane of a vector.
const STRIP_ROWS: usize = LANES_I16;

/// The first frame of a block has no frame before it. A block of this length holds five frames of full HD.
const BLOCK_LEN: usize = 16 << 20;

/// Returns the bytes that the first frame lacks.
pub(crate) fn skip(args: &Args) -> usize {
    args.get(&SKIP) as usize
}

struct Video {
    /// Without this, the input is a Y4M file.
    layout: Option<FrameLayout>,
    skip: usize,
}

impl Video {
    fn code(
        &self,
        layout: FrameLayout,
        bytes: SampleBytes,
        stream: CodedBytes,
        scratch: &mut Scratch,
    ) -> Result<(), DecodeError> {
        // The tables of other codecs make room, so that a level needs no more memory for having this one.
        scratch.release();
        let cpu = scratch.cpu();
        NumberCoder::over(stream, bytes.as_slice().len(), cpu, |coder| {
            FrameCoder::new(coder, bytes, layout, cpu).code(self.skip)
        })
    }
}

/// Reads the layout from the header of a Y4M file, and checks that most of the file is frames.
fn layout_of_file(input: &[u8]) -> Result<FrameLayout, Declined> {
    let (layout, _) = y4m::parse_header(input)?;
    let announced = y4m::frames(input, layout, 0).take_while(|(lines, _)| !lines.is_empty());
    let frames_end = announced.last().map_or(0, |(_, frame)| frame.range.end);
    if frames_end < input.len() / 2 {
        return Err(Declined("most of it is not frames"));
    }
    Ok(layout)
}

fn read_layout(cursor: &mut Cursor) -> Result<FrameLayout, DecodeError> {
    let mut field = |max| cursor.bounded(max, "frame layout");
    let width = field(MAX_SIDE)?;
    let height = field(MAX_SIDE)?;
    let chroma = Chroma::ALL[field(Chroma::ALL.len() - 1)?];
    let sample_len = field(2)?;
    FrameLayout::new(width, height, chroma, sample_len).ok_or(DecodeError::Invalid("frame layout"))
}

impl Codec for Video {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let layout = self.layout.map_or_else(|| layout_of_file(input), Ok)?;
        if self.layout.is_none() {
            for field in [layout.width, layout.height, layout.chroma as usize, layout.sample_len] {
                put_varint(output, field as u64);
            }
        }
        (self.code(layout, SampleBytes::Source(input), CodedBytes::Output(output), scratch))
            .map_err(|_| Declined("its frames cannot be coded"))
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut cursor = Cursor::new(input);
        let layout = self.layout.map_or_else(|| read_layout(&mut cursor), Ok)?;
        self.code(layout, SampleBytes::Target(output), CodedBytes::Input(cursor.rest()), scratch)
    }

    fn memory(&self, len: usize) -> Memory {
        /// The motion vectors and the list of frames take less than one byte for this many of the input.
        const LISTS_DIVISOR: usize = 8;
        // Only whole rows are held, so none is longer than the input.
        let width = self.layout.map_or(MAX_SIDE, |layout| layout.width).min(len);
        let rows = Strip::memory(width) + Reference::max_memory(width, len);
        Memory::both(rows + NumberCoder::memory(len) + len / LISTS_DIVISOR)
    }

    fn block_len(&self) -> usize {
        BLOCK_LEN
    }
}
