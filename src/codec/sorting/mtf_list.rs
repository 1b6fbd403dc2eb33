//! The move-to-front list of all 256 bytes, which starts in ascending order.
//!
//! The textbook keeps the bytes in rank order and shifts them. This list keeps the inverse, the rank of each
//! byte. A move then updates all 256 entries, but that takes a few vector instructions and no branch, whatever
//! the rank.

/// Holds the rank of each byte, less 128. Every rank occurs exactly once.
#[repr(align(32))]
pub(super) struct MtfList([i8; 256]);

/// Rank 0 is stored as this value, because vector instructions compare signed bytes.
const FRONT: i8 = i8::MIN;

/// The bytes in ascending order, as a table so that the loop over them is vectorised.
static BYTES: [u8; 256] = {
    let mut bytes = [0; 256];
    let mut byte = 0;
    while byte < bytes.len() {
        bytes[byte] = byte as u8;
        byte += 1;
    }
    bytes
};

impl MtfList {
    pub(super) fn new() -> Self {
        Self(BYTES.map(|byte| byte as i8 ^ FRONT))
    }

    /// Moves `byte` to the front, and returns the rank that it had.
    #[inline(always)]
    pub(super) fn encode(&mut self, byte: u8) -> u8 {
        let rank = (self.0[usize::from(byte)] ^ FRONT) as u8;
        self.decode(rank);
        rank
    }

    /// Moves the byte at `rank` to the front, and returns it.
    #[inline(always)]
    pub(super) fn decode(&mut self, rank: u8) -> u8 {
        let wanted = rank as i8 ^ FRONT;
        let mut found = 0;
        for (rank, &byte) in self.0.iter_mut().zip(&BYTES) {
            found |= if *rank == wanted { byte } else { 0 };
            *rank = if *rank == wanted { FRONT } else { rank.wrapping_add(i8::from(*rank < wanted)) };
        }
        found
    }
}
