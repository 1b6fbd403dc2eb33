//! Working memory that a worker keeps from block to block.

use std::any::Any;

use super::parts::cpu::Cpu;

/// Tables and buffers of the codecs that one thread has run, and the CPU features they may use.
///
/// Keep one for each thread and pass it to every call, so that tables are allocated only once.
#[derive(Debug)]
pub struct Scratch {
    states: Vec<Box<dyn Any + Send>>,
    cpu: Cpu,
}

impl Scratch {
    /// A scratch that holds no memory yet.
    pub fn new() -> Self {
        Self { states: Vec::new(), cpu: Cpu::detect() }
    }

    /// A scratch under which codecs use no SIMD.
    #[cfg(test)]
    pub(crate) fn portable() -> Self {
        Self { states: Vec::new(), cpu: Cpu::PORTABLE }
    }

    #[inline]
    pub(crate) fn cpu(&self) -> Cpu {
        self.cpu
    }

    /// Runs `work` on this thread's one value of type `T`, as the last user left it.
    pub(crate) fn with<T, R>(&mut self, work: impl FnOnce(&mut T, &mut Self) -> R) -> R
    where
        T: Any + Default + Send,
    {
        let mut state: Box<T> = (self.states.iter().position(|state| state.is::<T>()))
            .and_then(|at| self.states.swap_remove(at).downcast().ok())
            .unwrap_or_default();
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
