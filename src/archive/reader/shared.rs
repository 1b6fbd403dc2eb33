//! Lets many threads read any part of any number of archives, through one cache and one pool of workers.
//!
//! A thread holds the lock only to find its bytes and to queue the tasks for blocks that are not cached. It then
//! waits for its blocks, whichever thread has asked for them first. A task depends only on earlier ones, and the
//! workers take tasks in order, so no wait can last for ever.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::read_ahead::ReadHistory;
use super::{BlockReader, FetchError, FetchedRange, FrameDecoder, RangePart, ReaderTask};
use crate::archive::pipeline::{Closed, WorkerPool};
use crate::archive::unpack::budget::Budget;
use crate::archive::{BaseContent, Error, Extent, Resources};
use crate::container::{BufferPool, Fault, Keys, MakeSpool};

/// So many references are remembered as checked. Checking one again costs only time.
const MAX_CHECKED_REFERENCES: usize = 1 << 14;
/// A reference is checked in steps of this length, so that few of the blocks that it draws on are held at once.
const CHECK_STEP_LEN: u32 = 1 << 20;

pub(crate) struct SharedReader {
    state: Mutex<ReaderState>,
    workers: WorkerPool<ReaderTask, ()>,
    buffers: BufferPool,
}

struct ReaderState {
    blocks: BlockReader,
    /// The number that `blocks` has for each base, by the base's address in memory. `blocks` keeps it there.
    base_numbers: HashMap<usize, u32>,
    history: ReadHistory,
    /// The references that are known to lead to the bytes that their checksums state.
    checked: HashSet<(Extent, u32)>,
}

impl SharedReader {
    /// The caller keeps `reserved_len` bytes of the memory for itself. One block that needs those too is still decoded.
    pub(crate) fn new(
        resources: Resources,
        reserved_len: u64,
        make_spool: MakeSpool,
        keys: &Keys,
    ) -> Result<Self, Error> {
        let memory = resources.memory.saturating_sub(reserved_len);
        let decoder = FrameDecoder::new(resources);
        // The other half is for the caches of blocks and of copy lists, which may take more only if decoding takes less.
        let budget = Budget::new(memory / 2);
        let work = move |task| run_task(task, &decoder, &budget);
        let state = ReaderState {
            blocks: BlockReader::new(Resources { memory, ..resources }, make_spool, keys),
            base_numbers: HashMap::new(),
            history: ReadHistory::default(),
            checked: HashSet::new(),
        };
        let workers = WorkerPool::start(resources.threads, work).map_err(Error::Read)?;
        Ok(Self { state: Mutex::new(state), workers, buffers: BufferPool::default() })
    }

    /// Fills `target` with the bytes of `extent` from `offset` on. The extent lies in `base`, whatever its `archive`
    /// says. If it has a `crc`, all of it is checked first.
    pub(super) fn read(
        &self,
        base: &Arc<BaseContent>,
        extent: Extent,
        crc: Option<u32>,
        offset: u32,
        target: &mut [u8],
    ) -> Result<(), Error> {
        let extent = Extent { archive: self.state().number_of(base), ..extent };
        if let Some(crc) = crc {
            self.check(base, extent, crc)?;
        }
        let wanted = part_of(extent, offset..offset + target.len() as u32);
        let range = self.fetch(base, wanted, Purpose::Read)?;
        let mut filled = 0;
        self.deliver(base, range, &mut |bytes| {
            target[filled..][..bytes.len()].copy_from_slice(bytes);
            filled += bytes.len();
        })
    }

    fn check(&self, base: &BaseContent, extent: Extent, crc: u32) -> Result<(), Error> {
        if self.state().checked.contains(&(extent, crc)) {
            return Ok(());
        }
        let mut hasher = crc32fast::Hasher::new();
        for start in (0..extent.len).step_by(CHECK_STEP_LEN as usize) {
            let step = part_of(extent, start..extent.len.min(start + CHECK_STEP_LEN));
            self.deliver(base, self.fetch(base, step, Purpose::Check)?, &mut |bytes| hasher.update(bytes))?;
        }
        if hasher.finalize() != crc {
            return Err(Fault::malformed("a reference leads to the wrong bytes").at(0).into());
        }
        let checked = &mut self.state().checked;
        if checked.len() >= MAX_CHECKED_REFERENCES {
            checked.clear();
        }
        checked.insert((extent, crc));
        Ok(())
    }

    /// Finds `extent`, and gives the workers what has to be done for it.
    fn fetch(&self, base: &BaseContent, extent: Extent, purpose: Purpose) -> Result<FetchedRange, Error> {
        let state = &mut *self.state();
        let mut tasks = Vec::new();
        let fetched = state.blocks.fetch(extent, &mut tasks);
        if purpose == Purpose::Read {
            state.blocks.read_ahead(extent, &mut state.history, &mut tasks);
        }
        // Even after a failure the tasks have to run, since their blocks are in the cache.
        for task in tasks {
            self.workers.submit(task)?;
        }
        fetched.map_err(|error| match error {
            FetchError::Failed(error) => error,
            FetchError::Pruned => base.name.pruned_content(0),
            FetchError::AlreadyLost | FetchError::NoSuchRange => base.missing_content(),
        })
    }

    /// Waits for `range`, and hands its bytes to `take` in order.
    fn deliver(&self, base: &BaseContent, mut range: FetchedRange, take: &mut dyn FnMut(&[u8])) -> Result<(), Error> {
        let mut deliver_parts = || {
            range.wait()?;
            while let Some(part) = range.next_part(&self.buffers).map_err(Error::Read)? {
                let RangePart::Bytes(bytes) = part else { return Err(base.missing_content()) };
                take(&bytes);
            }
            Ok(())
        };
        deliver_parts().inspect_err(|_| self.state().blocks.cache.remove_failed())
    }

    fn state(&self) -> MutexGuard<'_, ReaderState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Why bytes are fetched. Only those that the caller wants say anything about its next read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Read,
    Check,
}

impl ReaderState {
    fn number_of(&mut self, base: &Arc<BaseContent>) -> u32 {
        let add = || self.blocks.add_base(Some(base.clone()));
        *self.base_numbers.entry(Arc::as_ptr(base).addr()).or_insert_with(add)
    }
}

fn part_of(extent: Extent, range: Range<u32>) -> Extent {
    Extent { offset: extent.offset + range.start, len: range.end - range.start, ..extent }
}

fn run_task(task: ReaderTask, decoder: &FrameDecoder, budget: &Arc<Budget>) {
    match task {
        ReaderTask::Decode(task) => {
            let block = task.block.clone();
            let _permit = budget.acquire(task.memory, usize::MAX);
            // Without an outcome, the block's readers would wait for ever.
            let outcome = catch_unwind(AssertUnwindSafe(|| task.run(decoder)));
            _ = block.outcome.set(outcome.unwrap_or_else(|_| Err(Closed.into())));
        }
        ReaderTask::Spill(task) => {
            task.block.outcome.wait();
            task.run();
        }
    }
}
