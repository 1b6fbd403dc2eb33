//! `audio`: PCM sound, by linear prediction.
//!
//! Distinct channels are taken in pairs, one pair after the other. Effort 1 sends a predictor with
//! each frame and Rice-codes what is left, as Shorten and FLAC do. The higher efforts send nothing:
//! both ends learn a cascade of filters from the samples, and the range coder takes the errors.

mod cascade;
mod duplicates;
mod fir;
mod frames;
mod lpc;
mod rice;

use std::ops::Range;

use self::duplicates::Twins;
use super::envelope::{self, SampleCodec};
use super::geometry::{EFFORT, ENDIAN, SOUND_BITS, SOUND_CHANNELS};
use super::samples::Samples;
use crate::codec::parts::coder::{Coder, Stream};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::wire::Cursor;
use crate::codec::{CodecId, Content, DecodeError, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(130),
    name: "audio",
    family: Family::Media,
    role: Role::Media,
    about: "Linear prediction of PCM sound in WAV and AIFF",
    suits: Content::Audio,
    params: &[EFFORT, SOUND_CHANNELS, SOUND_BITS, ENDIAN],
    build: |args| envelope::wrap(args, Audio { effort: args.get(&EFFORT) }),
};

/// Adaptive filters lose more than they learn on less, so shorter sound is coded as at effort 1.
const FEWEST_ADAPTIVE_ROWS: usize = 2048;

struct Audio {
    effort: u32,
}

impl SampleCodec for Audio {
    fn code(&self, samples: &mut Samples, stream: Stream, cpu: Cpu) -> Result<(), DecodeError> {
        let (twins, stream) = match stream {
            Stream::Output(output) => {
                let twins = Twins::find(samples);
                twins.write(output);
                (twins, Stream::Output(output))
            }
            Stream::Input(input) => {
                let mut cursor = Cursor::new(input);
                (Twins::read(&mut cursor, samples.geometry.channels)?, Stream::Input(cursor.rest()))
            }
        };
        let channels = &twins.originals();
        match stream {
            _ if self.effort > 1 && samples.rows >= FEWEST_ADAPTIVE_ROWS => {
                Coder::over(stream, |coder| cascade::code(samples, channels, coder, self.effort, cpu))?;
            }
            Stream::Output(output) => frames::encode(samples, channels, output, cpu),
            Stream::Input(input) => frames::decode(input, samples, channels, cpu)?,
        }
        twins.copy(samples);
        Ok(())
    }

    fn memory(&self, len: usize) -> usize {
        (1 << 20) + len.saturating_mul(64).min(Twins::MEMORY)
    }
}

/// The rows, `len` at a time.
fn spans(samples: &Samples, len: usize) -> impl Iterator<Item = Range<usize>> + use<> {
    let rows = samples.rows;
    (0..rows).step_by(len).map(move |first| first..rows.min(first + len))
}

/// The low bits that are zero in all of `values`, as when 16 bits were widened to 24; `None` for silence.
#[inline(always)]
fn idle_bits(values: &[i32]) -> Option<u32> {
    Some(values.iter().fold(0, |all, value| all | value)).filter(|&all| all != 0).map(i32::trailing_zeros)
}
