//! Turns frames into steps for the reader, and asks for the blocks that those steps need.
//!
//! This file keeps track of the open file. `frames` takes the next frame, and `records` the next
//! record within a frame of entries.

mod frames;
mod records;

use std::collections::VecDeque;

use super::decoder::Decoder;
use super::plan::{Batch, Job, Step};
use super::shelf::Shelf;
use super::{Tolerance, UnpackOptions};
use crate::archive::records::RecordReader;
use crate::archive::{BaseName, Ending, Error, Event};
use crate::container::{ContainerEvent, Fault, FrameSource};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum FileState {
    /// Between files.
    Closed,
    Wanted,
    Unwanted,
    /// Its content is all there. The end waits for the next record, so that the last file of an
    /// archive counts as whole only once the archive does.
    Complete(Ending),
    /// A stream without a name, which the next archive may continue.
    Stream {
        is_wanted: bool,
    },
    /// After a gap: content belongs to a file whose name was lost.
    Adrift,
}

/// What came before the next frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Before {
    Start,
    Frame,
    Gap,
}

/// A frame of entries, and how far it has got through its block.
struct Current {
    records: RecordReader,
    /// `None` if the block is missing.
    block: Option<u32>,
    used: u32,
}

pub(super) struct Planner {
    frames: Option<Box<dyn FrameSource>>,
    options: UnpackOptions,
    decoder: Decoder,
    shelf: Shelf,
    jobs: VecDeque<Job>,
    batch: Batch,
    position: u64,
    bases: Vec<BaseName>,
    before: Before,
    file: FileState,
    /// Entries whose block has not come yet.
    waiting: Option<RecordReader>,
    current: Option<Current>,
    /// What came in place of the block that `waiting` expected.
    deferred: Option<Result<Option<ContainerEvent>, Error>>,
}

impl Planner {
    pub(super) fn new(frames: Box<dyn FrameSource>, options: UnpackOptions) -> Self {
        Self {
            frames: Some(frames),
            decoder: Decoder::new(options.resources),
            shelf: Shelf::new(options.resources.memory),
            options,
            jobs: VecDeque::new(),
            batch: Batch::default(),
            position: 0,
            bases: Vec::new(),
            before: Before::Start,
            file: FileState::Closed,
            waiting: None,
            current: None,
            deferred: None,
        }
    }

    pub(super) fn next_job(&mut self) -> Option<Job> {
        while self.jobs.is_empty() {
            if self.current.is_some() {
                self.next_record().unwrap_or_else(|error| self.fail(error));
            } else if self.frames.is_some() {
                self.next_item().unwrap_or_else(|error| self.fail(error));
            } else {
                return None;
            }
            // What is planned goes out before a read that may block.
            if self.current.is_none() || self.batch.is_full() {
                self.flush();
            }
        }
        self.jobs.pop_front()
    }

    fn flush(&mut self) {
        if !self.batch.steps.is_empty() {
            self.jobs.push_back(Job::Steps(Batch { position: self.position, ..std::mem::take(&mut self.batch) }));
        }
    }

    fn emit(&mut self, event: Event) {
        self.batch.push(Step::Event(event));
    }

    /// Reports `error`. A tolerant reader goes on from the next frame.
    fn fail(&mut self, error: Error) {
        let goes_on = matches!(error, Error::Damaged(_)) && self.options.tolerance != Tolerance::Strict;
        self.batch.push(Step::Fault(error));
        (self.current, self.waiting) = (None, None);
        self.lose_track();
        if !goes_on || self.frames.is_none() {
            self.frames = None;
            self.close_file();
        }
    }

    /// Frames are missing, so the open file is not whole, and what follows may not be part of it.
    fn lose_track(&mut self) {
        self.before = Before::Gap;
        if self.is_wanted() {
            self.batch.push(Step::Lost(0));
        }
        if !matches!(self.file, FileState::Stream { .. } | FileState::Adrift) {
            self.close_file();
            self.emit(Event::NamesLost);
            self.file = FileState::Adrift;
        }
    }

    fn is_wanted(&self) -> bool {
        matches!(self.file, FileState::Wanted | FileState::Stream { is_wanted: true })
    }

    fn close_file(&mut self) {
        match std::mem::replace(&mut self.file, FileState::Closed) {
            FileState::Complete(ending) => self.emit(Event::End(ending)),
            FileState::Stream { is_wanted: true } => self.emit(Event::End(Ending::Whole)),
            FileState::Wanted => self.emit(Event::End(Ending::Damaged)),
            _ => {}
        }
    }

    /// Closes the last file before a new one or the end, where it has to be complete.
    fn close_complete_file(&mut self, offset: u64) -> Result<(), Error> {
        if matches!(self.file, FileState::Wanted | FileState::Unwanted) {
            return Err(Fault::malformed("a file's content has no end").at(offset).into());
        }
        self.close_file();
        Ok(())
    }
}
