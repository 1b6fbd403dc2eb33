//! Reads the files of one archive at any offset. Its bases are opened when their bytes are first needed.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use super::files::{FileRange, FileTable, StoredFile};
use super::{EntryScan, SharedReader};
use crate::archive::{Base, BaseContent, BaseName, Ending, Error, FindBase, Identity, Resources, Tolerance};
use crate::container::{Fault, Keys, Storage};

/// An archive that could not be opened is not tried again for so long, since thousands of files in a row may need it.
pub(crate) const RETRY_DELAY: Duration = Duration::from_secs(2);

/// The bases that have been looked for. The archives that share a pool open each base once, and cache its blocks once.
pub(crate) struct BasePool(Mutex<PoolState>);

struct PoolState {
    find_base: FindBase,
    /// The outcome of the last search for each base, and when it ended.
    searches: HashMap<Identity, (Result<Arc<BaseContent>, Error>, Instant)>,
}

impl BasePool {
    pub(crate) fn new(find_base: FindBase) -> Arc<Self> {
        Arc::new(Self(Mutex::new(PoolState { find_base, searches: HashMap::new() })))
    }

    fn get(&self, name: &BaseName) -> Result<Arc<BaseContent>, Error> {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((outcome, ended)) = state.searches.get(&name.identity)
            && (outcome.is_ok() || ended.elapsed() < RETRY_DELAY)
        {
            return outcome.clone();
        }
        let outcome = (state.find_base)(name);
        state.searches.insert(name.identity, (outcome.clone(), Instant::now()));
        outcome
    }
}

/// An archive whose blocks have been found. Its entries are read apart from this, since they take far more memory.
#[derive(Clone)]
pub(crate) struct SeekableArchive {
    archive: Arc<Base>,
    content: Arc<BaseContent>,
    tolerance: Tolerance,
}

impl SeekableArchive {
    pub(crate) fn open(storage: Arc<dyn Storage>, keys: &Keys, tolerance: Tolerance) -> Result<Self, Error> {
        let several = || Error::Limit("it is several archives in one file, which can only be read in order".to_owned());
        let mut archive = Base::open_if_single(storage, Vec::new(), String::new(), keys)?.ok_or_else(several)?;
        archive.is_main = true;
        if tolerance == Tolerance::Strict {
            archive.check_structure()?;
        }
        // Damage may have taken the header between two archives, and then one number would name two blocks.
        if !archive.blocks.is_sorted_by(|block, next| block.data.header.sequence < next.data.header.sequence) {
            return Err(several());
        }
        let archive = Arc::new(archive);
        Ok(Self { content: Arc::new(BaseContent::whole(archive.clone())), archive, tolerance })
    }

    pub(crate) fn is_encrypted(&self) -> bool {
        self.archive.key.is_some()
    }

    pub(crate) fn scan(&self, resources: Resources) -> Result<EntryScan, Error> {
        EntryScan::new(&self.archive, resources, self.tolerance)
    }

    /// The files that a finished `scan` of this archive has found.
    pub(crate) fn files(&self, scan: EntryScan, pool: &Arc<BasePool>) -> SeekableFiles {
        let table = scan.into_table();
        let mut chain = vec![OnceLock::new(); table.chain.len() - 1];
        chain.push(self.content.clone().into());
        SeekableFiles { table, chain, pool: pool.clone(), is_encrypted: self.is_encrypted() }
    }
}

pub(crate) struct SeekableFiles {
    table: FileTable,
    /// One for each of the table's chain.
    chain: Vec<OnceLock<Arc<BaseContent>>>,
    pool: Arc<BasePool>,
    is_encrypted: bool,
}

impl SeekableFiles {
    /// Fills `buffer` with the bytes of `file` from `offset` on. Returns their number, which is less only at its end.
    pub(crate) fn read_at(
        &self,
        reader: &SharedReader,
        file: &StoredFile,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<usize, Error> {
        if matches!(file.ending, Ending::Damaged | Ending::Unreadable) {
            return Err(Fault::malformed("the file is stored only in part").at(0).into());
        }
        let mut filled = 0;
        for placed in self.table.ranges_from(file.ranges, offset) {
            if filled == buffer.len() {
                break;
            }
            let position = offset + filled as u64;
            let len = (placed.in_file.end - position).min((buffer.len() - filled) as u64) as usize;
            let target = &mut buffer[filled..filled + len];
            match placed.range {
                FileRange::Hole(_) => target.fill(0),
                FileRange::Stored(extent) => {
                    let base = self.base(extent.archive as usize - 1)?;
                    reader.read(base, extent, placed.crc, (position - placed.in_file.start) as u32, target)?;
                }
            }
            filled += len;
        }
        Ok(filled)
    }

    /// The first offset of `file`, from `offset` on, that lies in data.
    pub(crate) fn next_data(&self, file: &StoredFile, offset: u64) -> Option<u64> {
        self.first_offset_in(file, offset, |range| matches!(range, FileRange::Stored(_)))
    }

    /// The first offset of `file`, from `offset` on, that lies in a hole.
    pub(crate) fn next_hole(&self, file: &StoredFile, offset: u64) -> Option<u64> {
        self.first_offset_in(file, offset, |range| matches!(range, FileRange::Hole(_)))
    }

    fn first_offset_in(&self, file: &StoredFile, offset: u64, is_wanted: fn(FileRange) -> bool) -> Option<u64> {
        let mut ranges = self.table.ranges_from(file.ranges, offset);
        let found = ranges.find(|placed| !placed.in_file.is_empty() && is_wanted(placed.range))?;
        Some(found.in_file.start.max(offset))
    }

    /// The bases that the archive lists.
    pub(crate) fn bases(&self) -> &[BaseName] {
        &self.table.chain[..self.table.chain.len() - 1]
    }

    /// Opens every base that holds bytes of a file.
    pub(crate) fn open_used_bases(&self) -> Result<(), Error> {
        self.table.extents().try_for_each(|extent| self.base(extent.archive as usize - 1).map(drop))
    }

    /// A checksum of where the files lie.
    pub(crate) fn checksum(&self) -> u32 {
        self.table.checksum()
    }

    /// About the memory that the ranges and the list of bases take.
    pub(crate) fn memory(&self) -> usize {
        let names_len: usize = self.table.chain.iter().map(|name| size_of_val(name) + name.file_name.len()).sum();
        self.table.memory() + names_len + size_of_val(&self.chain[..])
    }

    fn base(&self, index: usize) -> Result<&Arc<BaseContent>, Error> {
        if let Some(base) = self.chain[index].get() {
            return Ok(base);
        }
        let base = self.pool.get(&self.table.chain[index])?.for_increment(self.is_encrypted)?;
        Ok(self.chain[index].get_or_init(|| base))
    }
}
