//! What the readers of zip and 7z share. Both go through a list of members on a thread of their own, and turn each
//! into events.
//!
//! A member that squash cannot decode or decrypt does not stop the others: it is named in an error at the end.

use super::ReadOptions;
use super::notes::Notes;
use crate::archive::pipeline::{Emit, ReadAhead};
use crate::archive::{Ending, Entry, EntryKind, Error, Event, EventSource, FileShape, Tolerance};

/// So many events may wait for the caller.
const BACKLOG: usize = 64;

/// The caller's end of the reading thread.
pub(super) struct MemberEvents {
    events: ReadAhead<(Event, Place)>,
    place: Place,
    pub(super) has_surrounding_bytes: bool,
}

/// Where the reader stood when it sent an event.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    /// How far the archive has been read, as a progress bar shows it.
    pub(super) position: u64,
    /// The stated length of the current member.
    pub(super) member_len: u64,
}

impl MemberEvents {
    pub(super) fn start(
        options: ReadOptions,
        read: impl FnOnce(&mut MemberSender) -> Result<(), Error> + Send + 'static,
    ) -> Result<Self, Error> {
        let events = ReadAhead::start(BACKLOG, move |emit| {
            let mut sender = MemberSender {
                options,
                place: Place::default(),
                emit,
                notes: Notes::default(),
                first_unread: None,
                more_unread: 0,
            };
            read(&mut sender)?;
            sender.finish()
        })?;
        Ok(Self { events, place: Place::default(), has_surrounding_bytes: false })
    }
}

impl EventSource for MemberEvents {
    fn next_event(&mut self) -> Result<Option<Event>, Error> {
        let Some((event, place)) = self.events.next()? else { return Ok(None) };
        self.place = place;
        Ok(Some(event))
    }

    fn position(&self) -> u64 {
        self.place.position
    }

    fn has_surrounding_bytes(&self) -> bool {
        self.has_surrounding_bytes
    }

    fn stated_shape(&self) -> Option<FileShape> {
        Some(FileShape::dense(self.place.member_len))
    }
}

/// The reading thread's end.
pub(super) struct MemberSender<'a> {
    pub(super) options: ReadOptions,
    pub(super) place: Place,
    emit: Emit<'a, (Event, Place)>,
    notes: Notes,
    /// The name of the first member that was left out, and the reason.
    first_unread: Option<(String, Error)>,
    more_unread: u64,
}

impl MemberSender<'_> {
    pub(super) fn send(&self, event: Event) -> Result<(), Error> {
        Ok((self.emit)((event, self.place))?)
    }

    /// Tells the user `text`, unless it has been told already.
    pub(super) fn note(&mut self, text: &'static str) -> Result<(), Error> {
        self.notes.once(text).map_or(Ok(()), |note| self.send(note))
    }

    /// Ends a file, given how sending its content went.
    pub(super) fn end_file(&self, sent: Result<(), Error>) -> Result<(), Error> {
        match sent {
            Ok(()) => self.send(Event::End(Ending::Whole)),
            Err(error) => {
                self.tolerate(error)?;
                self.send(Event::End(Ending::Damaged))
            }
        }
    }

    /// Deals with a member that failed before its content started. Returns the error if the reader has to stop.
    pub(super) fn leave_out(&mut self, entry: Entry, error: Error) -> Result<(), Error> {
        if matches!(error, Error::Unsupported(_) | Error::Key(_)) {
            match self.first_unread {
                None => self.first_unread = Some((String::from_utf8_lossy(&entry.path).into_owned(), error)),
                Some(_) => self.more_unread += 1,
            }
            return Ok(());
        }
        self.tolerate(error)?;
        self.lose(entry)
    }

    /// Names a member that is lost to damage which has been reported.
    pub(super) fn lose(&self, entry: Entry) -> Result<(), Error> {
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

    fn finish(&mut self) -> Result<(), Error> {
        let Some((name, error)) = self.first_unread.take() else { return Ok(()) };
        let members = match self.more_unread {
            0 => format!("{name:?}"),
            more => format!("{name:?} and {more} more"),
        };
        if let Error::Unsupported(what) = error {
            return Err(Error::Unsupported(format!("in {members}, {what}")));
        }
        self.send(Event::Note(format!("could not read {members}")))?;
        Err(error)
    }
}
