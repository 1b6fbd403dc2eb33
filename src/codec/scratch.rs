//! Working memory that a worker thread keeps from block to block.
//!
//! A codec's tables can take longer to allocate than a block takes to code. So a [`Scratch`] stores one value
//! of each type that a codec has asked for, and lends it out again for the next block.

use std::any::Any;

use super::parts::cpu::Cpu;

/// Tables and buffers of the codecs that one thread has run, and the CPU features they may use.
///
/// Keep one for each thread and pass it to every call, so that tables are allocated only once.
#[derive(Debug)]
pub struct Scratch {
    /// The stored values, at most one of each type.
    states: Vec<Box<dyn Any + Send>>,
    cpu: Cpu,
}

impl Scratch {
    /// A scratch that holds no memory yet.
    pub fn new() -> Self {
        Self { states: Vec::new(), cpu: Cpu::detect() }
    }

    /// Returns a scratch with which codecs use no SIMD, so that tests can compare the two paths.
    #[cfg(test)]
    pub(crate) fn portable() -> Self {
        Self { states: Vec::new(), cpu: Cpu::PORTABLE }
    }

    #[inline]
    pub(crate) fn cpu(&self) -> Cpu {
        self.cpu
    }

    /// Runs `work` on the stored value of type `T`, as its last user left it, or else on a default one.
    ///
    /// The value is taken out for the duration, so `work` can use the scratch for values of other types.
    pub(crate) fn with<T, R>(&mut self, work: impl FnOnce(&mut T, &mut Self) -> R) -> R
    where
        T: Any + Default + Send,
    {
        let position = self.states.iter().position(|state| state.is::<T>());
        let mut state: Box<T> = match position {
            Some(at) => self.states.swap_remove(at).downcast().unwrap_or_default(),
            None => Box::default(),
        };
        let result = work(&mut state, self);
        self.states.push(state);
        result
    }

    /// Frees everything held.
    pub fn release(&mut self) {
        self.states.clear();
    }
}

impl Default for Scratch {
    fn default() -> Self {
        Self::new()
    }
}
