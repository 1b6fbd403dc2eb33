//! Reads a squash archive as events.
//!
//! A planner goes through the frames and decides which blocks are needed. Workers decode those.
//! The caller's thread joins the plan and the blocks into events.

mod budget;
mod cache;
mod decoder;
mod feed;
mod plan;
mod planner;
mod shelf;

use std::collections::HashMap;
use std::sync::Arc;

use self::cache::BlockKey;
use self::feed::{Delivery, Feed};
use self::plan::Step;
use self::planner::Planner;
use super::{Base, Ending, Error, Event, EventSource, FindBase, Resources, Selector, SharedBytes};
use crate::container::{
    self, ArchiveFlags, BufferPool, ContainerEvent, Damage, Fault, FrameKind, FrameSource, IndexedReader, Input,
    MakeSpool, SalvageReader, SequentialReader, Storage, no_spool,
};

/// How much of each file is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Depth {
    Names,
    /// Names, and the methods that code each file.
    Methods,
    Content,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tolerance {
    /// The first damage is an error.
    Strict,
    /// Damage is an event, and reading goes on as far as the input allows.
    Tolerant,
    /// As that, and a base that cannot be had is only more damage.
    Salvage,
}

pub(crate) struct UnpackOptions {
    pub(crate) depth: Depth,
    pub(crate) tolerance: Tolerance,
    pub(crate) resources: Resources,
    /// With none, every entry is wanted and every frame is checked.
    pub(crate) selector: Option<Selector>,
    pub(crate) find_base: FindBase,
    pub(crate) make_spool: MakeSpool,
}

impl UnpackOptions {
    /// Strict, for every entry, and unable to find a base.
    pub(crate) fn new(depth: Depth, resources: Resources, make_spool: MakeSpool) -> Self {
        let find_base = Box::new(|_: &_| Err(Error::Base("it is an increment, and needs its base".to_owned())));
        Self { depth, tolerance: Tolerance::Strict, resources, selector: None, find_base, make_spool }
    }
}

pub(crate) struct Unpacker {
    feed: Feed,
    steps: std::vec::IntoIter<Step>,
    /// The blocks that the planner counts on; `None` for one that is damaged.
    blocks: HashMap<BlockKey, Option<SharedBytes>>,
    tolerance: Tolerance,
    has_lost_content: bool,
    position: u64,
}

impl Unpacker {
    pub(crate) fn new(input: Input, mut options: UnpackOptions) -> Result<Self, Error> {
        if options.depth != Depth::Content || is_one_block(&input) {
            options.resources.threads = 1;
        }
        let mut first_steps = Vec::new();
        let frames: Box<dyn FrameSource> = match (input, options.tolerance) {
            (Input::Seekable(storage), Tolerance::Tolerant | Tolerance::Salvage) => {
                match find_structural_damage(&storage)? {
                    Some(damage) => {
                        first_steps.push(Step::Event(Event::Damage(damage.clone())));
                        match SalvageReader::open(&storage) {
                            Err(container::Error::NotAnArchive) => return Err(damage.into()),
                            salvage => Box::new(salvage?),
                        }
                    }
                    None => Box::new(SequentialReader::from_storage(&storage).checking_index()),
                }
            }
            (Input::Seekable(storage), _) if options.depth != Depth::Content || options.selector.is_some() => {
                seek_frames(&storage)
            }
            (input, tolerance) => {
                let frames = SequentialReader::new(input, options.resources.memory, options.make_spool);
                Box::new(if tolerance == Tolerance::Strict { frames } else { frames.checking_index() })
            }
        };
        Self::from_frames(frames, options, first_steps)
    }

    pub(super) fn of_base(base: &Base, depth: Depth, resources: Resources) -> Result<Self, Error> {
        Self::from_frames(seek_frames(&base.storage), UnpackOptions::new(depth, resources, no_spool), Vec::new())
    }

    fn from_frames(
        frames: Box<dyn FrameSource>,
        options: UnpackOptions,
        first_steps: Vec<Step>,
    ) -> Result<Self, Error> {
        let (tolerance, resources) = (options.tolerance, options.resources);
        let feed = Feed::new(Planner::new(frames, options), resources)?;
        let steps = first_steps.into_iter();
        Ok(Self { feed, steps, blocks: HashMap::new(), tolerance, has_lost_content: false, position: 0 })
    }

    /// An event for damage that is to be gone past, or else the error.
    fn tolerate(&self, error: Error) -> Result<Event, Error> {
        match (error, self.tolerance) {
            (Error::Damaged(damage), Tolerance::Tolerant | Tolerance::Salvage) => Ok(Event::Damage(damage)),
            (error, _) => Err(error),
        }
    }

    fn take_step(&mut self, step: Step) -> Result<Option<Event>, Error> {
        Ok(Some(match step {
            Step::Event(Event::End(ending)) => {
                Event::End(if std::mem::take(&mut self.has_lost_content) { Ending::Damaged } else { ending })
            }
            Step::Event(event) => event,
            Step::Fault(error) => self.tolerate(error)?,
            Step::Evict(key) => {
                self.blocks.remove(&key);
                return Ok(None);
            }
            Step::Bytes { key, range, sum, offset } => {
                let Some(Some(block)) = self.blocks.get(&key) else {
                    return self.take_step(Step::Lost(range.len() as u64));
                };
                let piece = block.slice(range);
                if sum.is_some_and(|sum| sum != crc32fast::hash(&piece)) {
                    self.has_lost_content = true;
                    let fault = Fault::malformed("a reference leads to the wrong bytes");
                    return self.tolerate(fault.at(offset).into()).map(Some);
                }
                Event::Data(piece)
            }
            Step::Lost(len) => {
                self.has_lost_content = true;
                Event::Unread(len, None)
            }
        }))
    }
}

impl EventSource for Unpacker {
    fn next_event(&mut self) -> Result<Option<Event>, Error> {
        loop {
            while let Some(step) = self.steps.next() {
                if let Some(event) = self.take_step(step)? {
                    return Ok(Some(event));
                }
            }
            let Some(delivery) = self.feed.next()? else { return Ok(None) };
            match delivery {
                Delivery::Steps(batch) => (self.steps, self.position) = (batch.steps.into_iter(), batch.position),
                Delivery::Block(key, Ok(block)) => drop(self.blocks.insert(key, Some(block))),
                Delivery::Block(key, Err(error)) => {
                    self.blocks.insert(key, None);
                    return self.tolerate(error).map(Some);
                }
            }
        }
    }

    fn position(&self) -> u64 {
        self.position
    }
}

/// The frames by the index if there is one, and otherwise by their headers.
pub(super) fn seek_frames(storage: &Arc<dyn Storage>) -> Box<dyn FrameSource> {
    match IndexedReader::open(storage) {
        Some(indexed) => Box::new(indexed),
        None => Box::new(SequentialReader::from_storage(storage)),
    }
}

/// Whether the input has no second block to keep another thread busy.
fn is_one_block(input: &Input) -> bool {
    let Some(mut frames) = input.storage().map(SequentialReader::from_storage) else { return false };
    let items = std::iter::from_fn(|| frames.next_item().ok()?);
    let mut blocks = items.map(|item| match item {
        ContainerEvent::Start(header) if header.flags.contains(ArchiveFlags::REFERENCES) => 2,
        ContainerEvent::Frame(frame) if frame.header.kind == FrameKind::DATA => 1,
        _ => 0,
    });
    blocks.try_fold(0, |sum, count| Some(sum + count).filter(|&sum| sum < 2)).is_some()
}

/// The first damage to anything but the payload of a block.
fn find_structural_damage(storage: &Arc<dyn Storage>) -> Result<Option<Damage>, Error> {
    let (mut frames, pool) = (SequentialReader::from_storage(storage), BufferPool::default());
    let mut check = || {
        while let Some(item) = frames.next_item()? {
            if let ContainerEvent::Frame(frame) = item
                && frame.header.kind == FrameKind::ENTRIES
            {
                frame.load(&pool)?;
            }
        }
        Ok(())
    };
    match check() {
        Ok(()) => Ok(None),
        Err(container::Error::Damaged(damage)) => Ok(Some(damage)),
        // The search for a frame gives up sooner than a salvage does.
        Err(container::Error::NotAnArchive) => {
            SalvageReader::open(storage).map(|_| Some(Fault::ArchiveHeader.at(0))).map_err(Error::from)
        }
        Err(error) => Err(error.into()),
    }
}
