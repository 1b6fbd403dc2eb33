//! Pairs each frame of entries with its block, and follows archives and gaps.

use super::{Before, Current, FileState, Planner};
use crate::archive::records::{MAX_RECORDS_LEN, RecordReader};
use crate::archive::unpack::plan::Step;
use crate::archive::{Depth, Error, Event, Extent, Tolerance};
use crate::container::{ArchiveFlags, ContainerEvent, Fault, Frame, FrameFlags, FrameKind};

impl Planner {
    pub(super) fn next_item(&mut self) -> Result<(), Error> {
        let (frames, limit) = (&mut self.frames, self.options.resources.memory);
        let item = self.deferred.take().unwrap_or_else(|| {
            let item = frames.as_mut().map_or(Ok(None), |frames| frames.next_item());
            item.map_err(|error| Error::from_container(error, limit))
        });
        let is_block =
            matches!(&item, Ok(Some(ContainerEvent::Frame(frame))) if frame.header.kind != FrameKind::ENTRIES);
        if !is_block && let Some(records) = self.waiting.take() {
            if !matches!(item, Err(_) | Ok(Some(ContainerEvent::Gap))) {
                self.deferred = Some(item);
                return Err(Fault::malformed("entries lack their block").at(records.offset).into());
            }
            // The names are worth having if their content is lost, but a read that failed has lost nothing.
            let is_lost = matches!(item, Ok(_) | Err(Error::Damaged(_)));
            if is_lost && (self.options.depth != Depth::Content || self.options.tolerance != Tolerance::Strict) {
                (self.current, self.deferred) = (Some(Current { records, block: None, used: 0 }), Some(item));
                return Ok(());
            }
        }
        match item.inspect_err(|_| self.frames = None)? {
            Some(ContainerEvent::Start(header)) => {
                let evicted = self.shelf.start_archive(header.flags.contains(ArchiveFlags::REFERENCES));
                self.batch.evict(evicted);
                (self.before, self.bases) = (Before::Start, Vec::new());
                if self.file == FileState::Adrift {
                    self.file = FileState::Closed;
                }
            }
            Some(ContainerEvent::Frame(frame)) => return self.frame(frame),
            Some(ContainerEvent::Gap) => {
                self.shelf.keep_blocks();
                self.lose_track();
            }
            Some(ContainerEvent::End) if matches!(self.file, FileState::Stream { .. }) => {}
            Some(ContainerEvent::End) => self.close_complete_file(self.position)?,
            Some(ContainerEvent::BadIndex(damage)) => self.batch.push(Step::Fault(damage.into())),
            Some(ContainerEvent::Trailing(offset)) => self.emit(Event::trailing(offset)),
            None => {
                self.frames = None;
                self.close_file();
            }
        }
        Ok(())
    }

    fn frame(&mut self, frame: Frame) -> Result<(), Error> {
        let (header, offset) = (frame.header, frame.offset);
        if header.kind.is_skippable() {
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
}
