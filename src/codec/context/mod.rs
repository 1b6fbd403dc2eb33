//! Coders that predict each symbol from those before it.
//!
//! Ids 100 to 109 belong to this family.

mod cm;
mod dmc;
mod ppm;

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[&cm::SPEC, &ppm::SPEC, &dmc::SPEC];

/// A fingerprint of a stream. These models are their formats, so tests pin what they write.
#[cfg(test)]
fn digest(stream: &[u8]) -> u32 {
    stream.iter().fold(0, |digest: u32, &byte| digest.wrapping_mul(16_777_619) ^ u32::from(byte))
}
