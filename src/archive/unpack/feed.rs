//! Runs the planner and the decoding, on the caller's thread or on threads of their own.

use std::io;

use super::budget::{Budget, Permit};
use super::cache::BlockKey;
use super::decoder::{Decoder, memory_needed};
use super::planner::{Job, Load, Planner, Step};
use crate::archive::pipeline::{self, Closed, Collector};
use crate::archive::{Error, FIXED_MEMORY, Piece, Resources};
use crate::container::{Frame, Payload};

pub(super) enum Delivery {
    /// With the position in the input that they reach.
    Steps(Vec<Step>, u64),
    Block(BlockKey, Result<Piece, Error>),
    Done,
}

pub(super) enum Feed {
    Unstarted(Option<Box<Planner>>, Resources),
    Inline(Box<Planner>, Decoder),
    Threaded(Collector<(Delivery, Option<Permit>)>),
    Done,
}

impl Feed {
    pub(super) fn new(planner: Planner, resources: Resources) -> Self {
        match resources.threads {
            1 => Self::Inline(Box::new(planner), Decoder::new(resources)),
            _ => Self::Unstarted(Some(Box::new(planner)), resources),
        }
    }

    pub(super) fn next(&mut self) -> Result<Delivery, Error> {
        let delivery = match self {
            Self::Unstarted(planner, resources) => {
                let results = planner.take().map(|planner| start(planner, *resources)).transpose();
                *self = results.map_err(Error::Read)?.map_or(Self::Done, Self::Threaded);
                return self.next();
            }
            Self::Inline(planner, decoder) => match planner.next_job() {
                Some(Job::Steps(steps, position)) => Delivery::Steps(steps, position),
                Some(Job::Load(load)) => deliver(decoder, load),
                None => Delivery::Done,
            },
            // Only the planner's own word ends the archive: its thread may have died instead.
            Self::Threaded(results) => match results.next().map_err(Error::Read)? {
                Some((delivery, _permit)) => delivery,
                None => return Err(Error::Read(io::Error::other("the reading thread failed"))),
            },
            Self::Done => Delivery::Done,
        };
        if let Delivery::Done = delivery {
            *self = Self::Done;
        }
        Ok(delivery)
    }
}

fn deliver(decoder: &Decoder, Load { key, frame, base }: Load) -> Delivery {
    let blame = |error| match &base {
        Some(base) => base.blame(error),
        None => error,
    };
    Delivery::Block(key, decoder.decode(frame).map_err(blame))
}

fn start(mut planner: Box<Planner>, resources: Resources) -> io::Result<Collector<(Delivery, Option<Permit>)>> {
    let Resources { threads, memory } = resources;
    let decoder = Decoder::new(resources);
    let (jobs, results) =
        pipeline::ordered(threads, 8 * threads + 16, move |(load, permit)| (deliver(&decoder, load), Some(permit)))?;
    let budget = Budget::new(memory.saturating_sub(FIXED_MEMORY) / 4 * 3);
    // It is never joined: it may be waiting on a pipe when the reader loses interest.
    pipeline::spawn(move || -> Result<(), Closed> {
        while let Some(job) = planner.next_job() {
            match job {
                Job::Steps(steps, position) => jobs.pass((Delivery::Steps(steps, position), None))?,
                Job::Load(load) => {
                    let permit = budget.acquire(memory_needed(&load.frame), max_blocks(&load.frame, threads));
                    jobs.submit((load, permit))?;
                }
            }
        }
        jobs.pass((Delivery::Done, None))
    })?;
    Ok(results)
}

/// Blocks that may be on their way. More of them even out blocks that take unequal time, but cost memory.
fn max_blocks(frame: &Frame, threads: usize) -> usize {
    match frame.payload {
        _ if frame.header.decoded_len <= 3 << 20 => 2 * threads + 1,
        // From a pipe, the blocks that wait are in memory too.
        Payload::Held(_) => threads,
        Payload::Stored(..) => threads + 1,
    }
}
