//! Runs the planner and its decoding tasks, on the caller's thread or on threads of their own.
//!
//! Either way, the results reach the caller in the order in which they were planned.

use super::budget::{Budget, Permit};
use super::planner::Planner;
use super::steps::{MAX_BATCH_MEMORY, PlannedWork, StepBatch};
use crate::archive::pipeline::{PendingResult, ReadAhead, WorkerPool};
use crate::archive::reader::{DecodeTask, FrameDecoder};
use crate::archive::{Error, FIXED_MEMORY, Resources};

/// Blocks up to this length are cheap enough to queue twice as many.
const SHORT_BLOCK_LEN: u32 = 3 << 20;

pub(super) enum FinishedWork {
    Steps(StepBatch),
    /// A block is in the cache now, or could not be decoded.
    Decoded(Result<(), Error>),
}

/// Each result holds its share of the budget until the caller takes it.
type ResultQueue = ReadAhead<PendingResult<(FinishedWork, Option<Permit>)>>;

pub(super) enum Scheduler {
    Inline(Box<Planner>, FrameDecoder),
    Threaded(ResultQueue),
}

impl Scheduler {
    pub(super) fn new(planner: Planner, resources: Resources) -> Result<Self, Error> {
        match resources.threads {
            1 => Ok(Self::Inline(Box::new(planner), FrameDecoder::new(resources))),
            _ => start_threads(planner, resources).map(Self::Threaded),
        }
    }

    pub(super) fn next(&mut self) -> Result<Option<FinishedWork>, Error> {
        match self {
            Self::Inline(planner, decoder) => Ok(planner.next_work().map(|work| match work {
                PlannedWork::Steps(batch) => FinishedWork::Steps(batch),
                PlannedWork::Decode(task) => FinishedWork::Decoded(task.run(decoder)),
            })),
            Self::Threaded(results) => {
                let Some(pending) = results.next()? else { return Ok(None) };
                let (finished, _permit) = pending.wait().map_err(Error::Read)?;
                Ok(Some(finished))
            }
        }
    }
}

fn start_threads(mut planner: Planner, resources: Resources) -> Result<ResultQueue, Error> {
    let Resources { threads, memory } = resources;
    let decoder = FrameDecoder::new(resources);
    let decode = move |(task, permit): (DecodeTask, Permit)| (FinishedWork::Decoded(task.run(&decoder)), Some(permit));
    let workers = WorkerPool::start(threads, decode).map_err(Error::Read)?;
    // The last quarter is for the cache of decoded blocks.
    let budget = Budget::new(memory.saturating_sub(FIXED_MEMORY) / 4 * 3);
    ReadAhead::start(8 * threads + 16, move |emit| {
        while let Some(work) = planner.next_work() {
            let pending = match work {
                PlannedWork::Steps(batch) => {
                    // One entry can take as much memory as a block.
                    let is_large = batch.memory >= MAX_BATCH_MEMORY;
                    let permit = is_large.then(|| budget.acquire(batch.memory as u64, threads));
                    PendingResult::Ready((FinishedWork::Steps(batch), permit))
                }
                PlannedWork::Decode(task) => {
                    let permit = budget.acquire(task.memory, max_blocks_in_flight(&task, threads));
                    workers.submit((task, permit))?
                }
            };
            emit(pending)?;
        }
        Ok(())
    })
}

/// More blocks in flight even out those that take unequal time, but cost memory.
fn max_blocks_in_flight(task: &DecodeTask, threads: usize) -> usize {
    if task.frame.header.decoded_len <= SHORT_BLOCK_LEN {
        2 * threads + 1
    } else if task.is_from_pipe() {
        // From a pipe, the blocks that wait are in memory too.
        threads
    } else {
        threads + 1
    }
}
