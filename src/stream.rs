//! The library's [`Writer`] and [`Reader`], which compress and restore one stream through `Write` and `Read`.
//!
//! They are thin adapters. The writer feeds the packer that the program uses, and the reader turns the
//! unpacker's events back into bytes.

use std::fmt;
use std::io::{self, Read, Write};

use crate::archive::{
    Depth, Ending, Event, EventSource, InputLayout, PackOptions, SharedBytes, SquashPacker, UnpackOptions, Unpacker,
};
use crate::container::encryption::Recipients;
use crate::container::{ArchiveKey, Input, Keys};
use crate::method::Method;
use crate::tree::{default_resources, make_encrypted_spool, make_spool};

/// Compresses what is written to it into an archive of one stream.
///
/// The archive is complete only after [`Writer::finish`]. One that is dropped before reads as cut
/// short. Blocks are coded on all cores, in up to half of the memory that the process may use, and
/// another thread writes them: so an error of the output may show only in a later call.
///
/// ```no_run
/// use std::fs::File;
/// use squash::{Method, Writer};
///
/// let mut writer = Writer::new(File::create("server.log.sq")?, &Method::default());
/// std::io::copy(&mut File::open("server.log")?, &mut writer)?;
/// writer.finish()?.sync_all()?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Writer<W: Write + Send + 'static>(SquashPacker<W>);

impl<W: Write + Send + 'static> Writer<W> {
    /// Starts an archive in `output`, which needs no buffering of its own.
    pub fn new(output: W, method: &Method) -> Self {
        Self::start(output, &PackOptions::new(method.clone(), default_resources(), InputLayout::Stream, make_spool))
    }

    /// Starts an archive that only `recipients` can read, with [`Reader::with_keys`].
    ///
    /// ```no_run
    /// use std::fs::{File, read_to_string};
    /// use squash::{Keys, Method, PrivateKey, PublicKey, Reader, Recipients, Writer};
    ///
    /// let recipients = Recipients::keys(PublicKey::parse_file(&read_to_string("backup.pub")?)?)?;
    /// let mut writer = Writer::encrypted(File::create("db.sq")?, &Method::default(), &recipients)?;
    /// std::io::copy(&mut File::open("db")?, &mut writer)?;
    /// writer.finish()?.sync_all()?;
    ///
    /// let keys = Keys::new(PrivateKey::parse_file(&read_to_string("backup.key")?, None)?, None);
    /// std::io::copy(&mut Reader::with_keys(File::open("db.sq")?, &keys)?, &mut std::io::stdout())?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn encrypted(output: W, method: &Method, recipients: &Recipients) -> io::Result<Self> {
        let options = PackOptions::new(method.clone(), default_resources(), InputLayout::Stream, make_encrypted_spool);
        Ok(Self::start(output, &PackOptions { key: Some(ArchiveKey::generate(recipients)?), ..options }))
    }

    fn start(output: W, options: &PackOptions) -> Self {
        let mut packer = SquashPacker::new(output, options);
        packer.begin_stream();
        Self(packer)
    }

    /// Ends the archive, and returns the output, flushed.
    pub fn finish(self) -> io::Result<W> {
        self.0.into_output().map(|(output, _)| output).map_err(io::Error::from)
    }
}

impl<W: Write + Send + 'static> Write for Writer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write_stream(bytes).map(|()| bytes.len()).map_err(io::Error::from)
    }

    /// Does nothing: blocks go out when they are full, so that the bytes depend on the input alone.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<W: Write + Send + 'static> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").finish_non_exhaustive()
    }
}

/// Gives the content of an archive: its stream, or its regular files in order.
///
/// Every byte has passed its checksums before it is handed out. Damage is an error of kind
/// [`io::ErrorKind::InvalidData`], and every read after an error fails too. Concatenated archives
/// read as one. Only squash's own format is read, and a deduplicated archive needs a temporary file.
///
/// ```no_run
/// let mut reader = squash::Reader::new(std::fs::File::open("server.log.sq")?)?;
/// std::io::copy(&mut reader, &mut std::io::stdout())?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Reader {
    /// It is `None` after an error, so that every later read fails too.
    events: Option<Unpacker>,
    pending: PendingContent,
}

/// Content that has been decoded, but not yet handed to the caller.
enum PendingContent {
    Bytes(SharedBytes),
    Zeros(u64),
}

impl Reader {
    /// Starts reading `input`, in one pass. An error in it may show here or in a later read.
    pub fn new(input: impl Read + Send + 'static) -> io::Result<Self> {
        Self::with_keys(input, &Keys::default())
    }

    /// As [`Reader::new`], for an encrypted archive. Every byte is authenticated before it is handed out.
    ///
    /// A missing or wrong key is an error of kind [`io::ErrorKind::PermissionDenied`]. Unless `keys` holds
    /// nothing, an archive that is not encrypted is refused as invalid data, since anyone could have made it.
    pub fn with_keys(input: impl Read + Send + 'static, keys: &Keys) -> io::Result<Self> {
        let options = UnpackOptions::new(Depth::Content, default_resources(), make_spool);
        let options = UnpackOptions { keys: keys.clone(), ..options };
        let events = Unpacker::new(Input::Pipe(Box::new(input)), options).map_err(io::Error::from)?;
        Ok(Self { events: Some(events), pending: PendingContent::Zeros(0) })
    }

    /// Takes the next event, and keeps its content if it has any. Returns `false` at the end of the archive.
    fn refill(&mut self) -> io::Result<bool> {
        let invalid = |what: &str| io::Error::new(io::ErrorKind::InvalidData, what);
        let mut events = self.events.take().ok_or_else(|| io::Error::other("an earlier read failed"))?;
        let event = events.next_event().map_err(io::Error::from)?;
        let has_more = event.is_some();
        match event {
            Some(Event::Data(piece)) => self.pending = PendingContent::Bytes(piece),
            Some(Event::Hole(len)) => self.pending = PendingContent::Zeros(len),
            Some(Event::End(Ending::Unreadable | Ending::Damaged)) => {
                return Err(invalid("a file is stored only in part"));
            }
            Some(Event::Skipped(what)) => return Err(invalid(&what)),
            Some(Event::NotEncrypted) => return Err(invalid("the archive is not encrypted")),
            _ => {}
        }
        self.events = Some(events);
        Ok(has_more)
    }
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match &mut self.pending {
                PendingContent::Bytes(piece) if !piece.is_empty() => {
                    let len = (&piece[..]).read(buffer)?;
                    *piece = piece.slice(len..piece.len());
                    return Ok(len);
                }
                PendingContent::Zeros(count @ 1..) => {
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

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Cursor, ErrorKind};

    use super::*;
    use crate::codec::suite::samples;
    use crate::method::Level;

    fn quick() -> Method {
        Method::Level(Level::new(1).unwrap())
    }

    fn archive(content: &[u8]) -> Vec<u8> {
        let mut writer = Writer::new(Vec::new(), &quick());
        writer.write_all(content).unwrap();
        writer.finish().unwrap()
    }

    fn content(archive: &[u8]) -> io::Result<Vec<u8>> {
        let mut content = Vec::new();
        Reader::new(Cursor::new(archive.to_vec()))?.read_to_end(&mut content).map(|_| content)
    }

    /// Fails its second write only.
    struct FailsSecondWrite(usize);

    impl Write for FailsSecondWrite {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 += 1;
            if self.0 == 2 { Err(ErrorKind::StorageFull.into()) } else { Ok(bytes.len().min(1000)) }
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    #[test]
    fn streams_of_no_block_one_and_several_concatenate() {
        let long = samples::PROSE.repeat(50);
        let parts = [&[][..], samples::SOURCE, &long];
        assert!(content(&parts.map(archive).concat()).unwrap() == parts.concat());
    }

    #[test]
    fn every_prefix_of_an_archive_is_invalid_data() {
        let whole = archive(&samples::PROSE[..100]);
        for len in 0..whole.len() {
            assert_eq!(content(&whole[..len]).unwrap_err().kind(), ErrorKind::InvalidData, "{len} bytes");
        }
    }

    #[test]
    fn an_encrypted_stream_needs_its_key_and_a_key_accepts_no_plain_stream() {
        let passphrase = |text| crate::Passphrase::new(text).unwrap();
        let recipients = Recipients::passphrase(passphrase("right"));
        let mut writer = Writer::encrypted(Vec::new(), &quick(), &recipients).unwrap();
        writer.write_all(samples::SOURCE).unwrap();
        let encrypted = writer.finish().unwrap();
        let read = |archive: &[u8], text| {
            let keys = Keys::new(Vec::new(), Some(passphrase(text)));
            io::read_to_string(Reader::with_keys(Cursor::new(archive.to_vec()), &keys)?)
        };
        assert!(read(&encrypted, "right").unwrap().as_bytes() == samples::SOURCE);
        assert_eq!(read(&encrypted, "wrong").unwrap_err().kind(), ErrorKind::PermissionDenied);
        assert_eq!(content(&encrypted).unwrap_err().kind(), ErrorKind::PermissionDenied);
        assert_eq!(read(&archive(b"plain"), "right").unwrap_err().kind(), ErrorKind::InvalidData);
    }

    #[test]
    fn reading_on_after_damage_does_not_look_like_the_end() {
        let mut damaged = archive(samples::PROSE);
        damaged[5000] ^= 1;
        let mut reader = Reader::new(Cursor::new(damaged)).unwrap();
        assert_eq!(reader.read(&mut [0; 100]).unwrap_err().kind(), ErrorKind::InvalidData);
        assert!(reader.read(&mut [0; 100]).is_err());
    }

    #[test]
    fn a_writer_whose_output_failed_once_cannot_be_finished() {
        for times in [1, 200] {
            let mut writer = Writer::new(FailsSecondWrite(0), &quick());
            for _ in 0..times {
                _ = writer.write_all(samples::PROSE);
            }
            assert!(writer.finish().is_err(), "after {times} writes");
        }
    }
}
