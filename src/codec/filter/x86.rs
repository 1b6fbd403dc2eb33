//! `x86`: makes the addresses in x86 machine code absolute.
//!
//! Calls name their target by its distance, so each call of one function looks different. Adding
//! the position makes them equal. The same goes for the RIP-relative operands of 64-bit code.
//!
//! The output has the input's length. Only distances within 16 MiB are changed, modulo 2^25, so an
//! operand's top byte is 0x00 or 0xff afterwards exactly if it was before. Trap: an operand is
//! skipped even when it is left alone, or a change inside it could alter that top byte.

use crate::codec::parts::marks::marks;
use crate::codec::{Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(111),
    name: "x86",
    family: Family::Filter,
    role: Role::Transform { tail: "bwt" },
    about: "Makes call and data addresses absolute; goes before a general codec on x86 programs",
    suits: Content::Executable,
    params: &[],
    build: |_| Ok(Box::new(X86)),
};

const CALL: u8 = 0xe8;
/// The bits of an address that is changed, its sign included.
const NEAR_BITS: u32 = 25;

struct X86;

impl Codec for X86 {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let output = output.append(input.len());
        scratch.cpu().run(
            #[inline(always)]
            || rewrite(input, output, |distance, end| swap_ends(near(distance.wrapping_add(end)))),
        );
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        if input.len() != output.len() {
            return Err(DecodeError::WrongLength);
        }
        scratch.cpu().run(
            #[inline(always)]
            || rewrite(input, output, |address, end| near(swap_ends(address).wrapping_sub(end))),
        );
        Ok(())
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::default()
    }
}

/// Calls `visit` with the position and the value of each operand that the filter changes.
#[inline(always)]
pub(crate) fn for_each_operand(code: &[u8], mut visit: impl FnMut(usize, u32)) {
    let mut resume = 0;
    for start in marks(code, begins_instruction) {
        if start < resume {
            continue;
        }
        let at = start + if code[start] == CALL { 1 } else { 3 };
        let Some(&operand) = code[at..].first_chunk() else { return };
        let operand = u32::from_le_bytes(operand);
        if near(operand) == operand {
            visit(at, operand);
        }
        resume = at + 4;
    }
}

/// A call, or a 64-bit `lea` or `mov` with a RIP-relative operand.
#[inline(always)]
fn begins_instruction([first, opcode, mode]: [u8; 3]) -> bool {
    let is_wide = first & 0xfb == 0x48;
    let is_move = (opcode & 0xfd == 0x89) | (opcode == 0x8d);
    (first == CALL) | (is_wide & is_move & (mode & 0xc7 == 0x05))
}

#[inline(always)]
fn rewrite(input: &[u8], output: &mut [u8], change: impl Fn(u32, u32) -> u32) {
    output.copy_from_slice(input);
    for_each_operand(
        input,
        #[inline(always)]
        |at, operand| output[at..at + 4].copy_from_slice(&change(operand, at as u32 + 4).to_le_bytes()),
    );
}

#[inline(always)]
fn near(value: u32) -> u32 {
    ((value << (32 - NEAR_BITS)) as i32 >> (32 - NEAR_BITS)) as u32
}

/// Puts an address's high byte next to the opcode, which predicts it best.
#[inline(always)]
fn swap_ends(value: u32) -> u32 {
    let [low, middle, high, sign] = value.to_le_bytes();
    u32::from_le_bytes([high, middle, low, sign])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::{Rng, round_trip};

    #[test]
    fn references_to_one_address_become_equal() {
        let code = [&[CALL, 0x2f, 0x12, 0, 0][..], &[CALL, 0x2a, 0x12, 0, 0], &[0x48, 0x8d, 0x3d, 0x23, 0x12, 0, 0]];
        let coded = round_trip(&X86, &code.concat(), &mut Scratch::new()).unwrap();
        for at in [1, 6, 13] {
            assert_eq!(coded[at..at + 4], [0, 0x12, 0x34, 0]);
        }
    }

    #[test]
    fn overlapping_instructions_round_trip() {
        let mut rng = Rng::new(1);
        let code: Vec<u8> = (0..200_000).map(|_| [CALL, 0, 0xff, 0x48, 0x8d, 0x05, 0xfe][rng.below(7)]).collect();
        assert_ne!(round_trip(&X86, &code, &mut Scratch::new()).unwrap(), code);
    }
}
