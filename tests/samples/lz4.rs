//! Builds the frames of `.lz4` files.

use twox_hash::XxHash32;

const BLOCK_LEN: usize = 64 << 10;

fn block(content: &[u8]) -> Vec<u8> {
    let mut coded = vec![0; lz4_flex::block::get_maximum_output_size(content.len())];
    let len = lz4_flex::block::compress_into(content, &mut coded).unwrap();
    coded.truncate(len);
    coded
}

/// A frame of linked blocks, with its length and every checksum. A block that would grow is stored.
pub fn frame(content: &[u8]) -> Vec<u8> {
    let descriptor = [&[0x5c, 0x40][..], &(content.len() as u64).to_le_bytes()].concat();
    let mut frame = [b"\x04\x22\x4d\x18", &descriptor[..], &[(XxHash32::oneshot(0, &descriptor) >> 8) as u8]].concat();
    for plain in content.chunks(BLOCK_LEN) {
        let coded = block(plain);
        let (stored, flag) = if coded.len() < plain.len() { (&coded[..], 0) } else { (plain, 1 << 31) };
        frame.extend((stored.len() as u32 | flag).to_le_bytes());
        frame.extend(stored);
        frame.extend(XxHash32::oneshot(0, stored).to_le_bytes());
    }
    frame.extend([0, XxHash32::oneshot(0, content)].map(u32::to_le_bytes).as_flattened());
    frame
}

pub fn legacy_frame(content: &[u8]) -> Vec<u8> {
    let coded = block(content);
    [b"\x02\x21\x4c\x18", &(coded.len() as u32).to_le_bytes()[..], &coded].concat()
}

pub fn skippable_frame(len: usize) -> Vec<u8> {
    [b"\x53\x2a\x4d\x18", &(len as u32).to_le_bytes()[..], &vec![7; len]].concat()
}
