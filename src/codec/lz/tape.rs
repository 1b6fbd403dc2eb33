//! A byte stream under construction that takes a varying number of bytes without a branch.

use crate::codec::parts::copy::LITERAL_STEP;

/// Storage for bytes, and how many of them count.
#[derive(Default)]
pub(super) struct Tape {
    bytes: Vec<u8>,
    len: usize,
}

impl Tape {
    /// The memory of a tape with room for `capacity` bytes.
    pub(super) const fn memory(capacity: usize) -> usize {
        capacity + LITERAL_STEP
    }

    /// Empties the tape, and makes room for `capacity` bytes.
    pub(super) fn reset(&mut self, capacity: usize) {
        if self.bytes.len() < capacity + LITERAL_STEP {
            self.bytes = vec![0; capacity + LITERAL_STEP];
        }
        self.len = 0;
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Empties the tape, and returns what it held.
    pub(super) fn take(&mut self) -> &[u8] {
        &self.bytes[..std::mem::take(&mut self.len)]
    }

    #[inline(always)]
    pub(super) fn head(&mut self) -> Head<'_> {
        Head { len: self.len, bytes: &mut self.bytes, kept_len: &mut self.len }
    }
}

/// Appends to a [`Tape`], with its state in registers.
pub(super) struct Head<'a> {
    bytes: &'a mut [u8],
    len: usize,
    kept_len: &'a mut usize,
}

impl Head<'_> {
    #[inline(always)]
    pub(super) fn push_if(&mut self, is_wanted: bool, byte: u8) {
        self.bytes[self.len] = byte;
        self.len += usize::from(is_wanted);
    }

    #[inline(always)]
    pub(super) fn push(&mut self, byte: u8) {
        self.push_if(true, byte);
    }

    /// Appends the first `len` of `bytes`.
    #[inline(always)]
    pub(super) fn push_first(&mut self, len: usize, bytes: &[u8]) {
        match bytes.first_chunk::<LITERAL_STEP>() {
            Some(step) if len <= LITERAL_STEP => self.bytes[self.len..self.len + LITERAL_STEP].copy_from_slice(step),
            _ => self.bytes[self.len..self.len + len].copy_from_slice(&bytes[..len]),
        }
        self.len += len;
    }

    /// As [`Self::push_first`], for a few bytes in a register.
    #[inline(always)]
    pub(super) fn push_some<const N: usize>(&mut self, len: usize, bytes: [u8; N]) {
        self.bytes[self.len..self.len + N].copy_from_slice(&bytes);
        self.len += len;
    }
}

impl Drop for Head<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.kept_len = self.len;
    }
}
