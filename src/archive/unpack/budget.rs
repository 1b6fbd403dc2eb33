//! A counting semaphore for blocks and bytes, which bounds the decoding that is under way.

use std::sync::{Arc, Condvar, Mutex, PoisonError};

#[derive(Default)]
struct Usage {
    blocks: usize,
    memory: u64,
}

pub(in crate::archive) struct Budget {
    usage: Mutex<Usage>,
    freed: Condvar,
    memory_limit: u64,
}

/// One block's part of the budget. Dropping the permit gives that back.
pub(in crate::archive) struct Permit {
    budget: Arc<Budget>,
    memory: u64,
}

impl Budget {
    pub(in crate::archive) fn new(memory_limit: u64) -> Arc<Self> {
        Arc::new(Self { usage: Mutex::default(), freed: Condvar::new(), memory_limit })
    }

    /// Waits until a block that needs `memory` fits. One block alone always does.
    pub(in crate::archive) fn acquire(self: &Arc<Self>, memory: u64, max_blocks: usize) -> Permit {
        let is_full = |usage: &mut Usage| {
            usage.blocks >= max_blocks || usage.blocks > 0 && usage.memory.saturating_add(memory) > self.memory_limit
        };
        let usage = self.usage.lock().unwrap_or_else(PoisonError::into_inner);
        let mut usage = self.freed.wait_while(usage, is_full).unwrap_or_else(PoisonError::into_inner);
        usage.blocks += 1;
        usage.memory += memory;
        Permit { budget: self.clone(), memory }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut usage = self.budget.usage.lock().unwrap_or_else(PoisonError::into_inner);
        usage.blocks -= 1;
        usage.memory -= self.memory;
        self.budget.freed.notify_all();
    }
}
