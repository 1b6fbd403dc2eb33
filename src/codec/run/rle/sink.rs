//! Output in short pieces, each by one fixed-size move where there is room to overshoot.

const STRIDE: usize = 32;

/// Fills a slice from the front. The caller sees to it that each piece fits.
pub(super) struct Sink<'a> {
    bytes: &'a mut [u8],
    len: usize,
}

impl<'a> Sink<'a> {
    #[inline(always)]
    pub(super) fn new(bytes: &'a mut [u8]) -> Self {
        Self { bytes, len: 0 }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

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
        match (rest.first_chunk_mut::<STRIDE>(), source.first_chunk()) {
            (Some(target), Some(source)) if len <= STRIDE => *target = *source,
            _ => rest[..len].copy_from_slice(&source[..len]),
        }
        self.len += len;
    }

    #[inline(always)]
    pub(super) fn repeat(&mut self, byte: u8, len: usize) {
        let rest = &mut self.bytes[self.len..];
        match rest.first_chunk_mut() {
            Some(target) if len <= STRIDE => *target = [byte; STRIDE],
            _ => rest[..len].fill(byte),
        }
        self.len += len;
    }
}
