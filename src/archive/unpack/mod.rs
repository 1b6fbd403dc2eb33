//! Reads a squash archive from front to back, as events.
//!
//! The planner goes through the frames, and asks the block reader for the ranges of each wanted file.
//! It runs ahead, so that workers can decode the blocks for those ranges in parallel. The caller's
//! thread follows the planner's steps, and turns them into events.

pub(super) mod budget;
mod content;
mod planner;
mod scheduler;
mod source;
mod steps;

use std::sync::Arc;

use self::content::ContentDelivery;
use self::planner::Planner;
use self::scheduler::{FinishedWork, Scheduler};
pub(super) use self::source::seek_frames;
use self::source::{has_one_block, open_frames};
use self::steps::ReadStep;
use super::reader::RangePart;
use super::{Base, Ending, Error, Event, EventSource, FindBase, Resources, Selector};
use crate::container::{Damage, FrameSource, Input, Keys, MakeSpool, Storage};

/// How much of each file is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Depth {
    /// As `Names`, but no block is even checked, so that damage to content does not hide the entries.
    Records,
    /// Names, metadata and lengths, for which no block is decoded.
    Names,
    /// Names, and the methods that code each file.
    Methods,
    Content,
}

/// What a reader does when it meets damage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tolerance {
    /// The first damage is an error.
    Strict,
    /// Damage is an event, and reading goes on as far as the input allows.
    Tolerant,
    /// Like `Tolerant`, and a base that cannot be found is only more damage.
    Salvage,
}

pub(crate) struct UnpackOptions {
    pub(crate) depth: Depth,
    pub(crate) tolerance: Tolerance,
    pub(crate) resources: Resources,
    /// Without a selector, every entry is wanted and every frame is checked.
    pub(crate) selector: Option<Selector>,
    /// Without this, content that lies in a base is reported as unread.
    pub(crate) find_base: Option<FindBase>,
    pub(crate) make_spool: MakeSpool,
    pub(crate) keys: Keys,
}

impl UnpackOptions {
    /// Options that read every entry, stop at the first damage, and have neither bases nor keys.
    pub(crate) fn new(depth: Depth, resources: Resources, make_spool: MakeSpool) -> Self {
        let find_none = Box::new(|_: &_| Err(Error::Base("it is an increment, and needs its base".to_owned())));
        Self {
            depth,
            tolerance: Tolerance::Strict,
            resources,
            selector: None,
            find_base: Some(find_none),
            make_spool,
            keys: Keys::default(),
        }
    }
}

pub(crate) struct Unpacker {
    scheduler: Scheduler,
    /// What is left of the current batch.
    steps: std::vec::IntoIter<ReadStep>,
    content: ContentDelivery,
    tolerance: Tolerance,
    /// Whether some of the open file is missing, so that it must not end as whole.
    has_lost_content: bool,
    stated_crc: Option<u32>,
    position: u64,
    peeked: Option<Result<Option<Event>, Error>>,
}

impl Unpacker {
    pub(crate) fn new(input: Input, mut options: UnpackOptions) -> Result<Self, Error> {
        if options.depth != Depth::Content || has_one_block(&input) {
            options.resources.threads = 1;
        }
        // A look-ahead pays only if every block is decoded.
        let decodes_all = options.depth == Depth::Content && options.selector.is_none();
        let lookahead_storage = input.storage().filter(|_| decodes_all).cloned();
        let (frames, damage) = open_frames(input, &options)?;
        Self::from_frames(frames, lookahead_storage, options, damage)
    }

    /// Reads `base` by itself, without the bases under it.
    pub(super) fn of_base(base: &Base, options: UnpackOptions) -> Result<Self, Error> {
        let mut options = UnpackOptions { keys: base.keys.clone(), ..options };
        if options.depth != Depth::Content {
            options.resources.threads = 1;
        }
        match options.tolerance {
            Tolerance::Strict => Self::from_frames(base.frames(), None, options, None),
            _ => Self::from_frames(base.surviving_frames()?, None, options, base.damage().cloned()),
        }
    }

    /// The checksum that the archive states for the bytes of the last [`Event::Unread`] with an extent.
    pub(super) fn stated_crc(&self) -> Option<u32> {
        self.stated_crc
    }

    /// Reads as far as the first event, and fails if the archive's key is missing or wrong. So a caller learns
    /// of that before it creates any output. Any other error comes in its usual turn.
    pub(crate) fn check_key(&mut self) -> Result<(), Error> {
        match self.next_event() {
            Err(error @ Error::Key(_)) => return Err(error),
            outcome => self.peeked = Some(outcome),
        }
        Ok(())
    }

    /// `damage` has been found already, and becomes the first event.
    fn from_frames(
        frames: Box<dyn FrameSource>,
        lookahead_storage: Option<Arc<dyn Storage>>,
        options: UnpackOptions,
        damage: Option<Damage>,
    ) -> Result<Self, Error> {
        let tolerance = options.tolerance;
        let resources = options.resources;
        let scheduler = Scheduler::new(Planner::new(frames, lookahead_storage, options), resources)?;
        let steps: Vec<_> = damage.into_iter().map(|damage| ReadStep::Event(Event::Damage(damage))).collect();
        Ok(Self {
            scheduler,
            steps: steps.into_iter(),
            content: ContentDelivery::default(),
            tolerance,
            has_lost_content: false,
            stated_crc: None,
            position: 0,
            peeked: None,
        })
    }

    /// Turns damage into an event if reading is to go on past it. Any other error stays an error.
    fn tolerate(&self, error: Error) -> Result<Event, Error> {
        match (error, self.tolerance) {
            (Error::Damaged(damage), Tolerance::Tolerant | Tolerance::Salvage) => Ok(Event::Damage(damage)),
            (error, _) => Err(error),
        }
    }

    /// Returns the step's event, if it has one of its own.
    fn take_step(&mut self, step: ReadStep) -> Result<Option<Event>, Error> {
        match step {
            ReadStep::Event(Event::End(_)) if self.has_lost_content => {
                self.has_lost_content = false;
                Ok(Some(Event::End(Ending::Damaged)))
            }
            ReadStep::Event(event) => Ok(Some(event)),
            ReadStep::Content(content) => match self.content.start(content) {
                Ok(()) => Ok(None),
                Err(error) => self.lose_to(error).map(Some),
            },
            ReadStep::Unread(extent, crc) => {
                self.stated_crc = crc;
                Ok(Some(Event::Unread(extent.len.into(), Some(extent))))
            }
            ReadStep::Lost(len) => Ok(Some(self.lose(len))),
            ReadStep::Spill(task) => {
                task.run();
                Ok(None)
            }
            ReadStep::Fault(error) => self.tolerate(error).map(Some),
        }
    }

    /// The open file is not whole because of `error`.
    fn lose_to(&mut self, error: Error) -> Result<Event, Error> {
        self.has_lost_content = true;
        self.tolerate(error)
    }

    fn lose(&mut self, len: u64) -> Event {
        self.has_lost_content = true;
        Event::Unread(len, None)
    }
}

impl EventSource for Unpacker {
    fn next_event(&mut self) -> Result<Option<Event>, Error> {
        if let Some(outcome) = self.peeked.take() {
            return outcome;
        }
        loop {
            match self.content.next_part() {
                Ok(Some(RangePart::Bytes(bytes))) => return Ok(Some(Event::Data(bytes))),
                Ok(Some(RangePart::Lost(len))) => return Ok(Some(self.lose(len))),
                Ok(None) => {}
                Err(error) => return self.lose_to(error).map(Some),
            }
            if let Some(step) = self.steps.next() {
                match self.take_step(step)? {
                    Some(event) => return Ok(Some(event)),
                    None => continue,
                }
            }
            match self.scheduler.next()? {
                Some(FinishedWork::Steps(batch)) => {
                    self.steps = batch.steps.into_iter();
                    self.position = batch.position;
                }
                Some(FinishedWork::Decoded(Ok(()))) => {}
                Some(FinishedWork::Decoded(Err(error))) => return self.tolerate(error).map(Some),
                None => return Ok(None),
            }
        }
    }

    fn position(&self) -> u64 {
        self.position
    }
}
