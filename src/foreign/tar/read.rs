//! Reads a tar front to back.

use std::collections::VecDeque;

use super::header::{self, number, until_nul};
use super::pax::{Overrides, decimal};
use super::sparse::{SparseMap, Stretches};
use super::{BLOCK_LEN, is_tar, padding};
use crate::archive::{Depth, Ending, Error, Event, EventSource, Kind, MAX_PATH_LEN, Piece};
use crate::container::Fault;
use crate::foreign::compression::Chunks;
use crate::foreign::{ReadOptions, damaged};

/// The most bytes of records, long names and sparse map that one entry may have.
const MAX_EXTRAS_LEN: u64 = 64 << 20;

const BAD_MAP: &str = "a sparse map is malformed or too long";

enum Todo {
    Data(u64),
    Sparse(Stretches),
    Skip(u64),
    Emit(Event),
}

pub(in crate::foreign) struct TarReader {
    chunks: Chunks,
    options: ReadOptions,
    todo: VecDeque<Todo>,
    global: Overrides,
    is_done: bool,
}

impl TarReader {
    pub(in crate::foreign) fn new(chunks: Chunks, options: ReadOptions) -> Self {
        Self { chunks, options, todo: VecDeque::new(), global: Overrides::default(), is_done: false }
    }

    fn malformed(&self, what: &str) -> Error {
        damaged(self.chunks.taken, format!("in the tar, {what}"))
    }

    fn take(&mut self, most: u64) -> Result<Piece, Error> {
        self.chunks.take(most)?.ok_or_else(|| Fault::CutShort.at(self.chunks.position()).into())
    }

    fn read(&mut self, len: u64) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        while (bytes.len() as u64) < len {
            bytes.extend_from_slice(&self.take(len - bytes.len() as u64)?);
        }
        Ok(bytes)
    }

    /// Reads one block of the extras that `spent` counts.
    fn read_extra(&mut self, len: u64, spent: &mut u64) -> Result<Vec<u8>, Error> {
        *spent = spent.saturating_add(len).saturating_add(BLOCK_LEN as u64);
        if *spent > MAX_EXTRAS_LEN {
            return Err(self.malformed("an entry has over 64 MiB of headers"));
        }
        let mut bytes = self.read(len + padding(len))?;
        bytes.truncate(len as usize);
        Ok(bytes)
    }

    fn read_records(&mut self, len: u64, overrides: &mut Overrides, spent: &mut u64) -> Result<(), Error> {
        overrides.read(&self.read_extra(len, spent)?).ok_or_else(|| self.malformed("a pax record is malformed"))
    }

    /// Reads headers up to the next entry's, and plans what follows it.
    fn next_entry(&mut self) -> Result<(), Error> {
        let (mut overrides, mut spent) = (Overrides::default(), 0);
        loop {
            if spent == 0 && self.chunks.peek()?.is_empty() {
                return self.finish();
            }
            let block = self.read(BLOCK_LEN as u64)?;
            if block.iter().all(|&byte| byte == 0) {
                return self.finish();
            }
            if !is_tar(&block) {
                return Err(self.malformed("a header fails its checksum"));
            }
            let header = tar::Header::from_byte_slice(&block);
            let size = number(&header.as_old().size).and_then(|size| u64::try_from(size).ok());
            let size = size.ok_or_else(|| self.malformed("a size is not a number"))?;
            match header.as_old().linkflag[0] {
                b'L' => overrides.path = Some(until_nul(&self.read_extra(size, &mut spent)?).to_vec()),
                b'K' => overrides.link = Some(until_nul(&self.read_extra(size, &mut spent)?).to_vec()),
                b'x' | b'X' => self.read_records(size, &mut overrides, &mut spent)?,
                b'g' => {
                    let mut global = Overrides::default();
                    self.read_records(size, &mut global, &mut 0)?;
                    global.inherit(&self.global);
                    self.global = global;
                }
                // A volume's label.
                b'V' => drop(self.read_extra(size, &mut spent)?),
                b'M' => return Err(Error::Unsupported("it is a later volume of a multi-volume tar".to_owned())),
                _ => return self.plan(header, overrides.size.unwrap_or(size), overrides, spent),
            }
        }
    }

    fn plan(
        &mut self,
        header: &tar::Header,
        mut size: u64,
        mut overrides: Overrides,
        mut spent: u64,
    ) -> Result<(), Error> {
        overrides.inherit(&self.global);
        let entry = header::entry(header, &mut overrides).map(Box::new);
        let mut entry = entry.ok_or_else(|| self.malformed("a header has a field that is not a number"))?;
        if entry.path.len().max(entry.kind.link_target().map_or(0, <[u8]>::len)) > MAX_PATH_LEN {
            return Err(Error::Limit(format!("a path is longer than {MAX_PATH_LEN} bytes")));
        }
        match header.as_old().linkflag[0] {
            b'S' => self.read_old_map(header, &mut overrides, &mut spent)?,
            // These have no content, whatever their size says.
            b'1'..=b'6' => size = 0,
            _ if overrides.is_map_in_data => size = self.read_map_in_data(size, &mut overrides, &mut spent)?,
            _ => {}
        }
        let is_wanted = self.options.selects(&mut entry);
        let has_content = is_wanted && entry.kind == Kind::File;
        self.todo.extend(is_wanted.then_some(Todo::Emit(Event::Begin(entry))));
        if has_content {
            self.plan_content(size, overrides).ok_or_else(|| self.malformed("a sparse map does not add up"))?;
        } else {
            self.todo.push_back(Todo::Skip(size));
        }
        self.todo.push_back(Todo::Skip(padding(size)));
        Ok(())
    }

    fn plan_content(&mut self, size: u64, overrides: Overrides) -> Option<()> {
        let (content, data_len) = match overrides.sparse_len {
            Some(len) => {
                overrides.sparse_map.into_stretches(len).map(|(stretches, len)| (Todo::Sparse(stretches), len))?
            }
            None => (Todo::Data(size), size),
        };
        self.todo.extend([content, Todo::Skip(size.checked_sub(data_len)?), Todo::Emit(Event::End(Ending::Whole))]);
        Some(())
    }

    /// GNU's first form: four ranges in the header, and 21 in each block that follows.
    fn read_old_map(&mut self, header: &tar::Header, overrides: &mut Overrides, spent: &mut u64) -> Result<(), Error> {
        let unsigned = |field: &[u8]| u64::try_from(number(field)?).ok();
        overrides.sparse_len = unsigned(&header.as_bytes()[483..495]);
        let mut ranges = header.as_bytes()[386..483].to_vec();
        loop {
            let (fields, more) = ranges.as_chunks::<12>();
            for field in fields.iter().take_while(|field| field[0] != 0) {
                unsigned(field)
                    .and_then(|number| overrides.sparse_map.push(number))
                    .ok_or_else(|| self.malformed(BAD_MAP))?;
            }
            if more[0] == 0 {
                return Ok(());
            }
            ranges = self.read_extra(BLOCK_LEN as u64, spent)?;
        }
    }

    /// A count, then offsets and lengths, a line each. Returns the size without them.
    fn read_map_in_data(&mut self, mut size: u64, overrides: &mut Overrides, spent: &mut u64) -> Result<u64, Error> {
        let (mut count, mut map, mut line) = (None, SparseMap::default(), Vec::new());
        while count != Some(map.ranges()) {
            size = size.checked_sub(BLOCK_LEN as u64).ok_or_else(|| self.malformed("a sparse map has no end"))?;
            for byte in self.read_extra(BLOCK_LEN as u64, spent)? {
                if count == Some(map.ranges()) {
                    break;
                } else if byte != b'\n' {
                    line.push(byte);
                    continue;
                }
                let taken = decimal(&line).and_then(|number| match count {
                    None => SparseMap::allows(number).then(|| count = Some(number)),
                    Some(_) => map.push(number),
                });
                taken.ok_or_else(|| self.malformed(BAD_MAP))?;
                line.clear();
            }
        }
        overrides.sparse_map = map;
        Ok(size)
    }

    /// Reads on to the very end, where the compression's checksum is.
    fn finish(&mut self) -> Result<(), Error> {
        let mut trailing = None;
        // Old tars pad with whatever was in memory, so only a header counts as something missed.
        let mut block = Vec::new();
        while let Some(piece) = self.chunks.take((BLOCK_LEN - block.len()) as u64)? {
            block.extend_from_slice(&piece);
            if block.len() == BLOCK_LEN {
                trailing = trailing.or(is_tar(&block).then_some(self.chunks.taken - BLOCK_LEN as u64));
                block.clear();
            }
        }
        self.todo.extend(trailing.or(self.chunks.trailing()).map(|offset| Todo::Emit(Event::trailing(offset))));
        self.is_done = true;
        Ok(())
    }
}

impl EventSource for TarReader {
    fn next_event(&mut self) -> Result<Option<Event>, Error> {
        loop {
            match self.todo.pop_front() {
                Some(Todo::Emit(event)) => return Ok(Some(event)),
                Some(Todo::Data(0) | Todo::Skip(0)) => {}
                Some(Todo::Sparse(mut stretches)) => {
                    let Some((hole, len)) = stretches.next() else { continue };
                    self.todo.push_front(Todo::Sparse(stretches));
                    self.todo.push_front(Todo::Data(len));
                    if hole > 0 {
                        return Ok(Some(Event::Hole(hole)));
                    }
                }
                Some(Todo::Skip(len)) => {
                    let skipped = self.take(len)?.len() as u64;
                    self.todo.push_front(Todo::Skip(len - skipped));
                }
                Some(Todo::Data(len)) => {
                    let piece = self.take(len)?;
                    self.todo.push_front(Todo::Data(len - piece.len() as u64));
                    let is_wanted = self.options.depth == Depth::Content;
                    return Ok(Some(if is_wanted {
                        Event::Data(piece)
                    } else {
                        Event::Unread(piece.len() as u64, None)
                    }));
                }
                None if self.is_done => return Ok(None),
                None => self.next_entry()?,
            }
        }
    }

    fn position(&self) -> u64 {
        self.chunks.position()
    }
}
