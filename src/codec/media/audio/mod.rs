//! `audio`: PCM sound, by linear prediction.
//!
//! Channels are taken in pairs, one pair after the other. Effort 1 sends a predictor with each
//! frame and Rice-codes what is left, as Shorten and FLAC do. The higher efforts send nothing:
//! both ends learn a cascade of filters from the samples, and the range coder takes the errors.

mod cascade;
mod frames;
mod lpc;
mod rice;

use std::ops::Range;

use super::envelope::{self, SampleCodec};
use super::geometry::{EFFORT, ENDIAN, SOUND_BITS, SOUND_CHANNELS};
use super::model::{Stream, Wire};
use super::samples::Samples;
use crate::codec::parts::cpu::Cpu;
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
        if self.effort > 1 && samples.rows >= FEWEST_ADAPTIVE_ROWS {
            return Wire::over(stream, |wire| cascade::code(samples, wire, self.effort, cpu));
        }
        match stream {
            Stream::Output(output) => {
                frames::encode(samples, output, cpu);
                Ok(())
            }
            Stream::Input(input) => frames::decode(input, samples, cpu),
        }
    }

    fn memory(&self, _: usize) -> usize {
        1 << 20
    }
}

/// The channels, two at a time; an odd one comes alone.
fn pairs(samples: &Samples) -> impl Iterator<Item = Range<usize>> + use<> {
    let channels = samples.geometry.channels;
    (0..channels).step_by(2).map(move |first| first..channels.min(first + 2))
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
