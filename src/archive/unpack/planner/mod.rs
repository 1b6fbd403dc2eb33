//! Turns frames into steps for the reader, and asks for the blocks that those steps need.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::cache::BlockKey;
use super::decoder::Decoder;
use super::shelf::Shelf;
use super::{Depth, Tolerance, UnpackOptions};
use crate::archive::records::{MAX_RECORDS_LEN, Record, RecordReader};
use crate::archive::{Base, BaseName, Ending, Entry, Error, Event, Extent, Kind};
use crate::container::{ArchiveFlags, Fault, Frame, FrameFlags, FrameKind, FrameSource, Item};

/// Bounds the memory of entries that are planned but not yet read.
const MAX_BATCH: usize = 1024;

pub(super) enum Step {
    Event(Event),
    /// Bytes of a block that was loaded; `offset` is where the frame that says so lies.
    Bytes {
        key: BlockKey,
        range: Range<usize>,
        sum: Option<u32>,
        offset: u64,
    },
    /// So many bytes of the open file are gone.
    Lost(u64),
    Evict(BlockKey),
    Fault(Error),
}

pub(super) struct Load {
    pub(super) key: BlockKey,
    pub(super) frame: Frame,
    pub(super) base: Option<Arc<Base>>,
}

pub(super) enum Job {
    /// With the position in the input that they reach.
    Steps(Vec<Step>, u64),
    Load(Load),
}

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
    steps: Vec<Step>,
    position: u64,
    bases: Vec<BaseName>,
    before: Before,
    file: FileState,
    /// Entries whose block has not come yet.
    waiting: Option<RecordReader>,
    current: Option<Current>,
    /// What came in place of the block that `waiting` expected.
    deferred: Option<Result<Option<Item>, Error>>,
}

impl Planner {
    pub(super) fn new(frames: Box<dyn FrameSource>, options: UnpackOptions) -> Self {
        Self {
            frames: Some(frames),
            decoder: Decoder::new(options.resources),
            shelf: Shelf::new(options.resources.memory),
            options,
            jobs: VecDeque::new(),
            steps: Vec::new(),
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
            if self.current.is_none() || self.steps.len() >= MAX_BATCH {
                self.flush();
            }
        }
        self.jobs.pop_front()
    }

    fn flush(&mut self) {
        if !self.steps.is_empty() {
            self.jobs.push_back(Job::Steps(std::mem::take(&mut self.steps), self.position));
        }
    }

    fn emit(&mut self, event: Event) {
        self.steps.push(Step::Event(event));
    }

    /// Reports `error`. A tolerant reader goes on from the next frame.
    fn fail(&mut self, error: Error) {
        let goes_on = matches!(error, Error::Damaged(_)) && self.options.tolerance != Tolerance::Strict;
        self.steps.push(Step::Fault(error));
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
            self.steps.push(Step::Lost(0));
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

    fn next_item(&mut self) -> Result<(), Error> {
        let (frames, limit) = (&mut self.frames, self.options.resources.memory);
        let item = self.deferred.take().unwrap_or_else(|| {
            let item = frames.as_mut().map_or(Ok(None), |frames| frames.next_item());
            item.map_err(|error| Error::from_container(error, limit))
        });
        let is_block = matches!(&item, Ok(Some(Item::Frame(frame))) if frame.header.kind != FrameKind::ENTRIES);
        if !is_block && let Some(records) = self.waiting.take() {
            if !matches!(item, Err(_) | Ok(Some(Item::Gap))) {
                self.deferred = Some(item);
                return Err(Fault::malformed("entries lack their block").at(records.offset).into());
            }
            // The names are worth having, though their content is lost.
            if self.options.depth != Depth::Content || self.options.tolerance != Tolerance::Strict {
                (self.current, self.deferred) = (Some(Current { records, block: None, used: 0 }), Some(item));
                return Ok(());
            }
        }
        match item.inspect_err(|_| self.frames = None)? {
            Some(Item::Start(header)) => {
                let evicted = self.shelf.start_archive(header.flags.contains(ArchiveFlags::REFERENCES));
                self.steps.extend(evicted.into_iter().map(Step::Evict));
                (self.before, self.bases) = (Before::Start, Vec::new());
                if self.file == FileState::Adrift {
                    self.file = FileState::Closed;
                }
            }
            Some(Item::Frame(frame)) => return self.frame(frame),
            Some(Item::Gap) => {
                self.shelf.keep_blocks();
                self.lose_track();
            }
            Some(Item::End) if matches!(self.file, FileState::Stream { .. }) => {}
            Some(Item::End) => self.close_complete_file(self.position)?,
            Some(Item::Trailing(offset)) => self.emit(Event::trailing(offset)),
            None => {
                self.frames = None;
                self.close_file();
            }
        }
        Ok(())
    }

    fn frame(&mut self, frame: Frame) -> Result<(), Error> {
        let (header, offset) = (frame.header, frame.offset);
        if header.kind.may_skip() {
            return Ok(());
        }
        self.position = offset + header.frame_len();
        self.follow_stream(header.flags.contains(FrameFlags::NAMELESS), offset)?;
        if header.kind == FrameKind::ENTRIES {
            if header.decoded_len as usize > MAX_RECORDS_LEN {
                return Err(Fault::malformed("a frame of entries is too long").at(offset).into());
            }
            let records = RecordReader::new(self.decoder.decode(frame)?, offset)?;
            match records.block_len {
                0 => self.current = Some(Current { records, block: None, used: 0 }),
                _ => self.waiting = Some(records),
            }
            return Ok(());
        }
        match self.options.depth {
            Depth::Content => self.shelf.add(frame),
            Depth::Methods => self.shelf.note_methods(&frame).check_if_cheap(frame)?,
            Depth::Names => self.shelf.check_if_cheap(frame)?,
        }
        match self.waiting.take() {
            Some(records) if records.block_len != header.decoded_len => {
                Err(Fault::malformed("a block's length is not what its entries say").at(offset).into())
            }
            Some(records) => {
                self.current = Some(Current { records, block: Some(header.sequence), used: 0 });
                Ok(())
            }
            None => self.content(
                Extent { archive: 0, block: header.sequence, offset: 0, len: header.decoded_len },
                None,
                offset,
            ),
        }
    }

    /// Opens or closes the stream where frames change between having names and having none.
    fn follow_stream(&mut self, is_nameless: bool, offset: u64) -> Result<(), Error> {
        let before = std::mem::replace(&mut self.before, Before::Frame);
        if is_nameless == matches!(self.file, FileState::Stream { .. }) {
            return Ok(());
        }
        if before == Before::Frame {
            return Err(Fault::malformed("frames with and without names are mixed").at(offset).into());
        }
        self.close_complete_file(offset)?;
        if is_nameless {
            self.file = FileState::Stream { is_wanted: self.begin(Box::default()) };
        }
        if before == Before::Gap {
            self.lose_track();
            self.before = Before::Frame;
        }
        Ok(())
    }

    fn next_record(&mut self) -> Result<(), Error> {
        let Some(current) = &mut self.current else { return Ok(()) };
        let (offset, unused) = (current.records.offset, current.records.block_len - current.used);
        let malformed = |what| Err(Fault::malformed(what).at(offset).into());
        match current.records.next()? {
            None if unused > 0 => return malformed("a block has bytes that no file claims"),
            None => self.current = None,
            Some(Record::Data(len)) if len > unused => return malformed("a file claims more than its block holds"),
            Some(Record::Data(len)) => {
                let extent = current.block.map(|block| Extent { archive: 0, block, offset: current.used, len });
                current.used += len;
                match extent {
                    Some(extent) => self.content(extent, None, offset)?,
                    None if self.expects_content(offset)? => self.steps.push(Step::Lost(len.into())),
                    None => {}
                }
            }
            Some(Record::Copy(extent, sum)) => self.content(extent, sum, offset)?,
            Some(Record::Hole(len)) => {
                if self.expects_content(offset)? {
                    self.emit(Event::Hole(len));
                }
            }
            Some(Record::Close(_)) if matches!(self.file, FileState::Stream { .. }) => {
                return malformed("a stream is closed");
            }
            Some(Record::Close(ending)) => {
                self.file = if self.expects_content(offset)? { FileState::Complete(ending) } else { FileState::Closed };
            }
            Some(Record::Entry(entry)) => {
                self.close_complete_file(offset)?;
                let is_file = entry.kind == Kind::File;
                self.file = match (is_file, self.begin(entry)) {
                    (true, true) => FileState::Wanted,
                    (true, false) => FileState::Unwanted,
                    (false, _) => FileState::Closed,
                };
            }
            Some(Record::Bases(names)) if names == self.bases => {}
            Some(Record::Bases(names)) => self.find_bases(names)?,
        }
        Ok(())
    }

    fn find_bases(&mut self, names: Vec<BaseName>) -> Result<(), Error> {
        let mut bases = Vec::new();
        let needed = if self.options.depth == Depth::Content { &names[..] } else { &[] };
        for name in needed {
            let base = (self.options.find_base)(name);
            bases.push(base.as_ref().ok().cloned());
            match base.and_then(|base| base.check(false)) {
                Ok(()) => {}
                Err(error @ Error::Damaged(_)) => self.steps.push(Step::Fault(error)),
                Err(error) if self.options.tolerance == Tolerance::Salvage => {
                    self.emit(Event::Skipped(error.to_string()))
                }
                Err(error) => return Err(error),
            }
        }
        self.steps.extend(self.shelf.set_bases(bases).into_iter().map(Step::Evict));
        self.bases.clone_from(&names);
        self.emit(Event::Bases(names));
        Ok(())
    }

    /// Returns whether the entry is wanted.
    fn begin(&mut self, mut entry: Box<Entry>) -> bool {
        let is_wanted = self.options.selector.as_mut().is_none_or(|select| select(&mut entry));
        if is_wanted {
            self.emit(Event::Begin(entry));
        }
        is_wanted
    }

    /// Whether content is wanted here; an error if no file is open to have it.
    fn expects_content(&self, offset: u64) -> Result<bool, Error> {
        if matches!(self.file, FileState::Closed | FileState::Complete(_)) {
            return Err(Fault::malformed("content belongs to no file").at(offset).into());
        }
        Ok(self.is_wanted())
    }

    fn content(&mut self, extent: Extent, sum: Option<u32>, offset: u64) -> Result<(), Error> {
        if !self.expects_content(offset)? {
            return Ok(());
        }
        if self.options.depth != Depth::Content {
            if self.options.depth == Depth::Methods {
                let methods = self.shelf.methods(extent);
                self.steps.extend(methods.into_iter().map(|method| Step::Event(Event::Method(method))));
            }
            self.emit(Event::Unread(extent.len.into(), Some(extent)));
            return Ok(());
        }
        let Some((evicted, load)) = self.shelf.fetch(extent) else {
            let fault = Fault::malformed("a file refers to a block that is not there").at(offset);
            self.steps.extend((!self.shelf.lacks_base(extent)).then_some(Step::Fault(fault.into())));
            self.steps.push(Step::Lost(extent.len.into()));
            return Ok(());
        };
        self.steps.extend(evicted.into_iter().map(Step::Evict));
        if let Some(load) = load {
            self.flush();
            self.jobs.push_back(Job::Load(load));
        }
        let (key, start) = (BlockKey { archive: extent.archive, block: extent.block }, extent.offset as usize);
        self.steps.push(Step::Bytes { key, range: start..start + extent.len as usize, sum, offset });
        Ok(())
    }
}
