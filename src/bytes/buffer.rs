//! A byte vector that hands out its spare capacity as a slice.
//!
//! A fast encoder asks for room with `spare`, writes into that slice, and keeps what it used with `commit`.
//! A `Vec` would have to zero that room each time. Here all of the storage stays initialised and the
//! content is a prefix of it, so a reused buffer is never zeroed twice.

use std::fmt;
use std::ops::{Deref, DerefMut};

/// A growable run of bytes, cheap to reuse, to which codecs append. It dereferences to `[u8]`.
#[derive(Clone, Default)]
pub struct Buffer {
    /// The content, followed by the spare room.
    storage: Vec<u8>,
    /// The length of the content.
    len: usize,
}

impl Buffer {
    /// An empty buffer, which holds no memory yet.
    pub const fn new() -> Self {
        Self { storage: Vec::new(), len: 0 }
    }

    /// Returns exactly `len` writable bytes after the content. They may hold stale data, and become content
    /// only through [`Self::commit`].
    #[inline]
    pub(crate) fn spare(&mut self, len: usize) -> &mut [u8] {
        let end = self.len + len;
        if end > self.storage.len() {
            self.grow(end);
        }
        &mut self.storage[self.len..end]
    }

    /// Adds the first `len` bytes of the last [`Self::spare`] to the content.
    #[inline]
    pub(crate) fn commit(&mut self, len: usize) {
        debug_assert!(self.len + len <= self.storage.len());
        self.len += len;
    }

    /// Lengthens the content by `len` bytes, which may hold stale data, and returns them.
    #[inline]
    pub(crate) fn append(&mut self, len: usize) -> &mut [u8] {
        let start = self.len;
        self.spare(len);
        self.len += len;
        &mut self.storage[start..self.len]
    }

    /// Replaces the content by `len` bytes, which may hold stale data, and returns them.
    pub(crate) fn reset(&mut self, len: usize) -> &mut [u8] {
        self.clear();
        self.append(len)
    }

    #[inline]
    pub(crate) fn push(&mut self, byte: u8) {
        self.append(1)[0] = byte;
    }

    /// Appends `bytes`.
    #[inline]
    pub fn extend_from_slice(&mut self, bytes: &[u8]) {
        self.append(bytes.len()).copy_from_slice(bytes);
    }

    /// Keeps no more than the first `len` bytes.
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// The bytes of memory that the buffer holds.
    pub(crate) fn capacity(&self) -> usize {
        self.storage.len()
    }

    /// Empties the buffer, and keeps its memory.
    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Moves the content to storage of at least `needed` bytes.
    ///
    /// A fresh zeroed allocation costs nothing until its pages are touched. `Vec::resize` would touch them all.
    #[cold]
    fn grow(&mut self, needed: usize) {
        const MIN_CAPACITY: usize = 64;
        let mut storage = vec![0; needed.max(self.storage.len() * 2).max(MIN_CAPACITY)];
        storage[..self.len].copy_from_slice(self);
        self.storage = storage;
    }
}

impl fmt::Debug for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self[..].fmt(f)
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl Deref for Buffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.storage[..self.len]
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.storage[..self.len]
    }
}
