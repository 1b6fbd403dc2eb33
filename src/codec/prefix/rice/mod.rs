//! `rice`: adaptive Rice coding (Rice, 1979) with the predictor and the options of CCSDS 121.
//!
//! Each sample is predicted by the one before, the first by the zero level, and the error is folded
//! into the sample's range. Blocks of 16 such residuals take the cheapest option; the last block is
//! filled with zeros. The codes are the standard's, but packed from the low bit and with no
//! reference samples. The last byte of an odd length at 16 bits follows as it is.

mod block;

use std::hint::select_unpredictable;

use self::block::{BLOCK_LEN, Block, Decoded, SEGMENT_BLOCKS, Sample};
use crate::codec::parts::bits::{BitWriter, WRITE_SLACK};
use crate::codec::parts::fold;
use crate::codec::{
    Args, ArgsError, Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const BITS: Param = Param::choice("bits", &["8", "16"], "The width of a sample; 16 is little-endian");
const SAMPLES: Param = Param::choice("samples", &["unsigned", "signed"], "Signed suits 16-bit audio");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(15),
    name: "rice",
    family: Family::Prefix,
    role: Role::Coder,
    about: "Adaptive Rice codes as in CCSDS 121, for samples that change slowly",
    suits: Content::Signal,
    params: &[BITS, SAMPLES],
    build,
};

fn build(args: &Args) -> Result<Box<dyn Codec>, ArgsError> {
    let is_signed = args.get(&SAMPLES) == 1;
    Ok(match args.get(&BITS) {
        0 => Box::new(Rice { zero: u8::from(is_signed) << 7 }),
        _ => Box::new(Rice { zero: u16::from(is_signed) << 15 }),
    })
}

const SEGMENT_LEN: usize = SEGMENT_BLOCKS * BLOCK_LEN;

/// The residual of `sample` after `predicted`: small errors in turns, then those of the one sign
/// that is left.
#[inline(always)]
fn fold<S: Sample>(predicted: S, sample: S) -> S {
    let (distance, room) = (predicted.max(sample) - predicted.min(sample), predicted.min(!predicted));
    // Both cases at once: the distance, and as much again as there is room for on the other side.
    distance + distance.min(room) - S::from(sample < predicted && distance <= room)
}

#[inline(always)]
fn unfold<S: Sample>(predicted: u32, residual: u32) -> u32 {
    let (distance, range) = (residual.div_ceil(2), 1 << S::BITS);
    let near = predicted.wrapping_add(fold::unfold(residual) as u32);
    let far = select_unpredictable(predicted < distance, residual, residual ^ (range - 1));
    select_unpredictable(predicted.wrapping_sub(distance) < range - 2 * distance, near, far)
}

struct Rice<S> {
    /// Flipping this bit makes a sample unsigned.
    zero: S,
}

impl<S: Sample> Rice<S> {
    #[inline(always)]
    fn encode_samples(&self, input: &[u8], mut writer: BitWriter) -> usize {
        let (mut samples, mut residuals) = ([self.zero; SEGMENT_LEN + 1], [S::default(); SEGMENT_LEN]);
        for segment in input.chunks(SEGMENT_LEN * size_of::<S>()) {
            let len = segment.len() / size_of::<S>();
            samples[0] = samples[SEGMENT_LEN];
            for (sample, bytes) in samples[1..].iter_mut().zip(segment.chunks_exact(size_of::<S>())) {
                *sample = S::load(bytes) ^ self.zero;
            }
            for at in 0..SEGMENT_LEN {
                residuals[at] = fold(samples[at], samples[at + 1]);
            }
            residuals[len..].fill(S::default());
            let mut blocks = &residuals.as_chunks().0[..len.div_ceil(BLOCK_LEN)];
            while !blocks.is_empty() {
                blocks = &blocks[block::write(blocks, &mut writer)..];
            }
        }
        writer.finish()
    }

    /// Returns the bits read.
    #[inline(always)]
    fn decode_samples(&self, input: &[u8], output: &mut [u8]) -> Result<usize, DecodeError> {
        let (mut at, mut predicted) = (0, self.zero.into());
        let mut residuals = [Block::<S>::default(); SEGMENT_BLOCKS];
        for segment in output.chunks_mut(SEGMENT_LEN * size_of::<S>()) {
            let mut blocks = &mut residuals[..segment.len().div_ceil(size_of::<Block<S>>())];
            while !blocks.is_empty() {
                let Decoded { count, end } =
                    block::read(input, at, blocks).ok_or(DecodeError::Invalid("Rice block"))?;
                (blocks, at) = (&mut blocks[count..], end);
            }
            for (bytes, &residual) in segment.chunks_exact_mut(size_of::<S>()).zip(residuals.as_flattened()) {
                predicted = unfold::<S>(predicted, residual.into());
                (S::truncate(predicted) ^ self.zero).store(bytes);
            }
        }
        Ok(at)
    }
}

impl<S: Sample> Codec for Rice<S> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let (samples, odd) = input.split_at(input.len() - input.len() % size_of::<S>());
        // A block takes at most its own size and its option's number.
        let most = samples.len().div_ceil(size_of::<Block<S>>()) * (size_of::<Block<S>>() + 1);
        let writer = BitWriter::new(output.spare(most + WRITE_SLACK));
        let len = scratch.cpu().run(
            #[inline(always)]
            || self.encode_samples(samples, writer),
        );
        output.commit(len);
        output.extend_from_slice(odd);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let (samples, odd) = output.split_at_mut(output.len() - output.len() % size_of::<S>());
        let bits = scratch.cpu().run(
            #[inline(always)]
            || self.decode_samples(input, samples),
        )?;
        let rest = input.get(bits.div_ceil(8)..).ok_or(DecodeError::Truncated)?;
        if rest.len() != odd.len() {
            return Err(DecodeError::WrongLength);
        }
        odd.copy_from_slice(rest);
        Ok(())
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::both(4 * SEGMENT_LEN * size_of::<S>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::round_trip;

    #[test]
    fn errors_fold_in_turns_until_one_side_runs_out() {
        assert_eq!([2u8, 1, 3, 0, 4, 5, 255].map(|sample| fold(2, sample)), [0, 1, 2, 3, 4, 5, 255]);
        assert_eq!([254u8, 253, 255, 252, 0].map(|sample| fold(254, sample)), [0, 1, 2, 3, 255]);
    }

    #[test]
    fn every_byte_unfolds_after_every_prediction() {
        for [predicted, sample] in (0..=u16::MAX).map(u16::to_le_bytes) {
            assert_eq!(unfold::<u8>(predicted.into(), fold(predicted, sample).into()), u32::from(sample));
        }
    }

    #[test]
    fn a_signed_wave_is_smaller_when_taken_as_signed() {
        let input: Vec<u8> = (0..5000i16).flat_map(|at| ((at % 40 - 20).abs() - 10).to_le_bytes()).collect();
        let len = |zero: u16| round_trip(&Rice { zero }, &input, &mut Scratch::new()).unwrap().len();
        assert!(len(1 << 15) < input.len() / 5 && len(0) > input.len() / 2);
    }
}
