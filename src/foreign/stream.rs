//! Reads and writes a compressed stream, such as a `.gz`, as an archive of one file without a name.

use std::collections::VecDeque;

use super::compression::{CompressedOutput, DecompressedInput};
use super::{Compression, Layers, ReadOptions};
use crate::archive::{
    ContentPart, ContentSource, Depth, Ending, Entry, Error, Event, EventSource, FormatFeatures, Packer, Summary,
};

pub(super) struct StreamReader {
    input: DecompressedInput,
    queued: VecDeque<Event>,
    /// Whether content, or the end of it, is still to come.
    is_open: bool,
    depth: Depth,
}

impl StreamReader {
    pub(super) fn new(input: DecompressedInput, compression: Compression, mut options: ReadOptions) -> Self {
        let mut entry = Box::<Entry>::default();
        let is_open = options.selects(&mut entry);
        let mut queued = VecDeque::new();
        if options.is_named_tar && options.layers == Layers::All {
            queued.push_back(Event::Note("it is named as a tar but holds none, so it is read as one file".to_owned()));
        }
        if is_open {
            queued.extend([Event::Begin(entry), Event::Method(compression.name().into())]);
        }
        Self { input, queued, is_open, depth: options.depth }
    }
}

impl EventSource for StreamReader {
    fn next_event(&mut self) -> Result<Option<Event>, Error> {
        if !self.queued.is_empty() || !self.is_open {
            return Ok(self.queued.pop_front());
        }
        Ok(Some(match self.input.take(u64::MAX)? {
            Some(piece) if self.depth == Depth::Content => Event::Data(piece),
            Some(piece) => Event::Unread(piece.len() as u64, None),
            None => {
                self.is_open = false;
                self.queued.extend(self.input.trailing().map(Event::trailing));
                Event::End(Ending::Whole)
            }
        }))
    }

    fn position(&self) -> u64 {
        self.input.position()
    }
}

pub(super) struct StreamPacker {
    output: CompressedOutput,
}

impl StreamPacker {
    pub(super) fn new(output: CompressedOutput) -> Self {
        Self { output }
    }
}

impl Packer for StreamPacker {
    fn features(&self) -> FormatFeatures {
        FormatFeatures::NONE
    }

    fn add(&mut self, _: &Entry, content: Option<&mut dyn ContentSource>) -> Result<Ending, Error> {
        let Some(content) = content else { return Ok(Ending::Whole) };
        loop {
            match content.next(self.output.room()?) {
                ContentPart::Data(len) => self.output.commit(len),
                ContentPart::Hole(len) => self.output.write_zeros(len)?,
                ContentPart::End(ending) => return Ok(ending),
            }
        }
    }

    fn finish(self: Box<Self>) -> Result<Summary, Error> {
        self.output.finish()
    }
}
