//! `adaptive-huffman`: one-pass Huffman coding by Faller, Gallager and Knuth (FGK).
//!
//! Both ends grow the same tree, so none is stored. A byte not seen before is the code of the escape
//! leaf and then its own bits. A block is one stream of such codes.

mod tree;

use self::tree::Tree;
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::{Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(13),
    name: "adaptive-huffman",
    family: Family::Prefix,
    role: Role::Coder,
    about: "One-pass Huffman codes (FGK) that follow the data and store no table",
    suits: Content::Text,
    params: &[],
    build: |_| Ok(Box::new(AdaptiveHuffman)),
};

/// The bytes between two looks at the room that is left, or at the input that is.
const STRETCH_LEN: usize = 4 << 10;

struct AdaptiveHuffman;

impl Codec for AdaptiveHuffman {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let (mut tree, mut odd_byte, mut odd_bits) = (Tree::new(256), 0, 0);
        for stretch in input.chunks(STRETCH_LEN) {
            let room = output.spare(stretch.len() * tree::MAX_CODE_BYTES + 1 + WRITE_SLACK);
            let bits = scratch.cpu().run(
                #[inline(always)]
                || {
                    let mut writer = BitWriter::new(&mut *room);
                    writer.put(odd_byte.into(), odd_bits);
                    for &byte in stretch {
                        let (code, len) = tree.encode(byte);
                        writer.write(code, len);
                    }
                    writer.bit_len()
                },
            );
            (odd_byte, odd_bits) = (room[bits / 8], bits as u32 % 8);
            output.commit(bits / 8);
        }
        if odd_bits > 0 {
            output.push(odd_byte);
        }
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        scratch.cpu().run(
            #[inline(always)]
            || {
                let (mut tree, mut reader) = (Tree::new(256), BitReader::new(input));
                for stretch in output.chunks_mut(STRETCH_LEN) {
                    for byte in stretch {
                        reader.refill();
                        let len;
                        (*byte, len) = tree.decode(reader.window())?;
                        reader.consume(len);
                    }
                    reader.check()?;
                }
                Ok(())
            },
        )
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::both(2 * size_of::<Tree>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::{Rng, round_trip};

    #[test]
    fn old_counts_are_forgotten() {
        let mut rng = Rng::new(1);
        let input: Vec<u8> = (0..800_000).map(|at| (at / 200_000 * 4 + rng.below(4)) as u8).collect();
        let coded = round_trip(&AdaptiveHuffman, &input, &mut Scratch::new()).unwrap();
        // Any one table for the sixteen bytes would take four bits each.
        assert!(coded.len() < input.len() * 11 / 32, "{}", coded.len());
    }
}
