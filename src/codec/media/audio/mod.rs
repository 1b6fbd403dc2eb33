//! `audio` codes PCM sound by linear prediction.
//!
//! Channels that copy an earlier one are left out (`duplicates`). The others are coded in pairs, each pair whole
//! before the next. Effort 1 (`frames`) stores a predictor with each frame and Rice-codes its errors, as Shorten and
//! FLAC do. Efforts 2 and 3 (`cascade`) store no predictor: encoder and decoder both learn a cascade of filters from
//! the samples so far, and the errors are range-coded.

mod cascade;
mod duplicates;
mod fir;
mod frames;
mod lpc;
mod rice;

use std::ops::Range;

use self::duplicates::DuplicateChannels;
use super::envelope::{self, SampleCodec};
use super::geometry::{EFFORT, ENDIAN, SOUND_BITS, SOUND_CHANNELS};
use super::samples::Samples;
use crate::bytes::wire::Cursor;
use crate::codec::parts::coder::{CodedBytes, RangeCoder};
use crate::codec::parts::cpu::Cpu;
use crate::codec::{CodecId, DataKind, DecodeError, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(130),
    name: "audio",
    family: Family::Media,
    role: Role::Media,
    about: "Linear prediction of PCM sound in WAV and AIFF",
    suits: DataKind::Audio,
    params: &[EFFORT, SOUND_CHANNELS, SOUND_BITS, ENDIAN],
    build: |args| envelope::wrap(args, Audio { effort: args.get(&EFFORT) }),
};

/// Sound with fewer rows is coded as at effort 1, because the adaptive filters would not have time to converge.
const MIN_ADAPTIVE_ROWS: usize = 2048;

/// This much memory covers the buffers and models, whatever the input's length.
const FIXED_MEMORY: usize = 1 << 20;
/// Finding duplicates takes at most this many bytes for a channel, and a channel has at least one byte of input.
const MEMORY_PER_CHANNEL: usize = 64;

struct Audio {
    effort: u32,
}

impl SampleCodec for Audio {
    fn code(&self, samples: &mut Samples, stream: CodedBytes, cpu: Cpu) -> Result<(), DecodeError> {
        let (duplicates, stream) = match stream {
            CodedBytes::Output(output) => {
                let duplicates = DuplicateChannels::find(samples);
                duplicates.write(output);
                (duplicates, CodedBytes::Output(output))
            }
            CodedBytes::Input(input) => {
                let mut cursor = Cursor::new(input);
                let duplicates = DuplicateChannels::read(&mut cursor, samples.geometry.channels)?;
                (duplicates, CodedBytes::Input(cursor.rest()))
            }
        };
        let channels = &duplicates.originals();
        match stream {
            _ if self.effort > 1 && samples.rows >= MIN_ADAPTIVE_ROWS => {
                RangeCoder::over(stream, |coder| cascade::code(samples, channels, coder, self.effort, cpu))?;
            }
            CodedBytes::Output(output) => frames::encode(samples, channels, output, cpu),
            CodedBytes::Input(input) => frames::decode(input, samples, channels, cpu)?,
        }
        duplicates.copy(samples);
        Ok(())
    }

    fn memory(&self, len: usize) -> usize {
        FIXED_MEMORY + len.saturating_mul(MEMORY_PER_CHANNEL).min(DuplicateChannels::MEMORY)
    }
}

/// Splits the rows into ranges of `len` rows. The last may be shorter.
fn spans(samples: &Samples, len: usize) -> impl Iterator<Item = Range<usize>> + use<> {
    let rows = samples.rows;
    (0..rows).step_by(len).map(move |first| first..rows.min(first + len))
}

/// Counts the low bits that are zero in all of `values`, as when 16 bits were widened to 24. FLAC calls them wasted
/// bits. Returns `None` for silence.
#[inline(always)]
fn wasted_bits(values: &[i32]) -> Option<u32> {
    let used_bits = values.iter().fold(0, |all, value| all | value);
    (used_bits != 0).then(|| used_bits.trailing_zeros())
}
