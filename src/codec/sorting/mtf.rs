//! `mtf`: move-to-front (Ryabko, 1980; Bentley, Sleator, Tarjan and Wei, 1986).
//!
//! Each byte becomes its rank in a list of all bytes, and then moves to the front of it. The list
//! starts in order. The output has the input's length; after a BWT it is mostly zeros, so both
//! directions go run by run.

use super::mtf_list::MtfList;
use super::runs::{RunWriter, runs};
use crate::codec::parts::positions::matching_positions;
use crate::codec::{Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(81),
    name: "mtf",
    family: Family::Sorting,
    role: Role::Transform { tail: "rank:input=ranks" },
    about: "Move-to-front: turns bytes seen lately into small numbers; follows bwt",
    suits: DataKind::Runs,
    params: &[],
    build: |_| Ok(Box::new(Mtf)),
};

struct Mtf;

impl Codec for Mtf {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let output = output.append(input.len());
        output.fill(0);
        scratch.cpu().run(
            #[inline(always)]
            || {
                let mut list = MtfList::new();
                let mut at = 0;
                for (byte, len) in runs(input) {
                    output[at] = list.encode(byte);
                    at += len;
                }
            },
        );
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        if input.len() != output.len() {
            return Err(DecodeError::WrongLength);
        }
        scratch.cpu().run(
            #[inline(always)]
            || {
                let mut list = MtfList::new();
                let mut writer = RunWriter::new(output);
                let mut byte = 0;
                let mut start = 0;
                for at in matching_positions(input, |[rank]| rank != 0) {
                    writer.put(byte, at - start)?;
                    byte = list.decode(input[at]);
                    start = at;
                }
                writer.put(byte, input.len() - start)
            },
        )
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::round_trip;

    #[test]
    fn the_textbook_example_gives_its_ranks() {
        let in_list = |letter| b"_ehist".iter().position(|other| other == letter).unwrap() as u8;
        let ranks = round_trip(&Mtf, &b"sshtth_ii_e".each_ref().map(in_list), &mut Scratch::new());
        assert_eq!(ranks.unwrap(), [4, 0, 3, 5, 0, 1, 3, 5, 0, 1, 5]);
    }

    #[test]
    fn a_cycle_of_all_bytes_always_takes_the_last() {
        let cycle: Vec<u8> = (0..=255).rev().cycle().take(600).collect();
        assert_eq!(round_trip(&Mtf, &cycle, &mut Scratch::new()).unwrap(), [255; 600]);
    }
}
