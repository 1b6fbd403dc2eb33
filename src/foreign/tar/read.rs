//! Reads a tar front to back, without seeking.
//!
//! Reading the headers of an entry fills a queue with the steps that its data needs. Each call for an event then works
//! through that queue, so content is handed on in the pieces in which it was decompressed.

use std::collections::{HashSet, VecDeque};

use super::acl::AclTranslator;
use super::header::{self, is_header, parse_unsigned, type_flag, until_nul};
use super::padding::{AfterEnd, PaddingDetector};
use super::pax::{GlobalRecords, MAX_GLOBAL_LEN, Overrides};
use super::sparse::{OLD_MAP, OLD_REAL_SIZE, SparseSegments, TextMapParser};
use super::{BLOCK_LEN, RECORD_LEN, is_zeros, padding_len};
use crate::archive::{
    Depth, Ending, Entry, EntryKind, Error, Event, EventSource, FileShape, MAX_PATH_LEN, SharedBytes, Xattr,
};
use crate::container::Fault;
use crate::foreign::compression::DecompressedInput;
use crate::foreign::notes::Notes;
use crate::foreign::{ReadOptions, damaged, path_too_long};

/// The most bytes of records, long names and sparse map that one entry may have.
const MAX_METADATA_LEN: u64 = 64 << 20;
/// The most bytes of empty files' names that are remembered.
const MAX_EMPTY_NAMES_LEN: usize = 1 << 20;

const BAD_MAP: &str = "a sparse map is malformed or too long";
const BAD_RECORD: &str = "a pax record is malformed";

enum TarStep {
    /// Hands on so many bytes of content.
    Data(u64),
    Sparse(SparseSegments),
    Skip(u64),
    Emit(Event),
}

pub(in crate::foreign) struct TarReader {
    input: DecompressedInput,
    options: ReadOptions,
    steps: VecDeque<TarStep>,
    global: GlobalRecords,
    acls: AclTranslator,
    padding: PaddingDetector,
    notes: Notes,
    /// The bytes of records, long names and sparse map that the current entry has had so far.
    metadata_len: u64,
    /// The latest empty files, whose content may yet come with a hard link, and the bytes in their names.
    empty_files: HashSet<Vec<u8>>,
    empty_names_len: usize,
    /// The label says that more volumes may follow.
    is_first_volume: bool,
    is_done: bool,
}

impl TarReader {
    pub(in crate::foreign) fn new(input: DecompressedInput, options: ReadOptions) -> Self {
        Self {
            input,
            acls: AclTranslator::new(options.prefers_ids),
            options,
            steps: VecDeque::new(),
            global: GlobalRecords::default(),
            padding: PaddingDetector::default(),
            notes: Notes::default(),
            metadata_len: 0,
            empty_files: HashSet::new(),
            empty_names_len: 0,
            is_first_volume: false,
            is_done: false,
        }
    }

    fn malformed(&self, what: &str) -> Error {
        damaged(self.input.taken, format!("in the tar, {what}"))
    }

    fn emit(&mut self, event: Event) {
        self.steps.push_back(TarStep::Emit(event));
    }

    fn note(&mut self, text: &'static str) {
        if let Some(note) = self.notes.once(text) {
            self.emit(note);
        }
    }

    /// Takes from one to `max_len` bytes, which have to be there.
    fn take(&mut self, max_len: u64) -> Result<SharedBytes, Error> {
        if let Some(piece) = self.input.take(max_len)? {
            return Ok(piece);
        }
        // A volume ends with a whole record. Without a label, nothing else tells it from a tar that was cut there.
        let position = self.input.position();
        Err(match self.input.taken.is_multiple_of(RECORD_LEN as u64) {
            true if self.is_first_volume => multi_volume(),
            true => damaged(position, "the archive is cut short, unless it is the first of several volumes"),
            false => Fault::CutShort.at(position).into(),
        })
    }

    fn read(&mut self, len: u64) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        while (bytes.len() as u64) < len {
            bytes.extend_from_slice(&self.take(len - bytes.len() as u64)?);
        }
        Ok(bytes)
    }

    /// Reads `len` bytes that describe the current entry, and their padding.
    fn read_metadata(&mut self, len: u64) -> Result<Vec<u8>, Error> {
        self.metadata_len = self.metadata_len.saturating_add(len).saturating_add(BLOCK_LEN as u64);
        if self.metadata_len > MAX_METADATA_LEN {
            return Err(self.malformed("an entry has over 64 MiB of headers"));
        }
        let mut bytes = self.read(len + padding_len(len))?;
        bytes.truncate(len as usize);
        Ok(bytes)
    }

    /// Reads headers up to that of the next entry, and queues the steps for it.
    fn next_entry(&mut self) -> Result<(), Error> {
        let mut overrides = self.global.overrides();
        self.metadata_len = 0;
        while let Some(block) = self.next_header()? {
            let header = tar::Header::from_byte_slice(&block);
            let size = parse_unsigned(&header.as_old().size).ok_or_else(|| self.malformed("a size is not a number"))?;
            match header.as_old().linkflag[0] {
                type_flag::GNU_LONG_NAME => overrides.path = Some(until_nul(&self.read_metadata(size)?).to_vec()),
                type_flag::GNU_LONG_LINK => overrides.link = Some(until_nul(&self.read_metadata(size)?).to_vec()),
                type_flag::SOLARIS_ACL => overrides.acls.set_from_solaris(&self.read_metadata(size)?),
                type_flag::PAX | type_flag::SOLARIS_PAX => {
                    let records = self.read_metadata(size)?;
                    overrides.read(&records).ok_or_else(|| self.malformed(BAD_RECORD))?;
                }
                type_flag::PAX_GLOBAL => {
                    let is_between_entries = self.metadata_len == 0;
                    self.read_global_records(size)?;
                    if is_between_entries {
                        return Ok(());
                    }
                }
                type_flag::GNU_VOLUME_LABEL => {
                    self.is_first_volume = header::path(header).ends_with(b" Volume 1");
                    return self.read_metadata(size).map(drop);
                }
                type_flag::GNU_CONTINUATION => return Err(multi_volume()),
                _ if overrides.is_continuation => return Err(multi_volume()),
                _ => return self.queue_member(header, overrides.size.unwrap_or(size), overrides),
            }
        }
        self.is_done = true;
        if let Some(offset) = self.input.trailing() {
            self.emit(Event::trailing(offset));
        }
        Ok(())
    }

    fn read_global_records(&mut self, size: u64) -> Result<(), Error> {
        let records = self.read_metadata(size)?;
        match self.global.read(&records) {
            Some(()) => Ok(()),
            None if self.global.is_too_long() => {
                Err(Error::Limit(format!("it has over {} KiB of global pax records", MAX_GLOBAL_LEN >> 10)))
            }
            None => Err(self.malformed(BAD_RECORD)),
        }
    }

    /// Returns `None` once the whole input has been read.
    fn next_header(&mut self) -> Result<Option<Vec<u8>>, Error> {
        if self.metadata_len == 0 && self.input.peek(1)?.is_empty() {
            return Ok(None);
        }
        let mut block = self.read(BLOCK_LEN as u64)?;
        if is_zeros(&block) {
            let Some(next) = self.read_past_end_mark()? else { return Ok(None) };
            block = next;
        } else if !is_header(&block) {
            return Err(self.malformed("a header fails its checksum"));
        }
        self.padding.remember_header(self.input.taken - BLOCK_LEN as u64, &block);
        Ok(Some(block))
    }

    /// Reads on to the very end, where the compression's checksum is, and reports what is passed over. With
    /// `--ignore-zeros`, it stops at the next header and returns it.
    fn read_past_end_mark(&mut self) -> Result<Option<Vec<u8>>, Error> {
        let end_mark = self.input.taken - BLOCK_LEN as u64;
        let mut first_header = None;
        let mut first_other_data = None;
        let mut next_header = None;
        while next_header.is_none() && !self.input.peek(BLOCK_LEN)?.is_empty() {
            let offset = self.input.taken;
            let block = self.take(BLOCK_LEN as u64)?;
            match self.padding.classify(end_mark, offset, &block) {
                AfterEnd::Padding => {}
                AfterEnd::OtherData => first_other_data = first_other_data.or(Some(offset)),
                AfterEnd::Header if self.options.ignores_zeros => {
                    self.padding.start_tar(offset);
                    next_header = Some(block.to_vec());
                }
                AfterEnd::Header => first_header = first_header.or(Some(offset)),
            }
        }
        if let Some(offset) = first_header {
            let what = format!("ignored what follows the end, from byte {offset}; --ignore-zeros reads the tar there");
            self.emit(Event::Skipped(what));
        } else if let Some(offset) = first_other_data {
            let what = format!("ignored bytes that follow the end and are no tar, from byte {offset}");
            self.emit(if self.options.ignores_zeros { Event::Skipped(what) } else { Event::Note(what) });
        }
        Ok(next_header)
    }

    /// Queues the steps for a member whose header states `size` bytes of data.
    fn queue_member(&mut self, header: &tar::Header, mut size: u64, mut overrides: Overrides) -> Result<(), Error> {
        let mut entry = self.make_entry(header, &mut overrides)?;
        match header.as_old().linkflag[0] {
            type_flag::SOLARIS_XATTR => return self.skip_member(&entry, size, "a Solaris extended attribute"),
            type_flag::GNU_RENAMES => return self.skip_member(&entry, size, "an old GNU list of names"),
            type_flag::STAR_INODE => return self.skip_member(&entry, 0, "a file's metadata without its content"),
            type_flag::GNU_SPARSE => self.read_old_sparse_map(header, &mut overrides)?,
            type_flag::GNU_DUMP_DIRECTORY => {}
            // These have no data, whatever their size says.
            type_flag::SYMLINK..=type_flag::FIFO => size = 0,
            // pax lets a link carry the file's data, while older tars state the size and store none.
            type_flag::HARD_LINK if overrides.size.is_none() && !self.has_data(size)? => size = 0,
            type_flag::HARD_LINK => {}
            // A v7 directory may state a size too. One that does have data is a file with an odd name.
            _ if entry.kind == EntryKind::Directory && !self.has_data(size)? => size = 0,
            flag => {
                entry.kind = EntryKind::File;
                if ![type_flag::OLD_REGULAR, type_flag::REGULAR, type_flag::CONTIGUOUS].contains(&flag) {
                    self.note("it has members of an unknown type, which are read as regular files");
                }
                match overrides.sparse_version {
                    0 => {}
                    1 => size = self.read_text_sparse_map(size, &mut overrides)?,
                    other => return Err(Error::Unsupported(format!("it is a tar with GNU's sparse form {other}"))),
                }
            }
        }
        match &entry.kind {
            // The file was stored empty, and its content comes only now. It is stored anew, and then linked.
            EntryKind::HardLink(target) if size > 0 && self.empty_files.remove(target) => {
                let file = Entry { path: target.clone(), kind: EntryKind::File, meta: entry.meta.clone() };
                self.queue_entry(file, size, overrides)?;
                return self.queue_entry(entry, 0, Overrides::default());
            }
            EntryKind::File if size == 0 && overrides.sparse_len.is_none() => self.remember_empty_file(&entry.path),
            _ => {}
        }
        self.queue_entry(entry, size, overrides)
    }

    fn make_entry(&mut self, header: &tar::Header, overrides: &mut Overrides) -> Result<Entry, Error> {
        let entry = header::to_entry(header, overrides);
        let mut entry = entry.ok_or_else(|| self.malformed("a header has a field that is not a number"))?;
        if entry.path.len().max(entry.kind.link_target().map_or(0, <[u8]>::len)) > MAX_PATH_LEN {
            return Err(path_too_long());
        }
        let xattrs = std::mem::take(&mut overrides.xattrs);
        entry.meta.xattrs = xattrs.into_iter().map(|(name, value)| Xattr { name, value }).collect();
        self.acls.apply(&overrides.acls, &mut entry);
        if overrides.has_file_flags {
            self.note("it has file flags, as chattr and chflags set them, which are not restored");
        }
        Ok(entry)
    }

    /// Whether the `size` bytes that a header states are there. If they are not, a header or the end mark comes next.
    fn has_data(&mut self, size: u64) -> Result<bool, Error> {
        if size == 0 {
            return Ok(false);
        }
        let next = self.input.peek(2 * BLOCK_LEN)?;
        Ok(!is_header(next) && !is_zeros(&next[..next.len().min(2 * BLOCK_LEN)]))
    }

    fn remember_empty_file(&mut self, path: &[u8]) {
        self.empty_names_len += path.len();
        if self.empty_names_len > MAX_EMPTY_NAMES_LEN {
            self.empty_files.clear();
            self.empty_names_len = path.len();
        }
        self.empty_files.insert(path.to_vec());
    }

    /// Passes over a member that is no file, and says so.
    fn skip_member(&mut self, entry: &Entry, size: u64, what: &str) -> Result<(), Error> {
        self.emit(Event::Skipped(format!("ignored {:?}, which is {what}", String::from_utf8_lossy(&entry.path))));
        self.steps.extend([TarStep::Skip(size), TarStep::Skip(padding_len(size))]);
        Ok(())
    }

    /// Queues the entry if it is wanted, and the steps that use up its `size` bytes of data.
    fn queue_entry(&mut self, mut entry: Entry, size: u64, overrides: Overrides) -> Result<(), Error> {
        let is_wanted = self.options.selects(&mut entry);
        let has_content = is_wanted && entry.kind == EntryKind::File;
        if is_wanted {
            self.emit(Event::Begin(Box::new(entry)));
        }
        if !has_content {
            self.steps.push_back(TarStep::Skip(size));
        } else if let Some(len) = overrides.sparse_len {
            let segments = overrides.sparse_map.into_segments(len).filter(|&(_, data_len)| data_len <= size);
            let (segments, data_len) = segments.ok_or_else(|| self.malformed("a sparse map does not add up"))?;
            self.steps.extend([TarStep::Sparse(segments), TarStep::Skip(size - data_len)]);
        } else {
            self.steps.push_back(TarStep::Data(size));
        }
        if has_content {
            self.emit(Event::End(Ending::Whole));
        }
        self.steps.push_back(TarStep::Skip(padding_len(size)));
        Ok(())
    }

    fn read_old_sparse_map(&mut self, header: &tar::Header, overrides: &mut Overrides) -> Result<(), Error> {
        // star uses the same type, but lays the map out in another way.
        if header::is_posix(header) {
            return Err(Error::Unsupported("it is a tar with star's sparse form".to_owned()));
        }
        overrides.sparse_len = parse_unsigned(&header.as_bytes()[OLD_REAL_SIZE]);
        let mut fields = header.as_bytes()[OLD_MAP].to_vec();
        while overrides.sparse_map.push_old_fields(&fields).ok_or_else(|| self.malformed(BAD_MAP))? {
            fields = self.read_metadata(BLOCK_LEN as u64)?;
        }
        Ok(())
    }

    /// Reads the map in front of a member's data. Returns what is left of `size`.
    fn read_text_sparse_map(&mut self, mut size: u64, overrides: &mut Overrides) -> Result<u64, Error> {
        let mut parser = TextMapParser::default();
        while !parser.is_done() {
            size = size.checked_sub(BLOCK_LEN as u64).ok_or_else(|| self.malformed("a sparse map has no end"))?;
            let block = self.read_metadata(BLOCK_LEN as u64)?;
            parser.push_block(&block).ok_or_else(|| self.malformed(BAD_MAP))?;
        }
        overrides.sparse_map = parser.map;
        Ok(size)
    }
}

fn multi_volume() -> Error {
    Error::Unsupported("it is one volume of a multi-volume tar".to_owned())
}

impl EventSource for TarReader {
    fn next_event(&mut self) -> Result<Option<Event>, Error> {
        loop {
            match self.steps.pop_front() {
                Some(TarStep::Emit(event)) => return Ok(Some(event)),
                Some(TarStep::Data(0) | TarStep::Skip(0)) => {}
                Some(TarStep::Sparse(mut segments)) => {
                    let Some((hole_len, data_len)) = segments.next() else { continue };
                    self.steps.push_front(TarStep::Sparse(segments));
                    self.steps.push_front(TarStep::Data(data_len));
                    if hole_len > 0 {
                        return Ok(Some(Event::Hole(hole_len)));
                    }
                }
                Some(TarStep::Skip(len)) => {
                    let skipped = self.take(len)?.len() as u64;
                    self.steps.push_front(TarStep::Skip(len - skipped));
                }
                Some(TarStep::Data(len)) => {
                    let piece = self.take(len)?;
                    self.steps.push_front(TarStep::Data(len - piece.len() as u64));
                    return Ok(Some(match self.options.depth {
                        Depth::Content => Event::Data(piece),
                        _ => Event::Unread(piece.len() as u64, None),
                    }));
                }
                None if self.is_done => return Ok(None),
                None => self.next_entry()?,
            }
        }
    }

    fn position(&self) -> u64 {
        self.input.position()
    }

    fn stated_shape(&self) -> Option<FileShape> {
        match self.steps.front()? {
            TarStep::Data(len) => Some(FileShape::dense(*len)),
            TarStep::Sparse(segments) => Some(segments.shape()),
            TarStep::Skip(_) | TarStep::Emit(_) => None,
        }
    }
}
