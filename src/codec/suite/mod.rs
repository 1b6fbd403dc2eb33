//! The tests that every row of the registry passes, and helpers for each codec's own.

mod rows;
pub(crate) mod samples;

use super::{Buffer, Codec, Scratch};

/// SplitMix64: the seeded randomness of the tests.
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

    pub(crate) fn below(&mut self, bound: usize) -> usize {
        (self.next() % bound as u64) as usize
    }

    pub(crate) fn bytes(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| self.next() as u8).collect()
    }
}

/// Asserts that `input` comes back, and returns its coded form; `None` if it was declined.
#[track_caller]
pub(crate) fn round_trip(codec: &dyn Codec, input: &[u8], scratch: &mut Scratch) -> Option<Vec<u8>> {
    // Bytes before and stale bytes after show a codec that counts on an empty, zeroed buffer.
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

/// The bytes of one of Calgary's files, from the corpora in `../shared/data`.
pub(crate) fn calgary(name: &str) -> Vec<u8> {
    let corpus = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data/calgary.tar.xz");
    let tar = std::process::Command::new("tar").args(["-xOf", corpus, &format!("calgary/{name}")]).output().unwrap();
    assert!(tar.status.success(), "cannot read {name} from {corpus}");
    tar.stdout
}
