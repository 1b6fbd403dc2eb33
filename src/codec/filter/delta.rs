//! `delta` replaces each sample with its difference from the sample `stride` positions before it.
//!
//! Samples are little-endian, differences wrap around, and samples before the start count as 0. A group of
//! `stride` samples is a frame, and a position within the frame is a channel.
//!
//! With `layout=mixed`, each difference takes its sample's place. With `layout=planes`, the differences are
//! folded (zigzag-coded), so that small ones of either sign have high bytes of zero. Each byte position of the frame is
//! then gathered into a plane of its own, so that a byte coder sees one distribution at a time.

use crate::codec::parts::zigzag::unzigzag;
use crate::codec::{
    Args, Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const STRIDE: Param =
    Param::range("stride", (1, 65_536), 1, "Samples back to subtract: channels, or a record's length");
const BITS: Param = Param::choice("bits", &["8", "16", "32"], "Bits in a sample, which is little-endian");
const LAYOUT: Param = Param::choice("layout", &["mixed", "planes"], "Keep the order, or gather each byte of a record");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(110),
    name: "delta",
    family: Family::Filter,
    role: Role::Transform { tail: "adaptive-rank" },
    about: "Differences between samples; goes before a coder on measurements and tables of numbers",
    suits: DataKind::Signal,
    params: &[STRIDE, BITS, LAYOUT],
    build: |args| Ok(build(args)),
};

/// This many frames are processed together, channel by channel, so that they stay in the cache for all
/// channels.
const TILE_FRAMES: usize = 1024;

fn build(args: &Args) -> Box<dyn Codec> {
    let stride = args.get(&STRIDE) as usize;
    let layout = args.choice(&LAYOUT, &[DeltaLayout::Mixed, DeltaLayout::Planes]);
    match args.choice(&BITS, &[DeltaSampleWidth::Bits8, DeltaSampleWidth::Bits16, DeltaSampleWidth::Bits32]) {
        DeltaSampleWidth::Bits8 => Box::new(Delta::<1> { stride, layout }),
        DeltaSampleWidth::Bits16 => Box::new(Delta::<2> { stride, layout }),
        DeltaSampleWidth::Bits32 => Box::new(Delta::<4> { stride, layout }),
    }
}

/// The values of the `bits` parameter.
#[derive(Clone, Copy)]
enum DeltaSampleWidth {
    Bits8,
    Bits16,
    Bits32,
}

/// The values of the `layout` parameter.
#[derive(Clone, Copy)]
enum DeltaLayout {
    Mixed,
    Planes,
}

/// The filter for samples of `WIDTH` bytes.
struct Delta<const WIDTH: usize> {
    stride: usize,
    layout: DeltaLayout,
}

impl<const WIDTH: usize> Codec for Delta<WIDTH> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let (input, output) = self.copy_remainder(input, output.append(input.len()));
        let samples = input.as_chunks::<WIDTH>().0;
        // The arms for a stride of 1, here and in `decode`, let the compiler specialise the loops for it.
        scratch.cpu().run(
            #[inline(always)]
            || match (self.layout, self.stride) {
                (DeltaLayout::Mixed, stride) => encode_mixed(samples, output.as_chunks_mut().0, stride),
                (DeltaLayout::Planes, 1) => encode_planes(samples, output, 1),
                (DeltaLayout::Planes, stride) => encode_planes(samples, output, stride),
            },
        );
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        if input.len() != output.len() {
            return Err(DecodeError::WrongLength);
        }
        let (input, output) = self.copy_remainder(input, output);
        let samples = output.as_chunks_mut::<WIDTH>().0;
        scratch.cpu().run(
            #[inline(always)]
            || match (self.layout, self.stride) {
                (DeltaLayout::Mixed, 1) => decode_mixed(input.as_chunks().0, samples, 1),
                (DeltaLayout::Mixed, stride) => decode_mixed(input.as_chunks().0, samples, stride),
                (DeltaLayout::Planes, 1) => decode_planes(input, samples, 1),
                (DeltaLayout::Planes, stride) => decode_planes(input, samples, stride),
            },
        );
        Ok(())
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::default()
    }
}

impl<const WIDTH: usize> Delta<WIDTH> {
    /// Copies the bytes after the last whole sample (with planes, the last whole frame) unchanged. Returns the
    /// parts of `input` and `output` before them.
    fn copy_remainder<'a>(&self, input: &'a [u8], output: &'a mut [u8]) -> (&'a [u8], &'a mut [u8]) {
        let unit = match self.layout {
            DeltaLayout::Mixed => WIDTH,
            DeltaLayout::Planes => WIDTH * self.stride,
        };
        let whole = input.len() - input.len() % unit;
        output[whole..].copy_from_slice(&input[whole..]);
        (&input[..whole], &mut output[..whole])
    }
}

/// Encodes the mixed layout.
#[inline(always)]
fn encode_mixed<const WIDTH: usize>(samples: &[[u8; WIDTH]], differences: &mut [[u8; WIDTH]], stride: usize) {
    let (first, rest) = differences.split_at_mut(stride.min(samples.len()));
    first.copy_from_slice(&samples[..first.len()]);
    for ((difference, &sample), &before) in rest.iter_mut().zip(&samples[first.len()..]).zip(samples) {
        *difference = store(load(sample).wrapping_sub(load(before)));
    }
}

/// Decodes the mixed layout.
#[inline(always)]
fn decode_mixed<const WIDTH: usize>(differences: &[[u8; WIDTH]], samples: &mut [[u8; WIDTH]], stride: usize) {
    samples.copy_from_slice(differences);
    for at in stride..samples.len() {
        samples[at] = store(load(samples[at]).wrapping_add(load(samples[at - stride])));
    }
}

/// Yields `(first frame, number of frames, channel)` for every channel of every tile.
#[inline(always)]
fn tiles(frames: usize, stride: usize) -> impl Iterator<Item = (usize, usize, usize)> {
    let channels = move |first| (0..stride).map(move |channel| (first, TILE_FRAMES.min(frames - first), channel));
    (0..frames).step_by(TILE_FRAMES).flat_map(channels)
}

/// Encodes the layout of planes.
#[inline(always)]
fn encode_planes<const WIDTH: usize>(samples: &[[u8; WIDTH]], planes: &mut [u8], stride: usize) {
    let frames = samples.len() / stride;
    let mut values = [0; TILE_FRAMES + 1];
    for (first, len, channel) in tiles(frames, stride) {
        // `values` holds this channel's samples in the tile, after the last one from the previous tile.
        values[0] = first.checked_sub(1).map_or(0, |before| load(samples[before * stride + channel]));
        for (value, frame) in values[1..].iter_mut().zip(samples[first * stride..].chunks_exact(stride)) {
            *value = load(frame[channel]);
        }
        for byte in 0..WIDTH {
            let plane = &mut planes[(channel * WIDTH + byte) * frames + first..][..len];
            for ((coded, value), &before) in plane.iter_mut().zip(&values[1..]).zip(&values) {
                *coded = (zigzag::<WIDTH>(value.wrapping_sub(before)) >> (8 * byte)) as u8;
            }
        }
    }
}

/// Decodes the layout of planes.
#[inline(always)]
fn decode_planes<const WIDTH: usize>(planes: &[u8], samples: &mut [[u8; WIDTH]], stride: usize) {
    let frames = samples.len() / stride;
    let mut differences = [0; TILE_FRAMES];
    for (first, len, channel) in tiles(frames, stride) {
        let plane = |byte| &planes[(channel * WIDTH + byte) * frames + first..][..len];
        let planes: [&[u8]; WIDTH] = std::array::from_fn(plane);
        for (at, difference) in differences[..len].iter_mut().enumerate() {
            let folded = planes.iter().rev().fold(0, |folded, plane| folded << 8 | u32::from(plane[at]));
            *difference = unzigzag(folded) as u32;
        }
        let mut value = first.checked_sub(1).map_or(0, |before| load(samples[before * stride + channel]));
        for (frame, &difference) in samples[first * stride..].chunks_exact_mut(stride).zip(&differences) {
            value = value.wrapping_add(difference);
            frame[channel] = store(value);
        }
    }
}

#[inline(always)]
fn load<const WIDTH: usize>(sample: [u8; WIDTH]) -> u32 {
    let mut bytes = [0; 4];
    bytes[..WIDTH].copy_from_slice(&sample);
    u32::from_le_bytes(bytes)
}

#[inline(always)]
fn store<const WIDTH: usize>(value: u32) -> [u8; WIDTH] {
    let mut sample = [0; WIDTH];
    sample.copy_from_slice(&value.to_le_bytes()[..WIDTH]);
    sample
}

/// Maps the differences 0, -1, 1, -2 and so on to 0, 1, 2, 3. Only the low `WIDTH` bytes of the argument and of
/// the result have meaning.
#[inline(always)]
fn zigzag<const WIDTH: usize>(difference: u32) -> u32 {
    let sign_mask = ((difference << (32 - 8 * WIDTH)) as i32 >> 31) as u32;
    difference << 1 ^ sign_mask
}

#[cfg(test)]
mod tests {
    use crate::codec::Scratch;
    use crate::codec::suite::{Rng, round_trip};
    use crate::method::Chain;

    fn filtered(stage: &str, input: &[u8]) -> Vec<u8> {
        let chain: Chain = format!("{stage}+store").parse().unwrap();
        round_trip(chain.stages()[0].codec(), input, &mut Scratch::new()).unwrap()
    }

    #[test]
    fn each_channel_is_taken_from_its_own_last_sample() {
        assert_eq!(filtered("delta:stride=2", &[10, 200, 12, 199, 15]), [10, 200, 2, 255, 3]);
    }

    #[test]
    fn wide_samples_borrow_across_their_bytes() {
        assert_eq!(filtered("delta:bits=16", &[0xff, 1, 1, 2, 7]), [0xff, 1, 2, 0, 7]);
        assert_eq!(filtered("delta:bits=32", &[1, 0, 0, 0, 0, 0, 0, 0]), [1, 0, 0, 0, 0xff, 0xff, 0xff, 0xff]);
    }

    #[test]
    fn planes_hold_the_low_then_the_high_bytes_of_folded_differences() {
        assert_eq!(filtered("delta:bits=16,layout=planes", &[0, 1, 0xff, 0, 1, 1, 9]), [0, 1, 4, 2, 0, 0, 9]);
    }

    #[test]
    fn every_shape_round_trips_across_tiles() {
        let noise = Rng::new(1).bytes(30_011);
        for (stride, bits) in [1, 2, 3, 7].into_iter().flat_map(|stride| [8, 16, 32].map(|bits| (stride, bits))) {
            for layout in ["mixed", "planes"] {
                assert_ne!(filtered(&format!("delta:stride={stride},bits={bits},layout={layout}"), &noise), noise);
            }
        }
    }
}
