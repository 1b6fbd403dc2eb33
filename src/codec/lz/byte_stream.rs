//! An output stream to which a varying number of bytes can be appended without a branch.
//!
//! An append stores a fixed number of bytes and then advances the length by the number that was wanted.
//! The next append overwrites the excess. The storage is allocated beforehand, with [`LITERAL_STEP`]
//! spare bytes for the excess of the last append.

use crate::codec::parts::copy::LITERAL_STEP;

/// A byte stream of fixed capacity. Only the first `len` of `bytes` are its content.
#[derive(Default)]
pub(super) struct ByteStream {
    bytes: Vec<u8>,
    len: usize,
}

impl ByteStream {
    /// Returns the memory that a stream with room for `capacity` bytes takes.
    pub(super) const fn memory(capacity: usize) -> usize {
        capacity + LITERAL_STEP
    }

    /// Empties the stream, and makes room for `capacity` bytes.
    pub(super) fn reset(&mut self, capacity: usize) {
        if self.bytes.len() < capacity + LITERAL_STEP {
            self.bytes = vec![0; capacity + LITERAL_STEP];
        }
        self.len = 0;
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Empties the stream, and returns what it held.
    pub(super) fn take(&mut self) -> &[u8] {
        let len = std::mem::take(&mut self.len);
        &self.bytes[..len]
    }

    #[inline(always)]
    pub(super) fn appender(&mut self) -> Appender<'_> {
        Appender { len: self.len, bytes: &mut self.bytes, stream_len: &mut self.len }
    }
}

/// Appends to a [`ByteStream`]. It works on a copy of the length, which can stay in a register, and writes
/// that back when it is dropped.
pub(super) struct Appender<'a> {
    bytes: &'a mut [u8],
    len: usize,
    stream_len: &'a mut usize,
}

impl Appender<'_> {
    /// Appends `byte` if `is_wanted`. The stream needs room for it either way.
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
    pub(super) fn push_prefix(&mut self, len: usize, bytes: &[u8]) {
        match bytes.first_chunk::<LITERAL_STEP>() {
            Some(step) if len <= LITERAL_STEP => self.bytes[self.len..self.len + LITERAL_STEP].copy_from_slice(step),
            _ => self.bytes[self.len..self.len + len].copy_from_slice(&bytes[..len]),
        }
        self.len += len;
    }

    /// Appends the first `len` of `bytes`, which are few enough to be stored from a register.
    #[inline(always)]
    pub(super) fn push_array_prefix<const N: usize>(&mut self, len: usize, bytes: [u8; N]) {
        self.bytes[self.len..self.len + N].copy_from_slice(&bytes);
        self.len += len;
    }
}

impl Drop for Appender<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.stream_len = self.len;
    }
}
