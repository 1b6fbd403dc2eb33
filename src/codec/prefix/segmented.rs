//! What the static prefix codecs over bytes share: all but the choice of code lengths.

use crate::codec::parts::{huffman, segments};
use crate::codec::{Buffer, Codec, Declined, DecodeError, Memory, Scratch};

/// What a new table must save: its own size, and a little for the time that it takes.
const TABLE_BITS: u64 = 1000;

/// Codes each segment under the lengths that its function finds for the counts.
pub(super) struct Segmented(pub(super) fn(&[u32], &mut [u8]));

impl Codec for Segmented {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        segments::encode(input, TABLE_BITS, output, |segment, counts, output| {
            huffman::encode_with(segment, counts, self.0, output, scratch.cpu());
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        segments::decode(input, output, |cursor, segment| huffman::decode(cursor, segment, scratch.cpu()))
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::both(segments::MEMORY)
    }
}
