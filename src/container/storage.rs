//! The sources of an archive's bytes.
//!
//! An [`Input`] is a pipe, which can be read once, or [`Storage`], which can be read at any offset. A
//! spool is temporary storage that holds bytes from a pipe for as long as they may be needed again.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

/// Bytes that any thread can reach at any offset.
pub(crate) trait Storage: Send + Sync {
    /// Reads less than `buffer` holds only at the end.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
    fn size(&self) -> io::Result<u64>;
}

/// Makes empty temporary storage.
pub(crate) type MakeSpool = fn() -> io::Result<Arc<dyn Storage>>;

/// A [`MakeSpool`] that always fails, for readers that never need a spool.
pub(crate) fn no_spool() -> io::Result<Arc<dyn Storage>> {
    Err(io::ErrorKind::Unsupported.into())
}

/// The buffer through which a pipe is copied to a spool.
const SPOOL_BUFFER_LEN: usize = 1 << 20;

/// The bytes of one or more archives.
pub(crate) enum Input {
    Pipe(Box<dyn Read + Send>),
    Seekable(Arc<dyn Storage>),
}

impl Input {
    pub(crate) fn storage(&self) -> Option<&Arc<dyn Storage>> {
        match self {
            Self::Pipe(_) => None,
            Self::Seekable(storage) => Some(storage),
        }
    }

    /// The input as storage, copying a pipe to a spool.
    pub(crate) fn into_storage(self, make_spool: MakeSpool) -> io::Result<Arc<dyn Storage>> {
        match self {
            Self::Seekable(storage) => Ok(storage),
            Self::Pipe(pipe) => {
                let spool = make_spool()?;
                let mut reader = io::BufReader::with_capacity(SPOOL_BUFFER_LEN, pipe);
                io::copy(&mut reader, &mut StorageCursor::new(spool.clone(), 0))?;
                Ok(spool)
            }
        }
    }

    pub(crate) fn into_reader(self) -> Box<dyn Read + Send> {
        match self {
            Self::Pipe(pipe) => pipe,
            Self::Seekable(storage) => Box::new(StorageCursor::new(storage, 0)),
        }
    }

    /// Up to `len` bytes from the start, which stay to be read.
    pub(crate) fn peek(&mut self, len: usize) -> io::Result<Vec<u8>> {
        let mut head = vec![0; len];
        match self {
            Self::Seekable(storage) => {
                let read = storage.read_at(&mut head, 0)?;
                head.truncate(read);
            }
            Self::Pipe(pipe) => {
                let read = read_fully(pipe, &mut head)?;
                head.truncate(read);
                let rest = std::mem::replace(pipe, Box::new(io::empty()));
                *pipe = Box::new(io::Cursor::new(head.clone()).chain(rest));
            }
        }
        Ok(head)
    }
}

/// Fills `buffer`, unless the input ends first.
pub(crate) fn read_fully(input: &mut (impl Read + ?Sized), buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match input.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(read) => filled += read,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

/// Reads, writes and seeks in [`Storage`] as in a file, with a position of its own.
#[derive(Clone)]
pub(crate) struct StorageCursor {
    storage: Arc<dyn Storage>,
    position: u64,
}

impl StorageCursor {
    pub(crate) fn new(storage: Arc<dyn Storage>, position: u64) -> Self {
        Self { storage, position }
    }
}

impl Read for StorageCursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.storage.read_at(buffer, self.position)?;
        self.position += read as u64;
        Ok(read)
    }
}

impl Write for StorageCursor {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.storage.write_at(bytes, self.position)?;
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for StorageCursor {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.storage.size()?.checked_add_signed(step),
        };
        self.position = position.filter(|&at| at <= i64::MAX as u64).ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

#[cfg(any(test, fuzzing))]
impl Storage for std::sync::Mutex<Vec<u8>> {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.lock().unwrap().get(offset as usize..).unwrap_or_default().read(buffer)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let mut content = self.lock().unwrap();
        let mut cursor = io::Cursor::new(&mut *content);
        cursor.set_position(offset);
        cursor.write_all(bytes)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.lock().unwrap().len() as u64)
    }
}
