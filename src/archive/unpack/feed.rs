//! Runs the planner and the decoding, on the caller's thread or on threads of their own.

use super::budget::{Budget, Permit};
use super::cache::BlockKey;
use super::decoder::{Decoder, memory_needed};
use super::plan::{Batch, Job, Load, MAX_BATCH_WEIGHT};
use super::planner::Planner;
use crate::archive::pipeline::{ReadAhead, Ticket, Workers};
use crate::archive::{Error, FIXED_MEMORY, Resources, SharedBytes};
use crate::container::{Frame, Payload};

pub(super) enum Delivery {
    Steps(Batch),
    Block(BlockKey, Result<SharedBytes, Error>),
}

type Deliveries = ReadAhead<Ticket<(Delivery, Option<Permit>)>>;

pub(super) enum Feed {
    Inline(Box<Planner>, Decoder),
    Threaded(Deliveries),
}

impl Feed {
    pub(super) fn new(planner: Planner, resources: Resources) -> Result<Self, Error> {
        match resources.threads {
            1 => Ok(Self::Inline(Box::new(planner), Decoder::new(resources))),
            _ => start(planner, resources).map(Self::Threaded),
        }
    }

    pub(super) fn next(&mut self) -> Result<Option<Delivery>, Error> {
        match self {
            Self::Inline(planner, decoder) => Ok(planner.next_job().map(|job| match job {
                Job::Steps(batch) => Delivery::Steps(batch),
                Job::Load(load) => deliver(decoder, load),
            })),
            Self::Threaded(deliveries) => {
                let delivered = deliveries.next()?.map(Ticket::wait).transpose().map_err(Error::Read)?;
                Ok(delivered.map(|(delivery, _permit)| delivery))
            }
        }
    }
}

fn deliver(decoder: &Decoder, Load { key, frame, base }: Load) -> Delivery {
    let blame = |error| match &base {
        Some(base) => base.blame(error),
        None => error,
    };
    Delivery::Block(key, decoder.decode(frame).map_err(blame))
}

fn start(mut planner: Planner, resources: Resources) -> Result<Deliveries, Error> {
    let Resources { threads, memory } = resources;
    let decoder = Decoder::new(resources);
    let workers = Workers::start(threads, move |(load, permit)| (deliver(&decoder, load), Some(permit)));
    let workers = workers.map_err(Error::Read)?;
    let budget = Budget::new(memory.saturating_sub(FIXED_MEMORY) / 4 * 3);
    ReadAhead::start(8 * threads + 16, move |emit| {
        while let Some(job) = planner.next_job() {
            emit(match job {
                Job::Steps(batch) => {
                    // One entry can weigh as much as a block.
                    let permit =
                        (batch.weight >= MAX_BATCH_WEIGHT).then(|| budget.acquire(batch.weight as u64, threads));
                    Ticket::Ready((Delivery::Steps(batch), permit))
                }
                Job::Load(load) => {
                    let permit = budget.acquire(memory_needed(&load.frame), max_blocks(&load.frame, threads));
                    workers.submit((load, permit))?
                }
            })?;
        }
        Ok(())
    })
}

/// Blocks that may be on their way. More of them even out blocks that take unequal time, but cost memory.
fn max_blocks(frame: &Frame, threads: usize) -> usize {
    match frame.payload {
        _ if frame.header.decoded_len <= 3 << 20 => 2 * threads + 1,
        // From a pipe, the blocks that wait are in memory too.
        Payload::InMemory(_) => threads,
        Payload::InStorage(..) => threads + 1,
    }
}
