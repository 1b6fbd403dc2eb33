//! The library's way in and out: one stream, through `Write` and `Read`.

use std::io::{self, Read, Write};

use crate::archive::{
    Depth, Ending, Error, Event, EventSource, PackOptions, Piece, Shape, SquashPacker, UnpackOptions, Unpacker,
};
use crate::container::Input;
use crate::method::Method;
use crate::tree::{default_resources, make_spool};

/// Compresses what is written to it into an archive of one stream.
///
/// The archive is complete only after [`Writer::finish`]. One that is dropped before reads as cut
/// short.
pub struct Writer<W: Write + Send + 'static>(SquashPacker<W>);

impl<W: Write + Send + 'static> Writer<W> {
    pub fn new(output: W, method: &Method) -> Self {
        let mut packer =
            SquashPacker::new(output, &PackOptions::new(method.clone(), default_resources(), Shape::Stream));
        packer.begin_stream();
        Self(packer)
    }

    /// Ends the archive, and returns the output, flushed.
    pub fn finish(self) -> io::Result<W> {
        self.0.into_output().map(|(output, _)| output).map_err(to_io)
    }
}

impl<W: Write + Send + 'static> Write for Writer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write_stream(bytes).map(|()| bytes.len()).map_err(to_io)
    }

    /// Does nothing: blocks go out when they are full, so that the bytes depend on the input alone.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Gives the content of an archive: its stream, or its regular files in order.
///
/// Every byte has passed its checksums before it is handed out. Damage is an error of kind
/// [`io::ErrorKind::InvalidData`], and every read after an error fails too.
pub struct Reader {
    events: Option<Unpacker>,
    unread: Unread,
}

enum Unread {
    Bytes(Piece),
    Zeros(u64),
}

impl Reader {
    pub fn new(input: impl Read + Send + 'static) -> io::Result<Self> {
        let options = UnpackOptions::new(Depth::Content, default_resources(), make_spool);
        let events = Unpacker::new(Input::Pipe(Box::new(input)), options).map_err(to_io)?;
        Ok(Self { events: Some(events), unread: Unread::Zeros(0) })
    }

    /// Returns `false` at the end.
    fn refill(&mut self) -> io::Result<bool> {
        let invalid = |what: &str| io::Error::new(io::ErrorKind::InvalidData, what);
        let mut events = self.events.take().ok_or_else(|| io::Error::other("an earlier read failed"))?;
        let event = events.next_event().map_err(to_io)?;
        let has_more = event.is_some();
        match event {
            Some(Event::Data(piece)) => self.unread = Unread::Bytes(piece),
            Some(Event::Hole(len)) => self.unread = Unread::Zeros(len),
            Some(Event::End(Ending::Unreadable | Ending::Damaged)) => {
                return Err(invalid("a file is stored only in part"));
            }
            Some(Event::Skipped(what)) => return Err(invalid(&what)),
            _ => {}
        }
        self.events = Some(events);
        Ok(has_more)
    }
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match &mut self.unread {
                Unread::Bytes(piece) if !piece.is_empty() => {
                    let len = (&piece[..]).read(buffer)?;
                    *piece = piece.slice(len..piece.len());
                    return Ok(len);
                }
                Unread::Zeros(count @ 1..) => {
                    let len = io::repeat(0).take(*count).read(buffer)?;
                    *count -= len as u64;
                    return Ok(len);
                }
                _ => {}
            }
            if !self.refill()? {
                return Ok(0);
            }
        }
    }
}

fn to_io(error: Error) -> io::Error {
    let kind = match error {
        Error::Read(error) | Error::Write(error) => return error,
        Error::Damaged(_) | Error::NotAnArchive => io::ErrorKind::InvalidData,
        Error::Newer(_) | Error::Unsupported(_) | Error::Base(_) => io::ErrorKind::Unsupported,
        Error::Memory { .. } => io::ErrorKind::OutOfMemory,
        Error::Limit(_) => io::ErrorKind::InvalidInput,
    };
    io::Error::new(kind, error.to_string())
}
