//! What the media codecs share: finding the rows of samples, and keeping all that is not a sample.
//!
//! ```text
//! stream = (without geometry in the parameters:) counted header | geometry | rows
//!          then flags | trailer | (if flagged:) ranks, padding | the codec's own stream
//! ```

use super::header::Header;
use super::samples::{SampleBytes, Samples};
use super::{Geometry, MediaKind};
use crate::codec::parts::coder::Stream;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::wire::{Cursor, put_counted, put_varint};
use crate::codec::{Args, ArgsError, Buffer, Codec, Declined, DecodeError, Memory, Scratch};

const SIGNED: u8 = 1;
const RANKED: u8 = 2;
const PADDING_KEPT: u8 = 4;

const KINDS: [MediaKind; 3] = [MediaKind::Sound, MediaKind::Picture, MediaKind::Bilevel];

/// A header and a trailer are kept as they are, so they may outweigh the samples by this much only.
const MOST_EXCESS: usize = 2048;

/// The part of a media codec that sees samples alone.
pub(super) trait SampleCodec: Send + Sync + 'static {
    /// Moves at least one row from a source to an output, or from an input to a target.
    fn code(&self, samples: &mut Samples, stream: Stream, cpu: Cpu) -> Result<(), DecodeError>;

    /// The most memory needed for `len` bytes of samples, either way.
    fn memory(&self, len: usize) -> usize;
}

pub(super) fn wrap(args: &Args, inner: impl SampleCodec) -> Result<Box<dyn Codec>, ArgsError> {
    Geometry::check(args)?;
    Ok(Box::new(Envelope { args: args.clone(), inner: Box::new(inner) }))
}

struct Envelope {
    args: Args,
    inner: Box<dyn SampleCodec>,
}

impl Envelope {
    /// The header of `input`, and the number of whole rows after it.
    fn locate(&self, input: &[u8]) -> Result<(Header, usize), Declined> {
        let header = match Geometry::of(&self.args) {
            Some(geometry) => Header { geometry, start: 0, len: None, ranks: None },
            None => Header::parse(input)?,
        };
        if header.geometry.fit(&self.args).is_none() {
            return Err(match header.geometry.kind {
                MediaKind::Sound => Declined("it does not take this sound"),
                MediaKind::Picture => Declined("it does not take this picture"),
                MediaKind::Bilevel => Declined("it does not take this bilevel picture"),
            });
        }
        let present = input.len().saturating_sub(header.start) as u64;
        let len = header.len.unwrap_or(present);
        let rows = len as usize / header.geometry.row_len();
        match () {
            // Other files are split by their geometry, but no parameter holds a palette.
            () if len > present && header.ranks.is_some() => {
                Err(Declined("its greys are out of order, and it is longer than a block or cut short"))
            }
            () if len > present => Err(Declined("it holds fewer samples than its header states")),
            () if rows == 0 => Err(Declined("it holds no whole row or frame of samples")),
            () if input.len() > 2 * len as usize + MOST_EXCESS => Err(Declined("most of it is not samples")),
            () => Ok((header, rows)),
        }
    }

    fn read_geometry(&self, cursor: &mut Cursor) -> Result<Geometry, DecodeError> {
        let mut field = |max| cursor.bounded(max, "geometry");
        let geometry = Geometry {
            kind: KINDS[field(KINDS.len() - 1)?],
            width: field(1 << 20)?,
            channels: field(1 << 16)?,
            sample_len: field(3)?,
            big_endian: field(1)? == 1,
            pad: field(3)?,
        };
        geometry.fit(&self.args).map(|_| geometry).ok_or(DecodeError::Invalid("geometry"))
    }
}

impl Codec for Envelope {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let (Header { geometry, start, ranks, .. }, rows) = self.locate(input)?;
        let Geometry { kind, width, channels, sample_len, big_endian, pad } = geometry;
        if Geometry::of(&self.args).is_none() {
            put_counted(output, &input[..start]);
            for field in [kind as usize, width, channels, sample_len, big_endian.into(), pad, rows] {
                put_varint(output, field as u64);
            }
        }
        let (body, trailer) = input[start..].split_at(rows * geometry.row_len());
        let ranked = ranks.as_ref().map(|ranks| body.iter().map(|&byte| ranks[usize::from(byte)]).collect::<Vec<_>>());
        let bytes = SampleBytes::Source(ranked.as_deref().unwrap_or(body));
        let mut samples = Samples { bytes, geometry, rows, signed: false };
        samples.signed = kind != MediaKind::Bilevel && samples.looks_signed();

        let padding = || body.chunks_exact(geometry.row_len()).map(|row| &row[row.len() - pad..]);
        let keeps_padding = pad > 0 && padding().flatten().any(|&byte| byte != 0);
        let flags = [(samples.signed, SIGNED), (ranks.is_some(), RANKED), (keeps_padding, PADDING_KEPT)];
        output.push(flags.iter().map(|&(is_set, flag)| u8::from(is_set) * flag).sum());
        output.extend_from_slice(trailer);
        ranks.iter().for_each(|ranks| output.extend_from_slice(&ranks[..]));
        if keeps_padding {
            padding().for_each(|bytes| output.extend_from_slice(bytes));
        }
        (self.inner.code(&mut samples, Stream::Output(output), scratch.cpu()))
            .map_err(|_| Declined("its samples cannot be coded"))
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut cursor = Cursor::new(input);
        let (head, geometry, rows) = match Geometry::of(&self.args) {
            Some(geometry) => (&[][..], geometry, output.len() / geometry.row_len()),
            None => {
                let (head, geometry) = (cursor.counted()?, self.read_geometry(&mut cursor)?);
                let room = output.len().checked_sub(head.len()).ok_or(DecodeError::WrongLength)?;
                (head, geometry, cursor.bounded(room / geometry.row_len(), "row count")?)
            }
        };
        let flags = cursor.byte()?;
        if rows == 0 || flags > SIGNED | RANKED | PADDING_KEPT {
            return Err(DecodeError::Invalid("row count or flags"));
        }
        output[..head.len()].copy_from_slice(head);
        let (body, trailer) = output[head.len()..].split_at_mut(rows * geometry.row_len());
        trailer.copy_from_slice(cursor.take(trailer.len())?);
        let ranks = (flags & RANKED != 0).then(|| cursor.array::<256>()).transpose()?;
        let padding = (flags & PADDING_KEPT != 0).then(|| cursor.take(rows * geometry.pad)).transpose()?;

        let mut samples = Samples { bytes: SampleBytes::Target(body), geometry, rows, signed: flags & SIGNED != 0 };
        self.inner.code(&mut samples, Stream::Input(cursor.rest()), scratch.cpu())?;
        if let Some(ranks) = ranks {
            let mut indices = [0; 256];
            ranks.iter().zip(0..=u8::MAX).for_each(|(&rank, index)| indices[usize::from(rank)] = index);
            body.iter_mut().for_each(|byte| *byte = indices[usize::from(*byte)]);
        }
        if let pad @ 1.. = geometry.pad {
            for (at, row) in body.chunks_exact_mut(geometry.row_len()).enumerate() {
                let bytes = padding.map_or(&[0; 3][..], |padding| &padding[at * pad..]);
                row[geometry.row_len() - pad..].copy_from_slice(&bytes[..pad]);
            }
        }
        Ok(())
    }

    fn memory(&self, len: usize) -> Memory {
        let ranked = if Geometry::of(&self.args).is_none() { len } else { 0 };
        Memory { encode: self.inner.memory(len) + ranked, decode: self.inner.memory(len) }
    }

    fn block_len(&self) -> usize {
        4 << 20
    }
}
