//! `x86` turns the relative addresses in x86 machine code into absolute ones. It is a branch/call/jump (BCJ)
//! filter.
//!
//! A call gives its target as a distance, so every call to one function has different bytes. Adding the
//! position makes them equal. The same holds for the RIP-relative operands of 64-bit `mov` and `lea`.
//! Instructions are recognised by their first bytes alone, and a false match is undone like a true one.
//!
//! The decoder must find the same operands as the encoder, and two rules ensure that:
//!
//! - Only distances within 16 MiB are changed, modulo 2^25. So an operand's top byte is 0x00 or 0xff afterwards
//!   exactly if it was before.
//! - The scan skips an operand even when it leaves it unchanged. Otherwise a match that starts inside the
//!   operand could alter that top byte.

use crate::codec::parts::positions::matching_positions;
use crate::codec::{Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(111),
    name: "x86",
    family: Family::Filter,
    role: Role::Transform { tail: "bwt" },
    about: "Makes call and data addresses absolute; goes before a general codec on x86 programs",
    suits: DataKind::Executable,
    params: &[],
    build: |_| Ok(Box::new(X86Filter)),
};

/// The opcode of a call with a 32-bit relative operand.
const CALL: u8 = 0xe8;

/// The REX prefix for 64-bit operands. Its R bit, which selects the registers r8 to r15, may be set or clear.
const REX_W: u8 = 0x48;
const REX_R_BIT: u8 = 0x04;
/// The opcode of `mov` to memory. With the direction bit set, it is `mov` from memory.
const MOV: u8 = 0x89;
const MOV_DIRECTION_BIT: u8 = 0x02;
const LEA: u8 = 0x8d;
/// The ModR/M byte of a RIP-relative operand, without the bits that name the register.
const MODRM_RIP_RELATIVE: u8 = 0x05;
const MODRM_REGISTER_BITS: u8 = 0x38;

/// The bytes before the operand are the opcode in a call, and otherwise the prefix, the opcode and ModR/M.
const CALL_OPERAND_OFFSET: usize = 1;
const RIP_OPERAND_OFFSET: usize = 3;
const OPERAND_LEN: usize = 4;

/// An operand is changed only if it fits in a signed number of this many bits.
const NEAR_BITS: u32 = 25;

struct X86Filter;

impl Codec for X86Filter {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let output = output.append(input.len());
        scratch.cpu().run(
            #[inline(always)]
            || rewrite(input, output, |distance, end| swap_low_and_high(sign_extend(distance.wrapping_add(end)))),
        );
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        if input.len() != output.len() {
            return Err(DecodeError::WrongLength);
        }
        scratch.cpu().run(
            #[inline(always)]
            || rewrite(input, output, |address, end| sign_extend(swap_low_and_high(address).wrapping_sub(end))),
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
    for start in matching_positions(code, begins_instruction) {
        if start < resume {
            continue;
        }
        let at = start + if code[start] == CALL { CALL_OPERAND_OFFSET } else { RIP_OPERAND_OFFSET };
        let Some(&operand) = code[at..].first_chunk() else { return };
        let operand = u32::from_le_bytes(operand);
        if sign_extend(operand) == operand {
            visit(at, operand);
        }
        resume = at + OPERAND_LEN;
    }
}

/// Tells whether these bytes start a call, or a 64-bit `lea` or `mov` with a RIP-relative operand. It has no
/// branches, so that the scan vectorises.
#[inline(always)]
fn begins_instruction([first, opcode, modrm]: [u8; 3]) -> bool {
    let is_wide = first & !REX_R_BIT == REX_W;
    let is_mov_or_lea = (opcode & !MOV_DIRECTION_BIT == MOV) | (opcode == LEA);
    let is_rip_relative = modrm & !MODRM_REGISTER_BITS == MODRM_RIP_RELATIVE;
    (first == CALL) | (is_wide & is_mov_or_lea & is_rip_relative)
}

/// Copies `input` to `output`, and replaces each operand with `change(operand, position after the operand)`.
#[inline(always)]
fn rewrite(input: &[u8], output: &mut [u8], change: impl Fn(u32, u32) -> u32) {
    output.copy_from_slice(input);
    for_each_operand(
        input,
        #[inline(always)]
        |at, operand| {
            let changed = change(operand, at as u32 + OPERAND_LEN as u32);
            output[at..at + OPERAND_LEN].copy_from_slice(&changed.to_le_bytes());
        },
    );
}

/// Keeps the low [`NEAR_BITS`] bits of `value`, and extends their sign.
#[inline(always)]
fn sign_extend(value: u32) -> u32 {
    ((value << (32 - NEAR_BITS)) as i32 >> (32 - NEAR_BITS)) as u32
}

/// Swaps the first and third byte. That puts an address's high byte next to the opcode, which predicts it best.
#[inline(always)]
fn swap_low_and_high(value: u32) -> u32 {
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
        let coded = round_trip(&X86Filter, &code.concat(), &mut Scratch::new()).unwrap();
        for at in [1, 6, 13] {
            assert_eq!(coded[at..at + 4], [0, 0x12, 0x34, 0]);
        }
    }

    #[test]
    fn overlapping_instructions_round_trip() {
        let mut rng = Rng::new(1);
        let code: Vec<u8> = (0..200_000).map(|_| [CALL, 0, 0xff, 0x48, 0x8d, 0x05, 0xfe][rng.below(7)]).collect();
        assert_ne!(round_trip(&X86Filter, &code, &mut Scratch::new()).unwrap(), code);
    }
}
