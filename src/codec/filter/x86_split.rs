//! `x86-split` moves the addresses in x86 machine code into streams of their own, as 7-Zip's BCJ2 does.
//!
//! As in `x86`, a relative operand becomes an absolute address, so that all references to one place are equal.
//! Taking the addresses out also lets matches in the remaining code run on across them. Calls, jumps and
//! RIP-relative data each get a stream, since each kind points to other places.
//!
//! Instructions are recognised by up to three bytes before the operand. Each such *site* has a flag, which says
//! whether its operand was moved. The decoder finds the same sites in the remaining code, because a pattern
//! never includes bytes from before the end of the last moved operand.
//!
//! The input is cut into sections, so that the encoder needs little memory. A section is a header with the length
//! of each of its five streams, and then the streams: code, flags, calls, jumps and data.

use crate::bytes::wire::Cursor;
use crate::codec::parts::positions::matching_positions;
use crate::codec::{Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(112),
    name: "x86-split",
    family: Family::Filter,
    role: Role::Transform { tail: "lzm" },
    about: "Moves call, jump and data addresses into streams of their own; goes before a general codec on x86 programs",
    suits: DataKind::Executable,
    params: &[],
    build: |_| Ok(Box::new(X86Split)),
};

/// The encoder ends a section when it has this many addresses or sites, which is after about 700 KiB of code.
const MAX_ADDRESSES: usize = 46 << 10;
const MAX_SITES: usize = 128 << 10;

const OPERAND_LEN: usize = 4;
/// The bytes before an operand that decide whether it is one.
const PATTERN_LEN: usize = 3;

/// The streams of addresses: calls, jumps and data.
const ADDRESS_STREAMS: usize = 3;
/// The header has a 32-bit length for the code, for the flags and for each stream of addresses.
const HEADER_LEN: usize = 4 * (2 + ADDRESS_STREAMS);

/// The encoder moves only operands that reach less far than this. Most others are not addresses.
const MAX_DISTANCE: u32 = 64 << 20;

/// The first byte of every two-byte opcode.
const ESCAPE: u8 = 0x0f;

struct X86Split;

impl Codec for X86Split {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        // Real code has fewer flags than this leaves room for, so the buffer is allocated once.
        output.spare(input.len() + input.len() / 64 + 2 * HEADER_LEN);
        let mut moved = MovedOperands::new(input.len());
        let mut start = 0;
        while start < input.len() {
            start += scratch.cpu().run(
                #[inline(always)]
                || split_section(&input[start..], start as u32, &mut moved, output),
            );
        }
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut cursor = Cursor::new(input);
        let mut start = 0;
        while start < output.len() {
            start += scratch.cpu().run(
                #[inline(always)]
                || join_section(&mut cursor, start as u32, &mut output[start..]),
            )?;
        }
        cursor.expect_end()
    }

    fn memory(&self, len: usize) -> Memory {
        Memory { encode: MovedOperands::memory(len), decode: 0 }
    }
}

/// Tells whether the bytes end in `jmp` or in a conditional jump, with a 32-bit operand.
#[inline(always)]
fn is_jump([_, before, opcode]: [u8; PATTERN_LEN]) -> bool {
    (opcode == 0xe9) | (before == ESCAPE) & (opcode & 0xf0 == 0x80)
}

/// Tells whether the bytes end in an opcode and the ModR/M byte of a RIP-relative operand.
#[inline(always)]
fn is_data_reference([before, opcode, modrm]: [u8; PATTERN_LEN]) -> bool {
    // These are `mov`, `lea`, `test` and arithmetic with a constant; `mov` of a constant; and `cmp`.
    let is_common = (opcode & 0xf0 == 0x80) | (opcode & 0xfe == 0xc6) | (opcode & 0xfd == 0x39);
    // These are indirect `call` and `jmp`, `movsxd`, `test` of a byte, and SSE with the other two-byte opcodes.
    let is_other = (opcode == 0xff) | (opcode == 0x63) | (opcode == 0xf6) | (before == ESCAPE);
    (modrm & 0xc7 == 0x05) & (is_common | is_other)
}

/// Tells whether an operand follows the bytes. It has no branches, so that the scan vectorises.
#[inline(always)]
fn is_site(pattern: [u8; PATTERN_LEN]) -> bool {
    (pattern[2] == 0xe8) | is_jump(pattern) | is_data_reference(pattern)
}

/// Returns the stream for the operand at `at`, where the scan has found a site. It is `None` if the site
/// depends on bytes before `resume`, the end of the last moved operand.
#[inline(always)]
fn stream_of_site(code: &[u8], at: usize, resume: usize) -> Option<usize> {
    let mut pattern = *code[..at].last_chunk()?;
    if at < resume + PATTERN_LEN {
        // No pattern needs a zero.
        for (position, byte) in (at - PATTERN_LEN..).zip(&mut pattern) {
            *byte = if position < resume { 0 } else { *byte };
        }
        if !is_site(pattern) {
            return None;
        }
    }
    // Of all sites, only data references end in a byte below 0x80, and only calls in 0xe8.
    Some(usize::from(pattern[2] != 0xe8) + usize::from(pattern[2] < 0x80))
}

/// Copies `len` bytes from `source[from..]` to `target[to..]`, and may overwrite some bytes after them.
#[inline(always)]
fn copy_code(target: &mut [u8], to: usize, source: &[u8], from: usize, len: usize) {
    // Nearly all runs between two operands are shorter than this, and a fixed length needs no loop.
    const STEP: usize = 64;
    match (target[to..].first_chunk_mut::<STEP>(), source[from..].first_chunk()) {
        (Some(target), Some(source)) if len <= STEP => *target = *source,
        _ => target[to..][..len].copy_from_slice(&source[from..][..len]),
    }
}

/// Room for what the encoder takes out of a section, in the order of the code.
struct MovedOperands {
    addresses: Vec<u32>,
    /// The stream of each address.
    streams: Vec<u8>,
    /// A bit for each site, lowest first, which is set if its operand stays in the code.
    flags: Vec<u8>,
}

/// How much a section holds.
struct SectionCounts {
    code_len: usize,
    sites: usize,
    addresses: usize,
}

impl MovedOperands {
    fn new(input_len: usize) -> Self {
        let addresses = MAX_ADDRESSES.min(input_len);
        let flags = vec![0; MAX_SITES.min(input_len).div_ceil(8)];
        Self { addresses: vec![0; addresses], streams: vec![0; addresses], flags }
    }

    fn memory(input_len: usize) -> usize {
        MAX_ADDRESSES.min(input_len) * (size_of::<u32>() + 1) + MAX_SITES.min(input_len).div_ceil(8)
    }

    /// Copies one section from the front of `input` to `code`, without the operands that it moves.
    #[inline(always)]
    fn take_from(&mut self, input: &[u8], start: u32, code: &mut [u8]) -> SectionCounts {
        let addresses = &mut self.addresses[..];
        let streams = &mut self.streams[..addresses.len()];
        self.flags.fill(0);
        let mut counts = SectionCounts { code_len: 0, sites: 0, addresses: 0 };
        let mut resume = 0;
        let mut end = input.len();
        for at in matching_positions(input, is_site) {
            let at = at + PATTERN_LEN;
            let Some(stream) = stream_of_site(input, at, resume) else { continue };
            if counts.addresses >= addresses.len() || counts.sites == MAX_SITES {
                // The section ends just before the last byte of this site's pattern.
                end = at - 1;
                break;
            }
            let distance = input[at..].first_chunk().map_or(0, |&operand| i32::from_le_bytes(operand));
            // A distance of 0 is a reference that has not been linked yet, and those are all alike already.
            if distance != 0 && distance.unsigned_abs() < MAX_DISTANCE {
                copy_code(code, counts.code_len, input, resume, at - resume);
                counts.code_len += at - resume;
                resume = at + OPERAND_LEN;
                addresses[counts.addresses] = (start + resume as u32).wrapping_add_signed(distance);
                streams[counts.addresses] = stream as u8;
                counts.addresses += 1;
            } else {
                self.flags[counts.sites / 8] |= 1 << (counts.sites % 8);
            }
            counts.sites += 1;
        }
        copy_code(code, counts.code_len, input, resume, end - resume);
        counts.code_len += end - resume;
        counts
    }
}

/// Codes one section from the front of `input`, which is position `start` of the whole. Returns its length.
#[inline(always)]
fn split_section(input: &[u8], start: u32, moved: &mut MovedOperands, output: &mut Buffer) -> usize {
    let header_at = output.len();
    output.append(HEADER_LEN);
    let counts = moved.take_from(input, start, output.spare(input.len()));
    output.commit(counts.code_len);

    // The flags are padded so that the addresses are aligned, which the next stage can use as a context.
    let flags = &moved.flags[..counts.sites.div_ceil(8)];
    let flags_len = (counts.code_len + flags.len()).next_multiple_of(OPERAND_LEN) - counts.code_len;
    output.extend_from_slice(flags);
    output.append(flags_len - flags.len()).fill(0);

    let streams = &moved.streams[..counts.addresses];
    let mut calls = 0;
    let mut jumps = 0;
    for &stream in streams {
        calls += u32::from(stream == 0);
        jumps += u32::from(stream == 1);
    }
    let slots = output.append(OPERAND_LEN * streams.len()).as_chunks_mut().0;
    let mut next_slots = [0, calls, calls + jumps];
    for (address, &stream) in moved.addresses.iter().zip(streams) {
        let next = &mut next_slots[usize::from(stream)];
        slots[*next as usize] = address.to_be_bytes();
        *next += 1;
    }

    let header = [counts.code_len as u32, flags_len as u32, calls, jumps, streams.len() as u32 - calls - jumps];
    output[header_at..][..HEADER_LEN].copy_from_slice(header.map(u32::to_le_bytes).as_flattened());
    counts.code_len + OPERAND_LEN * counts.addresses
}

/// Decodes one section to the front of `output`, which is position `start` of the whole. Returns its length.
#[inline(always)]
fn join_section(cursor: &mut Cursor, start: u32, output: &mut [u8]) -> Result<usize, DecodeError> {
    let mut header = Cursor::new(cursor.take(HEADER_LEN)?);
    let mut next_stream =
        |item_len| cursor.take((u32::from_le_bytes(header.array()?) as usize).saturating_mul(item_len));
    let code = next_stream(1)?;
    let flags = next_stream(1)?;
    let streams = [next_stream(OPERAND_LEN)?, next_stream(OPERAND_LEN)?, next_stream(OPERAND_LEN)?];
    // With this much room, no copy below can pass the end.
    let len = code.len() + streams.iter().map(|stream| stream.len()).sum::<usize>();
    let section = output.get_mut(..len).ok_or(DecodeError::WrongLength)?;
    let mut addresses = streams.map(|stream| stream.as_chunks::<OPERAND_LEN>().0.iter());

    let mut sites = 0;
    let mut resume = 0;
    let mut filled = 0;
    for at in matching_positions(code, is_site) {
        let at = at + PATTERN_LEN;
        let Some(stream) = stream_of_site(code, at, resume) else { continue };
        let stays = flags.get(sites / 8).ok_or(DecodeError::Truncated)? >> (sites % 8) & 1 == 1;
        sites += 1;
        if stays {
            continue;
        }
        let address = u32::from_be_bytes(*addresses[stream].next().ok_or(DecodeError::Truncated)?);
        copy_code(section, filled, code, resume, at - resume);
        filled += at - resume + OPERAND_LEN;
        resume = at;
        let distance = address.wrapping_sub(start + filled as u32);
        section[filled - OPERAND_LEN..filled].copy_from_slice(&distance.to_le_bytes());
    }
    if len - filled != code.len() - resume {
        return Err(DecodeError::WrongLength);
    }
    section[filled..].copy_from_slice(&code[resume..]);
    Ok(len)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::{Rng, round_trip};

    #[test]
    fn each_kind_of_address_goes_to_its_stream() {
        let code = [
            &[0x90, 0x90][..],
            &[0xe8, 0x2d, 0x12, 0, 0],             // call 0x1234
            &[0x0f, 0x84, 0xf3, 0xff, 0xff, 0xff], // je 0
            &[0x8b, 0x05, 0x21, 0x12, 0, 0],       // mov 0x1234, %eax
            &[0xe8, 0, 0, 0, 0],                   // A call that is not linked.
        ];
        let expected = [
            &[12, 0, 0, 0, 4, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0][..],
            &[0x90, 0x90, 0xe8, 0x0f, 0x84, 0x8b, 0x05, 0xe8, 0, 0, 0, 0],
            &[0b1000, 0, 0, 0],
            &[0, 0, 0x12, 0x34],
            &[0, 0, 0, 0],
            &[0, 0, 0x12, 0x34],
        ];
        assert_eq!(round_trip(&X86Split, &code.concat(), &mut Scratch::new()).unwrap(), expected.concat());
    }

    #[test]
    fn overlapping_patterns_round_trip_across_sections() {
        let bytes = [0xe8, 0xe9, ESCAPE, 0x85, 0x8b, 0x05, 0, 0, 0xff];
        let mut rng = Rng::new(1);
        let code: Vec<u8> = (0..2_000_000).map(|_| bytes[rng.below(bytes.len())]).collect();
        let mut scratch = Scratch::new();
        assert!(round_trip(&X86Split, &code, &mut scratch).is_some());
        for short in code.chunks(23).take(2000) {
            assert!(round_trip(&X86Split, short, &mut scratch).is_some());
        }
    }

    #[test]
    fn a_site_at_every_byte_costs_an_eighth() {
        let code = vec![0xe8; 2 * MAX_SITES];
        let coded = round_trip(&X86Split, &code, &mut Scratch::new()).unwrap();
        assert_eq!(coded.len(), 2 * HEADER_LEN + code.len() + code.len() / 8 + 4);
    }
}
