//! Reads the files of one archive at any offset. Its bases are opened when their bytes are first needed.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use super::SharedReader;
use super::files::{FileRange, FileTable, StoredFile};
use super::scan::{EntryScan, Numbering};
use crate::archive::{Base, BaseContent, BaseName, Error, Extent, FindBase, Identity, Resources, Tolerance};
use crate::container::{Keys, Storage};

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
pub(crate) struct SeekableArchive {
    /// One, or each of those that were joined in its file.
    parts: Arc<[Arc<BaseContent>]>,
    tolerance: Tolerance,
}

impl SeekableArchive {
    pub(crate) fn open(storage: Arc<dyn Storage>, keys: &Keys, tolerance: Tolerance) -> Result<Self, Error> {
        let archives = Base::open_each(&storage, keys, tolerance)?;
        let parts = archives.into_iter().map(|archive| Arc::new(BaseContent::whole(Arc::new(archive))));
        Ok(Self { parts: parts.collect(), tolerance })
    }

    /// Whether all of it is.
    pub(crate) fn is_encrypted(&self) -> bool {
        self.archives().all(|archive| archive.key.is_some())
    }

    pub(crate) fn scan(&self, resources: Resources) -> Result<EntryScan, Error> {
        // An archive without frames ends where the one before it does.
        let ends = self.archives().scan(0, |end, archive| {
            *end = archive.content_end.max(*end);
            Some(*end)
        });
        EntryScan::new(&self.parts[0].holders[0], resources, self.tolerance, Numbering::OwnFirst(ends.collect()))
    }

    /// The files that a finished `scan` of this archive has found.
    pub(crate) fn files(&self, scan: EntryScan, pool: &Arc<BasePool>) -> SeekableFiles {
        let table_len = scan.memory();
        let table = scan.into_table();
        SeekableFiles {
            bases: vec![OnceLock::new(); table.chain.len()],
            table,
            table_len,
            parts: self.parts.clone(),
            pool: pool.clone(),
            has_encrypted_part: self.archives().any(|archive| archive.key.is_some()),
        }
    }

    fn archives(&self) -> impl Iterator<Item = &Arc<Base>> {
        self.parts.iter().flat_map(|part| &part.holders)
    }
}

pub(crate) struct SeekableFiles {
    /// Its extents count through `parts`, and then through `bases`.
    table: FileTable,
    table_len: usize,
    parts: Arc<[Arc<BaseContent>]>,
    /// One for each of the table's chain.
    bases: Vec<OnceLock<Arc<BaseContent>>>,
    pool: Arc<BasePool>,
    has_encrypted_part: bool,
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
        file.check_whole().map_err(Error::Read)?;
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
                    let base = self.source_of(extent)?;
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
        &self.table.chain
    }

    /// Opens every base that holds bytes of a file, and fails if one is missing or has lost frames.
    pub(crate) fn open_used_bases(&self) -> Result<(), Error> {
        self.table.extents().try_for_each(|extent| self.source_of(extent)?.check_structure())
    }

    /// A checksum of where the files lie.
    pub(crate) fn checksum(&self) -> u32 {
        self.table.checksum()
    }

    /// About the memory that the ranges and the list of bases take.
    pub(crate) fn memory(&self) -> usize {
        self.table_len + size_of_val(&self.bases[..])
    }

    /// The archive that `extent` lies in.
    fn source_of(&self, extent: Extent) -> Result<&Arc<BaseContent>, Error> {
        let index = extent.archive as usize - 1;
        let Some(index) = index.checked_sub(self.parts.len()) else { return Ok(&self.parts[index]) };
        if let Some(base) = self.bases[index].get() {
            return Ok(base);
        }
        let base = self.pool.get(&self.table.chain[index])?.for_increment(self.has_encrypted_part)?;
        Ok(self.bases[index].get_or_init(|| base))
    }
}
