//! Fresh pages for the history.
//!
//! The kernel clears a page when it is first touched, which takes as long as the search for repeats in
//! it. The matcher is the one step that cannot be shared among threads, so another thread touches the
//! pages shortly before they are needed.

use crate::archive::pipeline::{Emit, ReadAhead};

/// One huge page.
pub(super) const PAGE_LEN: u64 = 2 << 20;
/// Where the system has no huge pages, it hands out memory in these units.
const SMALL_PAGE_LEN: usize = 4 << 10;
/// So many touched pages wait in the queue. More would only hold memory that may never be used.
const PAGES_AHEAD: usize = 2;

pub(super) struct PageSupply(Option<ReadAhead<Vec<u8>>>);

impl PageSupply {
    /// Prepares up to `count` pages on another thread. With 0, no thread is started.
    pub(super) fn new(count: u64) -> Self {
        let prepare = move |emit: Emit<Vec<u8>>| {
            for _ in 0..count {
                let mut page = vec![0; PAGE_LEN as usize];
                for byte in page.iter_mut().step_by(SMALL_PAGE_LEN) {
                    *byte = 1;
                }
                emit(page)?;
            }
            Ok(())
        };
        Self(if count > 0 { ReadAhead::start(PAGES_AHEAD, prepare).ok() } else { None })
    }

    /// Returns a page whose bytes are arbitrary.
    pub(super) fn take(&mut self) -> Vec<u8> {
        let prepared = self.0.as_mut().and_then(|pages| pages.next().ok()?);
        prepared.unwrap_or_else(|| vec![0; PAGE_LEN as usize])
    }
}
