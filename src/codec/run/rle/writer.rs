//! This module writes the many short runs and literals of `rle` into a slice.
//!
//! A move of a fixed size is much faster than one of a variable size. So where there is room, the writer moves
//! 32 bytes and advances by the true length. Later writes overwrite the excess.

/// Writes of up to this many bytes are done with one move of this size.
const FIXED_MOVE_LEN: usize = 32;

/// Fills a slice from the front. The caller must make sure that each write fits.
pub(super) struct RleWriter<'a> {
    bytes: &'a mut [u8],
    len: usize,
}

impl<'a> RleWriter<'a> {
    #[inline(always)]
    pub(super) fn new(bytes: &'a mut [u8]) -> Self {
        Self { bytes, len: 0 }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Returns the number of bytes that can still be written.
    #[inline(always)]
    pub(super) fn room(&self) -> usize {
        self.bytes.len() - self.len
    }

    #[inline(always)]
    pub(super) fn put<const N: usize>(&mut self, bytes: [u8; N]) {
        self.bytes[self.len..self.len + N].copy_from_slice(&bytes);
        self.len += N;
    }

    /// Appends the first `len` bytes of `source`.
    #[inline(always)]
    pub(super) fn copy(&mut self, source: &[u8], len: usize) {
        let rest = &mut self.bytes[self.len..];
        match (rest.first_chunk_mut::<FIXED_MOVE_LEN>(), source.first_chunk()) {
            (Some(target), Some(source)) if len <= FIXED_MOVE_LEN => *target = *source,
            _ => rest[..len].copy_from_slice(&source[..len]),
        }
        self.len += len;
    }

    /// Appends `len` copies of `byte`.
    #[inline(always)]
    pub(super) fn repeat(&mut self, byte: u8, len: usize) {
        let rest = &mut self.bytes[self.len..];
        match rest.first_chunk_mut() {
            Some(target) if len <= FIXED_MOVE_LEN => *target = [byte; FIXED_MOVE_LEN],
            _ => rest[..len].fill(byte),
        }
        self.len += len;
    }
}
