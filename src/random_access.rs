//! The library's [`Archive`], which lists the entries of an archive and reads any part of its files.
//!
//! It is a thin adapter over the reader that `squash mount` uses.

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use crate::archive::{
    self, BasePool, Resources, ScanItem, SeekableArchive, SeekableFiles, SharedReader, StoredFile, Tolerance,
};
use crate::bases::BaseFinder;
use crate::container::Keys;
use crate::tree::{bytes_of, components, default_resources, make_spool, path_of};

/// An archive on disk, whose files can be read in any order and at any offset.
///
/// Opening it reads the entries, and no content. Reading decodes only the blocks that hold the wanted bytes, keeps
/// them in a bounded cache, and decodes ahead on other cores when reads are sequential. Any number of threads may
/// read at once. Clones, entries and readers share the open archive, and keep it open.
///
/// An increment's bases are found as `squash x` finds them: beside it, also if they were renamed or pruned. Each is
/// opened when its bytes are first read. Concatenated archives read as one. Only squash's own format is read.
///
/// ```
/// use std::io::{Read, Seek, SeekFrom};
/// use squash::{Archive, EntryKind};
/// # use std::io::Write;
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("greeting.sq");
/// # let mut writer = squash::Writer::new(std::fs::File::create(&path)?, &squash::Method::default());
/// # writer.write_all(b"hello, world")?;
/// # writer.finish()?;
///
/// let archive = Archive::open(&path)?;
/// for entry in archive.entries().filter(|entry| entry.kind() == EntryKind::File) {
///     let mut file = entry.open()?;
///     file.seek(SeekFrom::End(-5))?;
///     let mut tail = String::new();
///     file.read_to_string(&mut tail)?;
///     println!("{:?} has {} bytes, and ends in {tail:?}", entry.path(), entry.size());
/// #   assert_eq!(tail, "world");
/// }
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
///
/// | kind of [`io::Error`] | cause |
/// |---|---|
/// | `InvalidData` | damage, or no archive |
/// | `PermissionDenied` | a missing or wrong key |
/// | `Unsupported` | a base is missing, or the archive needs a newer squash |
/// | `OutOfMemory` | one block needs more than the memory limit |
/// | `InvalidInput` | the entries need more than that |
#[derive(Clone)]
pub struct Archive(Arc<OpenArchive>);

struct OpenArchive {
    entries: Vec<(archive::Entry, Option<StoredFile>)>,
    /// The indices of the entries, sorted by their paths. They are sorted when a path is first looked up.
    by_path: OnceLock<Vec<usize>>,
    files: SeekableFiles,
    reader: SharedReader,
}

impl Archive {
    /// Opens an archive that is not encrypted. [`ArchiveOptions`] has the other ways.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        ArchiveOptions::new().open(path)
    }

    /// The entries, in the archive's order.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = Entry> + use<> {
        let archive = self.0.clone();
        (0..archive.entries.len()).map(move |index| Entry { archive: archive.clone(), index })
    }

    /// The last entry with this path, which is the one that extracting would leave.
    ///
    /// Leading, trailing and repeated slashes and `.` components make no difference. Symbolic links are not followed.
    pub fn find(&self, path: impl AsRef<Path>) -> Option<Entry> {
        let index = self.0.find_before(bytes_of(path.as_ref()), self.0.entries.len())?;
        Some(Entry { archive: self.0.clone(), index })
    }
}

impl OpenArchive {
    /// The last entry with `path` among those before the index `end`.
    fn find_before(&self, path: &[u8], end: usize) -> Option<usize> {
        let names_at = |index: usize| components(&self.entries[index].0.path);
        let by_path = self.by_path.get_or_init(|| {
            let mut indices: Vec<_> = (0..self.entries.len()).collect();
            indices.sort_by(|&left, &right| names_at(left).cmp(names_at(right)));
            indices
        });
        let after =
            by_path.partition_point(|&index| names_at(index).cmp(components(path)).then(index.cmp(&end)).is_lt());
        by_path[..after].last().copied().filter(|&index| names_at(index).eq(components(path)))
    }

    /// Gives each hard link the content of the entry that it names.
    fn resolve_hard_links(&mut self) {
        for index in 0..self.entries.len() {
            if let archive::EntryKind::HardLink(target) = &self.entries[index].0.kind {
                self.entries[index].1 = self.find_before(target, index).and_then(|first| self.entries[first].1);
            }
        }
    }
}

/// Says how to open an [`Archive`].
///
/// ```no_run
/// use squash::{ArchiveOptions, Keys, PrivateKey};
///
/// let keys = Keys::new(PrivateKey::parse_file(&std::fs::read_to_string("backup.key")?, None)?, None);
/// let archive = ArchiveOptions::new().keys(&keys).base("/mnt/older").memory(256 << 20).open("friday.sq")?;
/// let entry = archive.find("www/index.html").ok_or("it was not there on Friday")?;
/// std::io::copy(&mut entry.open()?, &mut std::io::stdout())?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ArchiveOptions {
    keys: Keys,
    bases: Vec<PathBuf>,
    memory: Option<u64>,
}

impl ArchiveOptions {
    /// No keys, bases beside the archive, and up to half of the memory that the process may use.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the keys for the archive and its bases. Unless `keys` holds nothing, an archive that is not encrypted is
    /// refused as invalid data, since anyone could have made it.
    pub fn keys(&mut self, keys: &Keys) -> &mut Self {
        self.keys = keys.clone();
        self
    }

    /// Adds a base, or a directory that holds bases. These are tried before the archive's own directory.
    pub fn base(&mut self, path: impl AsRef<Path>) -> &mut Self {
        self.bases.push(path.as_ref().to_owned());
        self
    }

    /// Sets the most bytes of memory for the entries, the cache and decoding. Blocks that others repeat parts of go to
    /// a temporary file if they do not fit.
    pub fn memory(&mut self, bytes: u64) -> &mut Self {
        self.memory = Some(bytes);
        self
    }

    /// Opens the archive at `path`, and reads its entries.
    pub fn open(&self, path: impl AsRef<Path>) -> io::Result<Archive> {
        // Bases are looked for later, when the working directory may be another.
        let path = std::path::absolute(path)?;
        let bases = self.bases.iter().map(std::path::absolute).collect::<io::Result<Vec<_>>>()?;
        let defaults = default_resources();
        let resources = Resources { memory: self.memory.unwrap_or(defaults.memory), ..defaults };
        let archive = SeekableArchive::open(Arc::new(File::open(&path)?), &self.keys, Tolerance::Strict)?;
        if !self.keys.is_empty() && !archive.is_encrypted() {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "the archive is not encrypted"));
        }

        let mut scan = archive.scan(resources)?;
        let mut entries = Vec::new();
        let mut entries_len = 0;
        while let Some(item) = scan.next_within(entries_len, resources.memory)? {
            if let ScanItem::Entry(entry, file) = item {
                entries_len += entry.memory();
                entries.push((*entry, file));
            }
        }
        let mut finder = BaseFinder::new(&path, &bases, &self.keys, resources);
        let files = archive.files(scan, &BasePool::new(Box::new(move |name| finder.find(name))));
        let reader = SharedReader::new(resources, (entries_len + files.memory()) as u64, make_spool, &self.keys)?;
        let mut archive = OpenArchive { entries, by_path: OnceLock::new(), files, reader };
        archive.resolve_hard_links();
        Ok(Archive(Arc::new(archive)))
    }
}

/// What an [`Entry`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EntryKind {
    /// A regular file, or a stream.
    File,
    /// A directory. What it holds has entries of its own.
    Directory,
    /// A symbolic link.
    Symlink,
    /// Another name for an earlier entry.
    HardLink,
    /// A named pipe.
    Fifo,
    /// A character device.
    CharDevice,
    /// A block device.
    BlockDevice,
}

/// One file, directory, link or device in an [`Archive`].
#[derive(Clone)]
pub struct Entry {
    archive: Arc<OpenArchive>,
    index: usize,
}

impl Entry {
    /// The path as it is stored, which is empty for a stream such as [`Writer`](crate::Writer) makes.
    ///
    /// Whoever made the archive chose it. It may be absolute, have `..`, or lead through a symbolic link, so check it
    /// before writing to it.
    pub fn path(&self) -> &Path {
        path_of(&self.stored().path)
    }

    /// What it is.
    pub fn kind(&self) -> EntryKind {
        match self.stored().kind {
            archive::EntryKind::File => EntryKind::File,
            archive::EntryKind::Directory => EntryKind::Directory,
            archive::EntryKind::Symlink(_) => EntryKind::Symlink,
            archive::EntryKind::HardLink(_) => EntryKind::HardLink,
            archive::EntryKind::Fifo => EntryKind::Fifo,
            archive::EntryKind::CharDevice(_) => EntryKind::CharDevice,
            archive::EntryKind::BlockDevice(_) => EntryKind::BlockDevice,
        }
    }

    /// The length of a file with its holes, or of the file that a hard link names. For the other kinds it is 0.
    pub fn size(&self) -> u64 {
        self.content().map_or(0, |file| file.len)
    }

    /// The permission bits with setuid, setgid and sticky, if the archive has them.
    pub fn mode(&self) -> Option<u32> {
        self.stored().meta.mode
    }

    /// The time of the last modification, if the archive has it.
    pub fn modified(&self) -> Option<SystemTime> {
        self.stored().meta.modified?.to_system_time()
    }

    /// What a symbolic link leads to, or the path of the entry that a hard link names.
    pub fn link_target(&self) -> Option<&Path> {
        self.stored().kind.link_target().map(path_of)
    }

    /// Opens a file, or the file that a hard link names.
    ///
    /// Any other entry is an error of kind [`io::ErrorKind::InvalidInput`]. A file that could not be read to its end
    /// when it was archived is one of kind [`io::ErrorKind::InvalidData`].
    pub fn open(&self) -> io::Result<FileReader> {
        let not_a_file = || io::Error::new(io::ErrorKind::InvalidInput, "the entry is not a regular file");
        let file = self.content().ok_or_else(not_a_file)?;
        file.check_whole()?;
        Ok(FileReader { archive: self.archive.clone(), file, position: 0 })
    }

    fn stored(&self) -> &archive::Entry {
        &self.archive.entries[self.index].0
    }

    fn content(&self) -> Option<StoredFile> {
        self.archive.entries[self.index].1
    }
}

/// Reads and seeks in one file of an [`Archive`]. Holes read as zeros.
///
/// Every byte has passed its checksums before it is handed out. A read that touches a damaged block fails, and leaves
/// the position as it was; the rest of the file can still be read. Each read takes a lock, so many short ones are
/// faster through an [`io::BufReader`].
#[derive(Clone)]
pub struct FileReader {
    archive: Arc<OpenArchive>,
    file: StoredFile,
    position: u64,
}

impl Read for FileReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.archive.files.read_at(&self.archive.reader, &self.file, self.position, buffer)?;
        self.position += len as u64;
        Ok(len)
    }
}

impl Seek for FileReader {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
            SeekFrom::End(distance) => self.file.len.checked_add_signed(distance),
        };
        let out_of_range = || io::Error::new(io::ErrorKind::InvalidInput, "the position is negative or too large");
        self.position = position.ok_or_else(out_of_range)?;
        Ok(self.position)
    }
}

impl fmt::Debug for Archive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Archive").finish_non_exhaustive()
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entry").field("path", &self.path()).field("kind", &self.kind()).finish_non_exhaustive()
    }
}

impl fmt::Debug for FileReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileReader").field("position", &self.position).finish_non_exhaustive()
    }
}
