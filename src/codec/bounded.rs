//! Enforces the limit on input length that every codec relies on.
//!
//! Codecs keep positions and counts in 32 bits or fewer, so longer data could overflow them and be lost.
//! `Args::build` wraps each codec in [`LengthLimited`], so that no codec needs a check of its own.

use super::{Buffer, Codec, Declined, DecodeError, MAX_BLOCK_LEN, Memory, Scratch};

/// The longest input of a codec. It exceeds a block because an earlier stage may lengthen the data.
const MAX_LEN: usize = 2 * MAX_BLOCK_LEN;

/// The bytes that a [`Scratch`] spends on keeping track of tables, which no codec counts as its own.
const SCRATCH_OVERHEAD: usize = 1 << 10;

/// A codec that refuses more than [`MAX_LEN`] bytes, and passes all else to the codec inside.
pub(super) struct LengthLimited(pub(super) Box<dyn Codec>);

impl Codec for LengthLimited {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        if input.len() > MAX_LEN {
            return Err(Declined("it is longer than a codec takes at once"));
        }
        self.0.encode(input, output, scratch)
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        if output.len() > MAX_LEN {
            return Err(DecodeError::OutOfRange { what: "length", value: output.len() as u64 });
        }
        self.0.decode(input, output, scratch)
    }

    fn memory(&self, len: usize) -> Memory {
        self.0.memory(len.min(MAX_LEN)) + Memory::both(SCRATCH_OVERHEAD)
    }

    fn block_len(&self) -> usize {
        self.0.block_len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::{Args, registry};

    #[test]
    fn every_codec_refuses_more_than_two_blocks() {
        let mut data = vec![0; MAX_LEN + 1];
        let scratch = &mut Scratch::new();
        let error = DecodeError::OutOfRange { what: "length", value: data.len() as u64 };
        for codec in registry::all().map(|spec| Args::defaults(spec).build().unwrap()) {
            assert!(codec.encode(&data, &mut Buffer::new(), scratch).is_err());
            assert_eq!(codec.decode(&[], &mut data, scratch), Err(error));
            assert_eq!(codec.memory(usize::MAX), codec.memory(MAX_LEN));
        }
    }
}
