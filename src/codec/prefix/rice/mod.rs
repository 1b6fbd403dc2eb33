//! `rice` is adaptive Rice coding (Rice, 1979), with the predictor and the coding options of CCSDS 121.
//!
//! Each sample is predicted by the one before it, and the first by the value that means zero. The prediction
//! error is mapped to an unsigned residual with as many bits as a sample. Each block of 16 residuals is then
//! coded with whichever option is cheapest (see the `block` module). The last block is padded with zeros.
//!
//! The codes are those of the standard, but the bitstream is not: bits are packed from the low end, and there
//! are no reference samples. With 16-bit samples, the last byte of an odd length follows uncoded.

mod block;

use std::hint::select_unpredictable;

use self::block::{BLOCK_LEN, BlocksRead, ResidualBlock, RiceSample, SEGMENT_BLOCKS};
use crate::codec::parts::bits::{BitWriter, WRITE_SLACK};
use crate::codec::parts::zigzag::unzigzag;
use crate::codec::{
    Args, ArgsError, Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch,
    Spec,
};

const BITS: Param = Param::choice("bits", &["8", "16"], "The width of a sample; 16 is little-endian");
const SAMPLES: Param = Param::choice("samples", &["unsigned", "signed"], "Signed suits 16-bit audio");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(15),
    name: "rice",
    family: Family::Prefix,
    role: Role::Coder,
    about: "Adaptive Rice codes as in CCSDS 121, for samples that change slowly",
    suits: DataKind::Signal,
    params: &[BITS, SAMPLES],
    build,
};

#[derive(Clone, Copy)]
enum RiceSampleWidth {
    Bits8,
    Bits16,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Signedness {
    Unsigned,
    Signed,
}

fn build(args: &Args) -> Result<Box<dyn Codec>, ArgsError> {
    let is_signed = args.choice(&SAMPLES, &[Signedness::Unsigned, Signedness::Signed]) == Signedness::Signed;
    Ok(match args.choice(&BITS, &[RiceSampleWidth::Bits8, RiceSampleWidth::Bits16]) {
        RiceSampleWidth::Bits8 => Box::new(AdaptiveRice { sign_bit: u8::from(is_signed) << 7 }),
        RiceSampleWidth::Bits16 => Box::new(AdaptiveRice { sign_bit: u16::from(is_signed) << 15 }),
    })
}

/// The number of samples in a segment.
const SEGMENT_LEN: usize = SEGMENT_BLOCKS * BLOCK_LEN;

/// Maps the error in predicting `sample` to a residual.
///
/// The errors 0, -1, 1, -2, 2 and so on become 0, 1, 2, 3, 4. Once the samples' range ends on one side of
/// `predicted`, the errors on the other side take the remaining residuals in order.
#[inline(always)]
fn to_residual<S: RiceSample>(predicted: S, sample: S) -> S {
    let distance = predicted.max(sample) - predicted.min(sample);
    let room = predicted.min(!predicted);
    // `room` is the distance to the nearer end of the range. This sum covers both cases without a branch.
    distance + distance.min(room) - S::from(sample < predicted && distance <= room)
}

/// Returns the sample that has this residual: the inverse of [`to_residual`], without branches.
#[inline(always)]
fn from_residual<S: RiceSample>(predicted: u32, residual: u32) -> u32 {
    let distance = residual.div_ceil(2);
    let range = 1 << S::BITS;
    // `near` is the answer while errors of both signs are possible, and `far` is the answer beyond that.
    let near = predicted.wrapping_add(unzigzag(residual) as u32);
    let far = select_unpredictable(predicted < distance, residual, residual ^ (range - 1));
    select_unpredictable(predicted.wrapping_sub(distance) < range - 2 * distance, near, far)
}

/// The codec for samples of type `S`.
struct AdaptiveRice<S> {
    /// The top bit if samples are signed, and otherwise 0. XOR with it makes a sample unsigned, so it is also
    /// the unsigned form of a zero sample, which is the first prediction.
    sign_bit: S,
}

impl<S: RiceSample> AdaptiveRice<S> {
    /// Returns the number of bytes written.
    #[inline(always)]
    fn encode_samples(&self, input: &[u8], mut writer: BitWriter) -> usize {
        let mut samples = [self.sign_bit; SEGMENT_LEN + 1];
        let mut residuals = [S::default(); SEGMENT_LEN];
        for segment in input.chunks(SEGMENT_LEN * size_of::<S>()) {
            let len = segment.len() / size_of::<S>();
            // The last sample of the previous segment predicts the first of this one.
            samples[0] = samples[SEGMENT_LEN];
            for (sample, bytes) in samples[1..].iter_mut().zip(segment.chunks_exact(size_of::<S>())) {
                *sample = S::load(bytes) ^ self.sign_bit;
            }
            for at in 0..SEGMENT_LEN {
                residuals[at] = to_residual(samples[at], samples[at + 1]);
            }
            residuals[len..].fill(S::default());
            let mut blocks = &residuals.as_chunks().0[..len.div_ceil(BLOCK_LEN)];
            while !blocks.is_empty() {
                let written = block::write(blocks, &mut writer);
                blocks = &blocks[written..];
            }
        }
        writer.finish()
    }

    /// Returns the number of bits read.
    #[inline(always)]
    fn decode_samples(&self, input: &[u8], output: &mut [u8]) -> Result<usize, DecodeError> {
        let mut at = 0;
        let mut predicted = self.sign_bit.into();
        let mut residuals = [ResidualBlock::<S>::default(); SEGMENT_BLOCKS];
        for segment in output.chunks_mut(SEGMENT_LEN * size_of::<S>()) {
            let mut blocks = &mut residuals[..segment.len().div_ceil(size_of::<ResidualBlock<S>>())];
            while !blocks.is_empty() {
                let BlocksRead { count, end_bit } =
                    block::read(input, at, blocks).ok_or(DecodeError::Invalid("Rice block"))?;
                blocks = &mut blocks[count..];
                at = end_bit;
            }
            for (bytes, &residual) in segment.chunks_exact_mut(size_of::<S>()).zip(residuals.as_flattened()) {
                predicted = from_residual::<S>(predicted, residual.into());
                (S::truncate(predicted) ^ self.sign_bit).store(bytes);
            }
        }
        Ok(at)
    }
}

impl<S: RiceSample> Codec for AdaptiveRice<S> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let (samples, odd_byte) = input.split_at(input.len() - input.len() % size_of::<S>());
        // A block takes at most its raw size, and one byte more for its option's number.
        let max_len = samples.len().div_ceil(size_of::<ResidualBlock<S>>()) * (size_of::<ResidualBlock<S>>() + 1);
        let writer = BitWriter::new(output.spare(max_len + WRITE_SLACK));
        let len = scratch.cpu().run(
            #[inline(always)]
            || self.encode_samples(samples, writer),
        );
        output.commit(len);
        output.extend_from_slice(odd_byte);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let (samples, odd_byte) = output.split_at_mut(output.len() - output.len() % size_of::<S>());
        let bits = scratch.cpu().run(
            #[inline(always)]
            || self.decode_samples(input, samples),
        )?;
        let rest = input.get(bits.div_ceil(8)..).ok_or(DecodeError::Truncated)?;
        if rest.len() != odd_byte.len() {
            return Err(DecodeError::WrongLength);
        }
        odd_byte.copy_from_slice(rest);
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
        assert_eq!([2u8, 1, 3, 0, 4, 5, 255].map(|sample| to_residual(2, sample)), [0, 1, 2, 3, 4, 5, 255]);
        assert_eq!([254u8, 253, 255, 252, 0].map(|sample| to_residual(254, sample)), [0, 1, 2, 3, 255]);
    }

    #[test]
    fn every_byte_unfolds_after_every_prediction() {
        for [predicted, sample] in (0..=u16::MAX).map(u16::to_le_bytes) {
            assert_eq!(from_residual::<u8>(predicted.into(), to_residual(predicted, sample).into()), u32::from(sample));
        }
    }

    #[test]
    fn a_signed_wave_is_smaller_when_taken_as_signed() {
        let input: Vec<u8> = (0..5000i16).flat_map(|at| ((at % 40 - 20).abs() - 10).to_le_bytes()).collect();
        let len = |sign_bit: u16| round_trip(&AdaptiveRice { sign_bit }, &input, &mut Scratch::new()).unwrap().len();
        assert!(len(1 << 15) < input.len() / 5 && len(0) > input.len() / 2);
    }
}
