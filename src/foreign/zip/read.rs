//! Reads a zip's members in the order of its central directory, on a thread of its own.
//!
//! The directory is read as a stream, so memory does not grow with the number of members. A member that squash cannot
//! decode does not stop the others: it is named in an error at the end.

use std::io::{BufReader, Read};
use std::sync::Arc;

use super::directory::CentralDirectory;
use super::entry::to_entry;
use super::method::{self, Decoding};
use super::record::{CentralRecord, LocalHeader};
use crate::archive::pipeline::{Emit, ReadAhead};
use crate::archive::{
    Depth, Ending, Entry, EntryKind, Error, Event, EventSource, MAX_PATH_LEN, SharedBytes, Tolerance,
};
use crate::container::{BufferPool, Input, Storage, StorageCursor, checksum_matches, read_fully};
use crate::foreign::notes::Notes;
use crate::foreign::{ReadOptions, damaged, path_too_long};

const PIECE_LEN: u64 = 256 << 10;
const INPUT_BUFFER_LEN: u64 = 64 << 10;
/// So many events may wait for the caller.
const BACKLOG: usize = 64;

pub(in crate::foreign) struct ZipReader {
    /// Each event comes with the offset of its member.
    events: ReadAhead<(Event, u64)>,
    position: u64,
}

impl ZipReader {
    pub(in crate::foreign) fn start(input: Input, options: ReadOptions) -> Result<Self, Error> {
        let storage = input.into_storage(options.make_spool).map_err(Error::Read)?;
        let directory = CentralDirectory::find(storage.clone())?;
        let first_events = match directory.check() {
            Ok(()) => Vec::from_iter(directory.enclosure_warning()),
            Err(Error::Damaged(damage)) if options.tolerance != Tolerance::Strict => {
                vec![Event::Damage(damage), Event::NamesLost]
            }
            Err(error) => return Err(error),
        };
        let events = ReadAhead::start(BACKLOG, move |emit| {
            for event in first_events {
                emit((event, 0))?;
            }
            let pool = BufferPool::default();
            MemberReader { storage, options, emit, pool, notes: Notes::default(), offset: 0 }.read_all(&directory)
        })?;
        Ok(Self { events, position: 0 })
    }
}

impl EventSource for ZipReader {
    fn next_event(&mut self) -> Result<Option<Event>, Error> {
        let Some((event, position)) = self.events.next()? else { return Ok(None) };
        self.position = position;
        Ok(Some(event))
    }

    fn position(&self) -> u64 {
        self.position
    }
}

/// Turns members into events.
struct MemberReader<'a> {
    storage: Arc<dyn Storage>,
    options: ReadOptions,
    emit: Emit<'a, (Event, u64)>,
    pool: BufferPool,
    notes: Notes,
    /// Where the local header of the current member is.
    offset: u64,
}

impl MemberReader<'_> {
    fn read_all(&mut self, directory: &CentralDirectory) -> Result<(), Error> {
        let mut records = directory.reader();
        let mut first_unsupported = None;
        let mut unsupported_count = 0u64;
        while let Some(record) = CentralRecord::read(&mut records)? {
            self.offset = record.header_offset.saturating_add(directory.prefix_len());
            match self.read_member(&record) {
                Err(Error::Unsupported(what)) => {
                    first_unsupported.get_or_insert((what, record.name));
                    unsupported_count += 1;
                }
                outcome => outcome?,
            }
        }
        let Some((what, name)) = first_unsupported else { return Ok(()) };
        let name = String::from_utf8_lossy(&name);
        Err(Error::Unsupported(match unsupported_count - 1 {
            0 => format!("in {name:?}, {what}"),
            others => format!("in {name:?} and {others} more, {what}"),
        }))
    }

    fn read_member(&mut self, record: &CentralRecord) -> Result<(), Error> {
        let local = LocalHeader::read(&*self.storage, self.offset);
        let (mut entry, notes) = to_entry(record, local.as_ref().unwrap_or(&LocalHeader::default()), &self.options);
        // The notes come first, since a name in the wrong code page is why a pattern may match nothing.
        for text in notes {
            if let Some(note) = self.notes.once(text) {
                self.send(note)?;
            }
        }
        if !self.options.selects(&mut entry) {
            return Ok(());
        }
        let content = match local.and_then(|local| self.open(record, &local, &mut entry)) {
            Ok(content) => content,
            Err(error) => return self.lose_member(entry, error),
        };
        let is_file = entry.kind == EntryKind::File;
        if entry.kind == EntryKind::Directory && record.len > 0 && record.compressed_len > 0 {
            let name = String::from_utf8_lossy(&entry.path);
            self.send(Event::Skipped(format!(
                "ignored the {} bytes of content in the directory {name:?}",
                record.len
            )))?;
        }
        self.send(Event::Begin(Box::new(entry)))?;
        if !is_file {
            return Ok(());
        }
        self.send(Event::Method(method::name(record.method).to_lowercase().into()))?;
        let sent = match content {
            Some(content) => self.decode(record, content, |piece| self.send(Event::Data(piece))),
            None => self.send(Event::Unread(record.len, None)),
        };
        match sent {
            Ok(()) => self.send(Event::End(Ending::Whole)),
            Err(error) => {
                self.tolerate(error)?;
                self.send(Event::End(Ending::Damaged))
            }
        }
    }

    /// Fills in a link's target. Returns the decoder of a file whose content is wanted.
    fn open(
        &self,
        record: &CentralRecord,
        local: &LocalHeader,
        entry: &mut Entry,
    ) -> Result<Option<Box<dyn Read>>, Error> {
        let start_decoder = || {
            let data = StorageCursor::new(self.storage.clone(), local.data_offset).take(record.compressed_len);
            let buffer_len = record.compressed_len.clamp(1, INPUT_BUFFER_LEN) as usize;
            self.decoding(record).start(BufReader::with_capacity(buffer_len, data))
        };
        let wants_content = self.options.depth == Depth::Content;
        match &mut entry.kind {
            EntryKind::File if wants_content => return start_decoder().map(Some),
            EntryKind::Symlink(_) if record.len > MAX_PATH_LEN as u64 => return Err(path_too_long()),
            EntryKind::Symlink(target) => match start_decoder() {
                // A listing does without the target.
                Err(Error::Unsupported(_)) if !wants_content => {}
                decoder => self.decode(record, decoder?, |piece| {
                    target.extend_from_slice(&piece);
                    Ok(())
                })?,
            },
            _ => {}
        }
        Ok(None)
    }

    /// Hands the content to `take` piece by piece, and checks its length and its CRC.
    fn decode(
        &self,
        record: &CentralRecord,
        mut content: Box<dyn Read>,
        mut take: impl FnMut(SharedBytes) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut missing = record.len;
        let mut crc = crc32fast::Hasher::new();
        loop {
            // One byte more than is due shows whether the stream goes on for too long.
            let room = missing.saturating_add(1).min(PIECE_LEN) as usize;
            let mut buffer = self.pool.take();
            let read = read_fully(&mut content, buffer.spare(room));
            let read = read.map_err(|error| self.decoding(record).explain(error))?;
            buffer.commit(read);
            crc.update(&buffer);
            let is_last = read < room;
            if read as u64 > missing || is_last && (read as u64) < missing {
                return Err(damaged(self.offset, "in the zip, a file does not have its stated size"));
            }
            if is_last && !checksum_matches(crc.clone().finalize(), record.crc) {
                return Err(damaged(self.offset, "in the zip, a file fails its checksum"));
            }
            missing -= read as u64;
            if read > 0 {
                take(SharedBytes::whole(buffer))?;
            }
            if is_last {
                return Ok(());
            }
        }
    }

    /// Names a member that is damaged before its content starts, if the reader is to go past damage.
    fn lose_member(&self, entry: Entry, error: Error) -> Result<(), Error> {
        self.tolerate(error)?;
        if entry.kind != EntryKind::Directory {
            self.send(Event::Begin(Box::new(Entry { path: entry.path, ..Entry::default() })))?;
            self.send(Event::End(Ending::Damaged))?;
        }
        Ok(())
    }

    /// Reports damage if the reader is to go past it, and otherwise returns the error.
    fn tolerate(&self, error: Error) -> Result<(), Error> {
        match error {
            Error::Damaged(damage) if self.options.tolerance != Tolerance::Strict => self.send(Event::Damage(damage)),
            error => Err(error),
        }
    }

    fn decoding<'r>(&self, record: &'r CentralRecord) -> Decoding<'r> {
        Decoding { record, offset: self.offset, memory_limit: self.options.resources.memory }
    }

    fn send(&self, event: Event) -> Result<(), Error> {
        Ok((self.emit)((event, self.offset))?)
    }
}
