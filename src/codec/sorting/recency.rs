//! The move-to-front list. It starts with the bytes in order.
//!
//! It is kept as each byte's rank. A move then touches all 256 entries, but as a few vector steps
//! with no branch, whatever the rank.

#[repr(align(32))]
pub(super) struct Recency([i8; 256]);

/// Ranks are kept less 128, since vectors compare signed bytes.
const FRONT: i8 = i8::MIN;

static BYTES: [u8; 256] = {
    let (mut bytes, mut byte) = ([0; 256], 0);
    while byte < bytes.len() {
        bytes[byte] = byte as u8;
        byte += 1;
    }
    bytes
};

impl Recency {
    pub(super) fn new() -> Self {
        Self(BYTES.map(|byte| byte as i8 ^ FRONT))
    }

    /// Moves `byte` to the front, and returns the rank that it had.
    #[inline(always)]
    pub(super) fn rank_of(&mut self, byte: u8) -> u8 {
        let rank = (self.0[usize::from(byte)] ^ FRONT) as u8;
        self.byte_at(rank);
        rank
    }

    /// Moves the byte at `rank` to the front, and returns it.
    #[inline(always)]
    pub(super) fn byte_at(&mut self, rank: u8) -> u8 {
        let (old, mut found) = (rank as i8 ^ FRONT, 0);
        for (rank, &byte) in self.0.iter_mut().zip(&BYTES) {
            found |= if *rank == old { byte } else { 0 };
            *rank = if *rank == old { FRONT } else { rank.wrapping_add(i8::from(*rank < old)) };
        }
        found
    }
}
