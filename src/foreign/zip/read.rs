//! Reads a zip by its central directory, on a thread of its own.

use std::io::{self, BufReader, Read};

use zip::ZipArchive;
use zip::result::ZipError;

use super::entry::entry;
use super::extent;
use crate::archive::pipeline::{Emit, ReadAhead};
use crate::archive::{Depth, Ending, Entry, Error, Event, EventSource, Kind, MAX_PATH_LEN, Piece, Tolerance};
use crate::container::{BufferPool, Input, StorageCursor, read_fully};
use crate::foreign::{ReadOptions, damaged};

const PIECE_LEN: u64 = 256 << 10;
const BACKLOG: usize = 64;

pub(in crate::foreign) struct ZipReader {
    /// Each with the position of its file.
    events: ReadAhead<(Event, u64)>,
    position: u64,
}

impl ZipReader {
    pub(in crate::foreign) fn start(input: Input, options: ReadOptions) -> Result<Self, Error> {
        let storage = input.into_storage(options.make_spool).map_err(Error::Read)?;
        let size = storage.size().map_err(Error::Read)?;
        let archive = ZipArchive::new(BufReader::new(StorageCursor::new(storage.clone(), 0)));
        let archive = archive.map_err(|error| explain(error, size))?;
        let first_events = match extent::check(&archive, &*storage) {
            Err(Error::Damaged(damage)) if options.tolerance != Tolerance::Strict => {
                vec![Event::Damage(damage), Event::NamesLost]
            }
            checked => checked?,
        };
        let events = ReadAhead::start(BACKLOG, move |emit| {
            first_events.into_iter().try_for_each(|event| emit((event, 0)))?;
            let mut producer = Producer { archive, options, emit, pool: BufferPool::default() };
            (0..producer.archive.len()).try_for_each(|at| producer.file_or_loss(at))
        })?;
        Ok(Self { events, position: 0 })
    }
}

impl EventSource for ZipReader {
    fn next_event(&mut self) -> Result<Option<Event>, Error> {
        Ok(self.events.next()?.map(|(event, position)| {
            self.position = position;
            event
        }))
    }

    fn position(&self) -> u64 {
        self.position
    }
}

struct Producer<'a> {
    archive: ZipArchive<BufReader<StorageCursor>>,
    options: ReadOptions,
    emit: Emit<'a, (Event, u64)>,
    pool: BufferPool,
}

impl Producer<'_> {
    /// A tolerant reader names an entry that is damaged before its content starts, and goes on.
    fn file_or_loss(&mut self, at: usize) -> Result<(), Error> {
        let offset = self.archive.by_index_data(at).map_or(0, |record| record.header_start());
        let damage = match self.file(at, offset) {
            Err(Error::Damaged(damage)) if self.options.tolerance != Tolerance::Strict => damage,
            outcome => return outcome,
        };
        let path = self.archive.by_index_data(at).map_err(|error| explain(error, offset))?.name_raw().to_vec();
        let mut entry = Box::new(Entry { path, ..Entry::default() });
        let mut events = vec![Event::Damage(damage)];
        if !entry.path.ends_with(b"/") && self.options.selects(&mut entry) {
            events.extend([Event::Begin(entry), Event::End(Ending::Damaged)]);
        }
        Ok(events.into_iter().try_for_each(|event| (self.emit)((event, offset)))?)
    }

    fn file(&mut self, at: usize, offset: u64) -> Result<(), Error> {
        let record = self.archive.by_index_raw(at).map_err(|error| explain(error, offset))?;
        let (size, is_encrypted) = (record.size(), record.encrypted());
        let method = record.compression().to_string().to_lowercase();
        let mut entry = Box::new(entry(&record, self.options.name_encoding));
        drop(record);
        if !self.options.selects(&mut entry) {
            return Ok(());
        }
        let send = |event| Ok((self.emit)((event, offset))?);
        let is_read = self.options.depth == Depth::Content && entry.kind != Kind::Directory;
        if is_read && is_encrypted {
            return Err(Error::Unsupported("it is an encrypted zip".to_owned()));
        }
        let unreadable = |error: io::Error| explain(error.into(), offset);
        if let (Kind::Symlink(target), false) = (&mut entry.kind, is_encrypted) {
            let file = self.archive.by_index(at).map_err(|error| explain(error, offset))?;
            file.take(MAX_PATH_LEN as u64).read_to_end(target).map_err(unreadable)?;
        }
        if entry.kind != Kind::File {
            return send(Event::Begin(entry));
        }
        let file = is_read.then(|| self.archive.by_index(at)).transpose().map_err(|error| explain(error, offset))?;
        send(Event::Begin(entry))?;
        send(Event::Method(method.into()))?;
        let sent = match file {
            Some(file) => send_content(file, size, &self.pool, offset, send),
            None => send(Event::Unread(size, None)),
        };
        match sent {
            Err(Error::Damaged(damage)) if self.options.tolerance != Tolerance::Strict => {
                send(Event::Damage(damage)).and_then(|()| send(Event::End(Ending::Damaged)))
            }
            sent => sent.and_then(|()| send(Event::End(Ending::Whole))),
        }
    }
}

fn send_content(
    mut file: impl Read,
    mut missing: u64,
    pool: &BufferPool,
    offset: u64,
    send: impl Fn(Event) -> Result<(), Error>,
) -> Result<(), Error> {
    loop {
        // One byte more than is due, so that the read reaches the end and checks the CRC.
        let (mut piece, room) = (pool.take(), missing.saturating_add(1).min(PIECE_LEN) as usize);
        let read = read_fully(&mut file, piece.spare(room)).map_err(|error| explain(error.into(), offset))?;
        piece.commit(read);
        missing = (missing.checked_sub(read as u64).filter(|&missing| missing == 0 || read == room))
            .ok_or_else(|| damaged(offset, "in the zip, a file does not have its stated size"))?;
        if read > 0 {
            send(Event::Data(Piece::whole(piece)))?;
        }
        if read < room {
            return Ok(());
        }
    }
}

fn explain(error: ZipError, offset: u64) -> Error {
    match error {
        ZipError::Io(error) if error.raw_os_error().is_some() => Error::Read(error),
        ZipError::Io(error) => damaged(offset, format!("in the zip, {error}")),
        ZipError::UnsupportedArchive(feature) => Error::Unsupported(format!("it is a zip of this kind: {feature}")),
        ZipError::CompressionMethodNotSupported(number) => {
            let names =
                [(1, "shrink"), (6, "implode"), (14, "LZMA"), (95, "xz"), (96, "JPEG"), (97, "WavPack"), (98, "PPMd")];
            let name = names.iter().find(|(known, _)| *known == number).map_or("unknown", |(_, name)| name);
            Error::Unsupported(format!("it is a zip with method {number} ({name})"))
        }
        error => damaged(offset, error),
    }
}
