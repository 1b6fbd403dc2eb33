//! `spiht` codes pictures by set partitioning in hierarchical trees (Said and Pearlman, 1996).
//!
//! The coefficients of the reversible wavelet of `wavelet` are sent one bit plane at a time, from the highest down to
//! the last, so nothing is lost. Where a picture is smooth, a coefficient and all its descendants in the finer bands
//! are small, and one decision says so for the whole tree. `trees` says what descends from what, and `passes` is the
//! algorithm. Each decision goes to the range coder, under a probability from `model`.
//!
//! ```text
//! stream = for each channel: the number of bit planes | decision ...
//! ```

mod model;
mod passes;
#[cfg(test)]
mod tests;
mod trees;

use self::model::DecisionModel;
use self::trees::Pyramid;
use super::envelope::{self, SampleCodec};
use super::geometry::{ENDIAN, PAD, PIXEL_BITS, PIXEL_CHANNELS, WIDTH};
use super::plane::Plane;
use super::samples::Samples;
use super::wavelet::{LEVELS, analyse, synthesise};
use crate::codec::parts::coder::{CodedBytes, RangeCoder};
use crate::codec::parts::cpu::Cpu;
use crate::codec::{CodecId, DataKind, DecodeError, Family, Role, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(137),
    name: "spiht",
    family: Family::Media,
    role: Role::Media,
    about: "Set partitioning in hierarchical trees of wavelet coefficients, for pictures",
    suits: DataKind::Image,
    params: &[LEVELS, WIDTH, PIXEL_CHANNELS, PIXEL_BITS, ENDIAN, PAD],
    build: |args| envelope::wrap(args, Spiht { levels: args.get(&LEVELS) }),
};

/// The number of bit planes is stored in this many bits.
const PLANE_COUNT_BITS: u32 = 5;
/// The colour transform adds one bit to a sample, and the wavelet's gain is below 16 however many levels it has.
const MAX_ADDED_BITS: u32 = 5;

struct Spiht {
    levels: u32,
}

impl SampleCodec for Spiht {
    fn code(&self, samples: &mut Samples, stream: CodedBytes, cpu: Cpu) -> Result<(), DecodeError> {
        let is_source = samples.is_source();
        let max_plane_count = 8 * samples.geometry.sample_len as u32 + MAX_ADDED_BITS;
        let mut done: Vec<Pyramid> = Vec::new();
        RangeCoder::over(stream, |coder| {
            for plane in Plane::load_all(samples) {
                let mut pyramid = Pyramid::new(analyse(plane, self.levels, is_source));
                let plane_count = coder.raw(pyramid.plane_count(), PLANE_COUNT_BITS);
                if plane_count > max_plane_count {
                    return Err(DecodeError::Invalid("number of bit planes"));
                }
                let mut model = DecisionModel::new(coder, &pyramid, done.last());
                let values = cpu.run(
                    #[inline(always)]
                    || passes::code(&pyramid, plane_count, &mut model),
                )?;
                pyramid.set_values(values);
                done.push(pyramid);
            }
            Ok(())
        })?;
        if !is_source {
            Plane::store_all(done.into_iter().map(|pyramid| synthesise(pyramid.into_bands())).collect(), samples);
        }
        Ok(())
    }

    fn memory(&self, len: usize) -> usize {
        len * (trees::BYTES_PER_VALUE + passes::BYTES_PER_VALUE + model::BYTES_PER_VALUE) + model::TABLES_LEN
    }
}
