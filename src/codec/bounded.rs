//! The limit on lengths that every codec counts on, checked once for all of them.
//!
//! Codecs keep positions and counts in 32 bits or fewer, so on longer data they could lose some.

use super::{Buffer, Codec, Declined, DecodeError, MAX_BLOCK_LEN, Memory, Scratch};

const MAX_LEN: usize = 2 * MAX_BLOCK_LEN;

/// What a [`Scratch`] spends on keeping track of tables, which no codec counts.
const BOOKKEEPING: usize = 1 << 10;

pub(super) struct Bounded(pub(super) Box<dyn Codec>);

impl Codec for Bounded {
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
        self.0.memory(len.min(MAX_LEN)) + Memory::both(BOOKKEEPING)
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
        let (mut data, scratch) = (vec![0; MAX_LEN + 1], &mut Scratch::new());
        let error = DecodeError::OutOfRange { what: "length", value: data.len() as u64 };
        for codec in registry::all().map(|spec| Args::defaults(spec).build().unwrap()) {
            assert!(codec.encode(&data, &mut Buffer::new(), scratch).is_err());
            assert_eq!(codec.decode(&[], &mut data, scratch), Err(error));
            assert_eq!(codec.memory(usize::MAX), codec.memory(MAX_LEN));
        }
    }
}
