//! Turns a [`SampleCodec`], which sees only samples, into a [`Codec`] for whole files.
//!
//! The encoder finds the rows of samples, and stores the header, the trailer and the rows' padding as they are.
//! It also writes down the geometry, so a decoder never parses a header.
//!
//! ```text
//! stream = (without geometry in the parameters:) counted header | geometry | rows
//!          then flags | trailer | (if flagged:) ranks, padding | the codec's own stream
//! ```

use super::header::MediaHeader;
use super::samples::{SampleBytes, Samples};
use super::{Geometry, MediaKind};
use crate::bytes::wire::{Cursor, put_counted, put_varint};
use crate::codec::parts::coder::CodedBytes;
use crate::codec::parts::cpu::Cpu;
use crate::codec::{Args, ArgsError, Buffer, Codec, Declined, DecodeError, Memory, Scratch};

/// This flag says that the samples are in two's complement.
const SIGNED: u8 = 1;
/// This flag says that palette indices were replaced by their ranks in brightness, and that the ranks are stored.
const RANKED: u8 = 2;
/// This flag says that the rows' padding is stored, because it is not all zeros.
const PADDING_KEPT: u8 = 4;

/// A decoder refuses larger fields at once, before it asks whether the codec takes the geometry.
const MAX_STORED_WIDTH: usize = 1 << 20;
const MAX_STORED_CHANNELS: usize = 1 << 16;
const MAX_SAMPLE_LEN: usize = 3;
const MAX_PAD: usize = 3;

const BLOCK_LEN: usize = 4 << 20;

/// A kind is stored as its position in this list.
const KINDS: [MediaKind; 3] = [MediaKind::Sound, MediaKind::Picture, MediaKind::Bilevel];

/// A header and a trailer are not compressed, so together they may exceed the samples by only this many bytes.
const MAX_EXCESS_LEN: usize = 2048;

/// The part of a media codec that sees samples alone.
pub(super) trait SampleCodec: Send + Sync + 'static {
    /// Encodes `samples` to an output stream, or decodes an input stream into them. There is at least one row.
    fn code(&self, samples: &mut Samples, stream: CodedBytes, cpu: Cpu) -> Result<(), DecodeError>;

    /// Returns the most memory needed to encode or decode `len` bytes of samples.
    fn memory(&self, len: usize) -> usize;
}

/// Builds the full codec around `inner`, after checking the geometry parameters.
pub(super) fn wrap(args: &Args, inner: impl SampleCodec) -> Result<Box<dyn Codec>, ArgsError> {
    Geometry::check(args)?;
    Ok(Box::new(Envelope { args: args.clone(), inner: Box::new(inner) }))
}

struct Envelope {
    args: Args,
    inner: Box<dyn SampleCodec>,
}

impl Envelope {
    /// Returns the header of `input`, and the number of whole rows after it.
    fn locate_rows(&self, input: &[u8]) -> Result<(MediaHeader, usize), Declined> {
        let header = match Geometry::of(&self.args) {
            Some(geometry) => MediaHeader { geometry, start: 0, len: None, ranks: None },
            None => MediaHeader::parse(input)?,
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
        if len > present {
            // Other long files are split into headerless blocks, but no parameter can hold a palette.
            return Err(match header.ranks {
                Some(_) => Declined("its greys are out of order, and it is longer than a block or cut short"),
                None => Declined("it holds fewer samples than its header states"),
            });
        }
        if rows == 0 {
            return Err(Declined("it holds no whole row or frame of samples"));
        }
        if input.len() > 2 * len as usize + MAX_EXCESS_LEN {
            return Err(Declined("most of it is not samples"));
        }
        Ok((header, rows))
    }

    fn read_geometry(&self, cursor: &mut Cursor) -> Result<Geometry, DecodeError> {
        let mut field = |max| cursor.bounded(max, "geometry");
        let geometry = Geometry {
            kind: KINDS[field(KINDS.len() - 1)?],
            width: field(MAX_STORED_WIDTH)?,
            channels: field(MAX_STORED_CHANNELS)?,
            sample_len: field(MAX_SAMPLE_LEN)?,
            big_endian: field(1)? == 1,
            pad: field(MAX_PAD)?,
        };
        geometry.fit(&self.args).map(|_| geometry).ok_or(DecodeError::Invalid("geometry"))
    }
}

/// Replaces each rank in `body` by the palette index that has this rank.
fn restore_palette_indices(body: &mut [u8], ranks: &[u8; 256]) {
    let mut indices = [0; 256];
    for (&rank, index) in ranks.iter().zip(0..=u8::MAX) {
        indices[usize::from(rank)] = index;
    }
    for byte in body {
        *byte = indices[usize::from(*byte)];
    }
}

impl Codec for Envelope {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let (MediaHeader { geometry, start, ranks, .. }, rows) = self.locate_rows(input)?;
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
        if let Some(ranks) = &ranks {
            output.extend_from_slice(&ranks[..]);
        }
        if keeps_padding {
            for bytes in padding() {
                output.extend_from_slice(bytes);
            }
        }
        (self.inner.code(&mut samples, CodedBytes::Output(output), scratch.cpu()))
            .map_err(|_| Declined("its samples cannot be coded"))
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut cursor = Cursor::new(input);
        let (head, geometry, rows) = match Geometry::of(&self.args) {
            Some(geometry) => (&[][..], geometry, output.len() / geometry.row_len()),
            None => {
                let head = cursor.counted()?;
                let geometry = self.read_geometry(&mut cursor)?;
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
        self.inner.code(&mut samples, CodedBytes::Input(cursor.rest()), scratch.cpu())?;
        if let Some(ranks) = ranks {
            restore_palette_indices(body, &ranks);
        }
        let pad = geometry.pad;
        if pad > 0 {
            for (at, row) in body.chunks_exact_mut(geometry.row_len()).enumerate() {
                let bytes = padding.map_or(&[0; MAX_PAD][..], |padding| &padding[at * pad..]);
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
        BLOCK_LEN
    }
}
