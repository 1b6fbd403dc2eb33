//! Reads a zip by its central directory, on a thread of its own.

use std::io::{self, BufReader, Read};

use crossbeam_channel::{Receiver, Sender, bounded};
use zip::ZipArchive;
use zip::result::ZipError;

use super::entry::entry;
use crate::archive::pipeline::spawn;
use crate::archive::{Depth, Ending, Error, Event, EventSource, Kind, MAX_PATH_LEN, Piece, Tolerance};
use crate::container::{BufferPool, Input, StorageCursor, read_fully};
use crate::foreign::{ReadOptions, damaged};

const PIECE_LEN: u64 = 256 << 10;
const BACKLOG: usize = 64;

/// An event with the position of its file; `None` ends them.
type Message = Result<Option<(Event, u64)>, Error>;

pub(in crate::foreign) struct ZipReader {
    messages: Option<Receiver<Message>>,
    position: u64,
}

impl ZipReader {
    pub(in crate::foreign) fn start(input: Input, options: ReadOptions) -> Result<Self, Error> {
        let storage = input.into_storage(options.make_spool).map_err(Error::Read)?;
        let size = storage.size().map_err(Error::Read)?;
        let archive =
            ZipArchive::new(BufReader::new(StorageCursor::new(storage, 0))).map_err(|error| explain(error, size))?;
        let (sender, messages) = bounded(BACKLOG);
        if archive.has_duplicate_names() {
            let skipped =
                Event::Skipped("several of its entries have one name, and only the last of those is read".to_owned());
            _ = sender.send(Ok(Some((skipped, 0))));
        }
        let mut producer = Producer { archive, options, sender, pool: BufferPool::default() };
        let produce = move || {
            let outcome = (0..producer.archive.len()).try_for_each(|at| producer.file(at));
            _ = producer.sender.send(outcome.map(|()| None));
        };
        spawn(produce).map_err(Error::Read)?;
        Ok(Self { messages: Some(messages), position: 0 })
    }
}

impl EventSource for ZipReader {
    fn next_event(&mut self) -> Result<Option<Event>, Error> {
        let Some(messages) = self.messages.take() else { return Ok(None) };
        let message = messages.recv().map_err(|_| Error::Read(io::Error::other("the reading thread failed")))?;
        Ok(message?.map(|(event, position)| {
            (self.messages, self.position) = (Some(messages), position);
            event
        }))
    }

    fn position(&self) -> u64 {
        self.position
    }
}

struct Producer {
    archive: ZipArchive<BufReader<StorageCursor>>,
    options: ReadOptions,
    sender: Sender<Message>,
    pool: BufferPool,
}

impl Producer {
    fn file(&mut self, at: usize) -> Result<(), Error> {
        let record = self.archive.by_index_raw(at).map_err(|error| explain(error, 0))?;
        let (offset, size, is_encrypted) = (record.header_start(), record.size(), record.encrypted());
        let method = record.compression().to_string().to_lowercase();
        let mut entry = Box::new(entry(&record, self.options.name_encoding));
        drop(record);
        if !self.options.selector.as_mut().is_none_or(|select| select(&mut entry)) {
            return Ok(());
        }
        let send = |event| {
            self.sender.send(Ok(Some((event, offset)))).map_err(|_| Error::Read(io::ErrorKind::BrokenPipe.into()))
        };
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
