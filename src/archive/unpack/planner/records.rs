//! The planner's step from one record to the next, within a frame of entries.

use super::{FileState, Planner, malformed};
use crate::archive::reader::{FetchError, ReaderTask};
use crate::archive::records::Record;
use crate::archive::unpack::steps::{Claim, PlannedContent, PlannedWork, ReadStep};
use crate::archive::{Depth, Ending, Entry, EntryKind, Error, Event, Extent};

impl Planner {
    pub(super) fn plan_next_record(&mut self) -> Result<(), Error> {
        let Some(open) = &mut self.open_records else { return Ok(()) };
        let offset = open.records.offset;
        let unclaimed_len = open.records.block_len - open.claimed_len;
        let Some(record) = open.records.next()? else {
            self.open_records = None;
            return match unclaimed_len {
                0 => Ok(()),
                _ => Err(malformed("a block has bytes that no file claims", offset)),
            };
        };
        match record {
            Record::Data(len) if len > unclaimed_len => {
                Err(malformed("a file claims more than its block holds", offset))
            }
            Record::Data(len) => {
                let extent = open.block.map(|block| Extent { archive: 0, block, offset: open.claimed_len, len });
                open.claimed_len += len;
                match extent {
                    Some(extent) => self.plan_content(extent, Claim::Data, offset),
                    None => self.plan_if_wanted(ReadStep::Lost(len.into()), offset),
                }
            }
            Record::Copy(extent, crc) => self.plan_content(extent, Claim::Reference { crc }, offset),
            Record::Hole(len) => self.plan_if_wanted(ReadStep::Event(Event::Hole(len)), offset),
            Record::Close(ending) => self.plan_close(ending, offset),
            Record::Entry(entry) => self.plan_entry(entry, offset),
            // Each frame that copies from a base repeats the list.
            Record::Bases(names) if names == self.bases => Ok(()),
            Record::Bases(names) => self.open_bases(names),
            Record::Origin(_) => Ok(()),
        }
    }

    fn plan_entry(&mut self, entry: Box<Entry>, offset: u64) -> Result<(), Error> {
        self.close_complete_file(offset)?;
        let is_file = entry.kind == EntryKind::File;
        let is_wanted = self.begin_entry(entry);
        if is_file {
            self.file = if is_wanted { FileState::Wanted } else { FileState::Unwanted };
        }
        Ok(())
    }

    /// Shows the entry to the selector, and reports it if that wants it. Returns whether it does.
    pub(super) fn begin_entry(&mut self, mut entry: Box<Entry>) -> bool {
        let is_wanted = self.options.selector.as_mut().is_none_or(|select| select(&mut entry));
        if is_wanted {
            self.emit(Event::Begin(entry));
        }
        is_wanted
    }

    fn plan_close(&mut self, ending: Ending, offset: u64) -> Result<(), Error> {
        if self.is_in_stream() {
            return Err(malformed("a stream is closed", offset));
        }
        self.file = if self.is_content_wanted(offset)? { FileState::Complete(ending) } else { FileState::Closed };
        Ok(())
    }

    /// Whether the open file is wanted. It is an error if no file is open to take content.
    fn is_content_wanted(&self, offset: u64) -> Result<bool, Error> {
        if matches!(self.file, FileState::Closed | FileState::Complete(_)) {
            return Err(malformed("content belongs to no file", offset));
        }
        Ok(self.is_file_wanted())
    }

    fn plan_if_wanted(&mut self, step: ReadStep, offset: u64) -> Result<(), Error> {
        if self.is_content_wanted(offset)? {
            self.batch.push(step);
        }
        Ok(())
    }

    /// The open file goes on with `extent`, as the frame at `offset` says.
    pub(super) fn plan_content(&mut self, extent: Extent, claim: Claim, offset: u64) -> Result<(), Error> {
        if !self.is_content_wanted(offset)? {
            return Ok(());
        }
        let is_reachable = extent.archive == 0 || self.options.find_base.is_some();
        if self.options.depth == Depth::Content && is_reachable {
            return self.fetch_content(extent, claim, offset);
        }
        if self.options.depth == Depth::Methods {
            for method in self.methods.methods(extent) {
                self.emit(Event::Method(method));
            }
        }
        self.batch.push(ReadStep::Unread(extent, claim.crc()));
        Ok(())
    }

    fn fetch_content(&mut self, extent: Extent, claim: Claim, frame_offset: u64) -> Result<(), Error> {
        if let Some(index) = extent.archive.checked_sub(1) {
            self.report_base_fault(index as usize)?;
        }
        let mut tasks = Vec::new();
        let fetched = self.blocks.fetch(extent, &mut tasks);
        for task in tasks {
            match task {
                ReaderTask::Spill(task) => self.batch.push(ReadStep::Spill(task)),
                ReaderTask::Decode(task) => {
                    self.flush_batch();
                    self.ready.push_back(PlannedWork::Decode(task));
                }
            }
        }
        let missing_block = || malformed("a file refers to a block that is not there", frame_offset);
        let fault = match fetched {
            Ok(range) => {
                if range.has_missing_source() && !self.has_met_gap {
                    self.batch.push(ReadStep::Fault(missing_block()));
                }
                self.batch.push(ReadStep::Content(PlannedContent::new(range, claim, frame_offset)));
                return Ok(());
            }
            Err(FetchError::AlreadyLost) => None,
            Err(FetchError::NoSuchRange) => Some(missing_block()),
            Err(FetchError::Pruned) => Some(self.bases[extent.archive as usize - 1].pruned_content(frame_offset)),
            Err(FetchError::Failed(error @ Error::Damaged(_))) => Some(error),
            Err(FetchError::Failed(error)) => return Err(error),
        };
        if let Some(error) = fault {
            self.batch.push(ReadStep::Fault(error));
        }
        self.batch.push(ReadStep::Lost(extent.len.into()));
        Ok(())
    }
}
