//! Turns one record at a time into steps.

use super::{FileState, Planner};
use crate::archive::records::Record;
use crate::archive::unpack::cache::BlockKey;
use crate::archive::unpack::plan::{Job, Step};
use crate::archive::{BaseName, Depth, Entry, EntryKind, Error, Event, Extent, Tolerance};
use crate::container::Fault;

impl Planner {
    pub(super) fn next_record(&mut self) -> Result<(), Error> {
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
                    None if self.expects_content(offset)? => self.batch.push(Step::Lost(len.into())),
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
                let is_file = entry.kind == EntryKind::File;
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
                Err(error @ Error::Damaged(_)) => self.batch.push(Step::Fault(error)),
                Err(error) if self.options.tolerance == Tolerance::Salvage => {
                    self.emit(Event::Skipped(error.to_string()))
                }
                Err(error) => return Err(error),
            }
        }
        self.batch.evict(self.shelf.set_bases(bases));
        self.bases.clone_from(&names);
        self.emit(Event::Bases(names));
        Ok(())
    }

    /// Returns whether the entry is wanted.
    pub(super) fn begin(&mut self, mut entry: Box<Entry>) -> bool {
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

    pub(super) fn content(&mut self, extent: Extent, sum: Option<u32>, offset: u64) -> Result<(), Error> {
        if !self.expects_content(offset)? {
            return Ok(());
        }
        if self.options.depth != Depth::Content {
            if self.options.depth == Depth::Methods {
                self.shelf.methods(extent).into_iter().for_each(|method| self.emit(Event::Method(method)));
            }
            self.emit(Event::Unread(extent.len.into(), Some(extent)));
            return Ok(());
        }
        let Some((evicted, load)) = self.shelf.fetch(extent) else {
            if !self.shelf.lacks_base(extent) {
                self.batch.push(Step::Fault(
                    Fault::malformed("a file refers to a block that is not there").at(offset).into(),
                ));
            }
            self.batch.push(Step::Lost(extent.len.into()));
            return Ok(());
        };
        self.batch.evict(evicted);
        if let Some(load) = load {
            self.flush();
            self.jobs.push_back(Job::Load(load));
        }
        let (key, start) = (BlockKey { archive: extent.archive, block: extent.block }, extent.offset as usize);
        self.batch.push(Step::Bytes { key, range: start..start + extent.len as usize, sum, offset });
        Ok(())
    }
}
