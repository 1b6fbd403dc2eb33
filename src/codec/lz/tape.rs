//! A stream under construction that takes a value, or not, without a branch.

use super::copy::LITERAL_STEP;

/// Storage for values, and how many of them count.
#[derive(Default)]
pub(super) struct Tape<T> {
    values: Vec<T>,
    len: usize,
}

impl<T: Copy + Default> Tape<T> {
    /// The memory of a tape with room for `capacity` values.
    pub(super) const fn memory(capacity: usize) -> usize {
        (capacity + LITERAL_STEP) * size_of::<T>()
    }

    /// Empties the tape, and makes room for `capacity` values.
    pub(super) fn reset(&mut self, capacity: usize) {
        if self.values.len() < capacity + LITERAL_STEP {
            self.values = vec![T::default(); capacity + LITERAL_STEP];
        }
        self.len = 0;
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Empties the tape, and returns what it held.
    pub(super) fn take(&mut self) -> &[T] {
        &self.values[..std::mem::take(&mut self.len)]
    }

    #[inline(always)]
    pub(super) fn head(&mut self) -> Head<'_, T> {
        Head { len: self.len, values: &mut self.values, kept_len: &mut self.len }
    }
}

/// Appends to a [`Tape`], with its state in registers.
pub(super) struct Head<'a, T> {
    values: &'a mut [T],
    len: usize,
    kept_len: &'a mut usize,
}

impl<T: Copy> Head<'_, T> {
    #[inline(always)]
    pub(super) fn push_if(&mut self, is_wanted: bool, value: T) {
        self.values[self.len] = value;
        self.len += usize::from(is_wanted);
    }

    #[inline(always)]
    pub(super) fn push(&mut self, value: T) {
        self.push_if(true, value);
    }

    /// Appends the first `len` of `values`.
    #[inline(always)]
    pub(super) fn push_first(&mut self, len: usize, values: &[T]) {
        match values.first_chunk::<LITERAL_STEP>() {
            Some(step) if len <= LITERAL_STEP => self.values[self.len..self.len + LITERAL_STEP].copy_from_slice(step),
            _ => self.values[self.len..self.len + len].copy_from_slice(&values[..len]),
        }
        self.len += len;
    }

    /// Appends the first `len` of `values`.
    #[inline(always)]
    pub(super) fn push_some<const N: usize>(&mut self, len: usize, values: [T; N]) {
        self.values[self.len..self.len + N].copy_from_slice(&values);
        self.len += len;
    }
}

impl<T> Drop for Head<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.kept_len = self.len;
    }
}
