//! The tests that every codec in the registry must pass, and helpers for each codec's own tests.

mod every_codec;
pub(crate) mod samples;

use super::{Buffer, Codec, Scratch};

/// A seeded random number generator (SplitMix64), so that tests are repeatable.
pub(crate) struct Rng(u64);

impl Rng {
    pub(crate) fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub(crate) fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }

    /// Returns a number in `0..bound`.
    pub(crate) fn below(&mut self, bound: usize) -> usize {
        (self.next() % bound as u64) as usize
    }

    pub(crate) fn bytes(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| self.next() as u8).collect()
    }
}

/// Asserts that `input` decodes to itself and returns its coded form, or `None` if the codec declined it.
#[track_caller]
pub(crate) fn round_trip(codec: &dyn Codec, input: &[u8], scratch: &mut Scratch) -> Option<Vec<u8>> {
    // The buffers start out dirty, to catch a codec that relies on their being empty or zeroed.
    const BEFORE: &[u8] = &[0xff; 3];
    let mut coded = Buffer::new();
    coded.spare(input.len() + 64).fill(0xa5);
    coded.extend_from_slice(BEFORE);
    codec.encode(input, &mut coded, scratch).ok()?;
    let (before, coded) = coded.split_at(BEFORE.len());
    assert_eq!(before, BEFORE, "the encoder touched earlier output");
    let mut decoded = vec![0x5a; input.len()];
    assert_eq!(codec.decode(coded, &mut decoded, scratch), Ok(()), "on {} bytes", input.len());
    assert!(decoded == input, "{} bytes came back changed", input.len());
    Some(coded.to_vec())
}

/// Reads one file of the Calgary corpus from `../shared/data`.
pub(crate) fn calgary(name: &str) -> Vec<u8> {
    let corpus = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data/calgary.tar.xz");
    let tar = std::process::Command::new("tar").args(["-xOf", corpus, &format!("calgary/{name}")]).output().unwrap();
    assert!(tar.status.success(), "cannot read {name} from {corpus}");
    tar.stdout
}
