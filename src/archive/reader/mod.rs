//! Random access to the content of an archive and of its bases.
//!
//! A file is a list of ranges in blocks, which [`files`] reads from the entries. [`BlockReader`] turns
//! such a range into bytes: its locator finds the block's frames, the block's copy list, if it has one,
//! says which literals make up the range, and the cache keeps a bounded number of decoded blocks.
//! Extraction, `--only` and increments all read through it.
//!
//! The reader decodes no block itself. It hands out a [`ReaderTask`] for each one that it lacks, so
//! that the caller can ask far ahead and run the tasks on as many threads as it likes. Three callers do:
//! the unpacker, which goes from front to back; [`ContentReader`], on one thread; and [`SharedReader`], for many
//! threads that read anywhere, as a mount and the library do through [`SeekableFiles`].

mod bases;
mod cache;
mod content;
mod copy_lists;
mod decoder;
pub(super) mod files;
mod locator;
mod lookahead;
mod methods;
mod range;
mod read_ahead;
mod scan;
mod seekable;
mod shared;
mod spool;

use std::ops::Range;
use std::sync::Arc;

use self::bases::BaseMap;
pub(super) use self::cache::SpillTask;
use self::cache::{BlockCache, CachedBlock, Retention};
pub(super) use self::content::ContentReader;
use self::copy_lists::CopyListCache;
pub(super) use self::copy_lists::load_copy_list;
pub(super) use self::decoder::{DecodeTask, FrameDecoder};
pub(crate) use self::files::StoredFile;
pub(super) use self::locator::BlockFrames;
use self::locator::{BlockKey, BlockLocator};
pub(super) use self::lookahead::CopyLookahead;
pub(super) use self::methods::MethodMap;
pub(super) use self::range::{ContentCheck, FetchedRange, RangePart};
pub(crate) use self::scan::ScanItem;
pub(crate) use self::seekable::{BasePool, RETRY_DELAY, SeekableArchive, SeekableFiles};
pub(crate) use self::shared::SharedReader;
use self::spool::BlockSpool;
use super::far::{CopyList, Origin, WindowLen};
use super::{BaseContent, Error, Extent, FIXED_MEMORY, Resources};
use crate::container::{Keys, MakeSpool};

/// Why an extent cannot be read.
#[derive(Debug)]
pub(super) enum FetchError {
    /// It needs a base or a copy list whose loss has been reported before.
    AlreadyLost,
    /// There is no such block, or the extent passes its end.
    NoSuchRange,
    /// The base has expired, and its remains do not hold these bytes.
    Pruned,
    Failed(Error),
}

/// Work that has to be done, in order, before a fetched range is read.
pub(super) enum ReaderTask {
    Decode(DecodeTask),
    Spill(SpillTask),
}

pub(super) struct BlockReader {
    bases: BaseMap,
    locator: BlockLocator,
    cache: BlockCache,
    copy_lists: CopyListCache,
    lookahead: Option<CopyLookahead>,
    spool: Arc<BlockSpool>,
    resources: Resources,
    /// The largest window of the archive and its bases. So many bytes of blocks are worth keeping.
    window: WindowLen,
    /// Until a file refers to an earlier block, and without a window, only the newest one is worth keeping.
    has_seen_reference: bool,
}

impl BlockReader {
    /// A temporary file is made only if blocks that copies need do not fit in memory.
    /// With any `keys`, blocks may be secret, and so that file is encrypted.
    pub(super) fn new(resources: Resources, make_spool: MakeSpool, keys: &Keys) -> Self {
        let spool = if keys.is_empty() { BlockSpool::new(make_spool) } else { BlockSpool::encrypted(make_spool) };
        Self {
            bases: BaseMap::default(),
            locator: BlockLocator::default(),
            cache: BlockCache::new(resources.memory / 4, spool.clone()),
            copy_lists: CopyListCache::new(resources.memory),
            lookahead: None,
            spool,
            resources,
            window: WindowLen::NONE,
            has_seen_reference: false,
        }
    }

    /// Forgets the previous archive and its bases.
    pub(super) fn start_archive(&mut self) {
        self.bases = BaseMap::default();
        self.locator = BlockLocator::default();
        self.lookahead = None;
        self.cache.clear();
        self.copy_lists.clear();
        self.window = WindowLen::NONE;
        self.has_seen_reference = false;
    }

    /// From now on, any earlier block of this archive may be asked for.
    pub(super) fn keep_all_frames(&mut self) {
        self.locator.keep_all_frames();
    }

    /// From now on, the blocks within `window` may be asked for by copies.
    /// With a `lookahead`, only those that will be are kept in the cache.
    pub(super) fn set_window(&mut self, window: WindowLen, lookahead: Option<CopyLookahead>) {
        self.lookahead = lookahead;
        self.locator.set_window(window);
        self.window = self.window.max(window);
    }

    /// Sets the chain of bases, oldest first. `None` stands for one that is missing.
    pub(super) fn set_bases(&mut self, bases: Vec<Option<Arc<BaseContent>>>) {
        self.bases = BaseMap::default();
        self.locator.clear_bases();
        for base in bases {
            self.add_base(base);
        }
        self.cache.remove_where(|key| key.archive > 0);
        self.copy_lists.clear();
    }

    /// Adds a base after the others, and returns the number by which extents name it.
    fn add_base(&mut self, base: Option<Arc<BaseContent>>) -> u32 {
        self.bases.push(base, |holder| {
            self.window = self.window.max(holder.window);
            self.locator.add_base(holder.clone());
        })
    }

    /// Adds the archive's next block.
    pub(super) fn add_block(&mut self, frames: BlockFrames) -> Result<(), Error> {
        let key = BlockKey::own(frames.data.header.sequence);
        let expired = self.locator.add(frames);
        // After a gap, the caches may hold a block of an earlier archive under the same number.
        self.copy_lists.remove(key);
        self.cache.remove_where(|cached| cached == key || expired.contains(&cached));
        self.cache.remove_transient();
        self.drop_unneeded_blocks(key.block);
        // Blocks from a pipe that no wanted file has needed so far are still coded, and may be needed later.
        if self.locator.held_len() > self.cache.free_len() {
            self.locator.spool_held_frames(&self.spool).map_err(Error::Read)?;
        }
        Ok(())
    }

    /// Drops the earlier blocks that neither `newest` nor a later one copies from, as far as that is known.
    fn drop_unneeded_blocks(&mut self, newest: u32) {
        self.lookahead.take_if(|lookahead| !lookahead.advance(newest, self.window));
        // References may lead to any block, and the look-ahead does not see them.
        if let Some(lookahead) = self.lookahead.as_ref().filter(|_| !self.has_seen_reference) {
            self.cache.remove_where(|key| !lookahead.is_needed(key.block));
        }
    }

    /// Finds `extent`, and adds what has to be done before it can be read to `tasks`.
    pub(super) fn fetch(&mut self, extent: Extent, tasks: &mut Vec<ReaderTask>) -> Result<FetchedRange, FetchError> {
        if extent.archive == 0 {
            return self.fetch_held(extent, tasks);
        }
        let mut fetched = FetchedRange::default();
        for held in self.bases.locate(extent)? {
            fetched.append(self.fetch_held(held, tasks)?);
        }
        Ok(fetched)
    }

    /// As [`Self::fetch`], for an extent of this archive or of a file that holds bytes of its bases.
    fn fetch_held(&mut self, extent: Extent, tasks: &mut Vec<ReaderTask>) -> Result<FetchedRange, FetchError> {
        let key = BlockKey { archive: extent.archive, block: extent.block };
        let range = extent.offset..extent.offset + extent.len;
        self.has_seen_reference |= key != self.locator.newest();
        if let Some(list) = self.copy_lists.get(key, &mut self.locator)? {
            return self.fetch_through(&list, key, range, tasks);
        }
        if range.end > self.locator.data_header(key)?.decoded_len {
            return Err(FetchError::NoSuchRange);
        }
        let mut fetched = FetchedRange::default();
        fetched.push(self.fetch_block(key, Retention::Transient, tasks)?, range);
        Ok(fetched)
    }

    /// Finds `range` of the block `key`, whose content `list` describes.
    fn fetch_through(
        &mut self,
        list: &CopyList,
        key: BlockKey,
        range: Range<u32>,
        tasks: &mut Vec<ReaderTask>,
    ) -> Result<FetchedRange, FetchError> {
        if range.end > list.content_len {
            return Err(FetchError::NoSuchRange);
        }
        self.cache.fit_sources(list.source_len());
        let mut fetched = FetchedRange::default();
        fetched.check = Some(ContentCheck { range: range.clone(), block_len: list.content_len, crc: list.content_crc });
        for (origin, literals) in list.resolve(range) {
            let source_key = match origin {
                Origin::Literals => key,
                Origin::Copy(source) if self.locator.holds(key.archive, source) => {
                    BlockKey { archive: key.archive, block: source.block }
                }
                Origin::Copy(_) => {
                    fetched.push_missing(literals.len());
                    continue;
                }
            };
            // Copies jump from block to block, so decoding a block again for each would take for ever.
            fetched.push(self.fetch_block(source_key, Retention::Spilled, tasks)?, literals);
        }
        Ok(fetched)
    }

    /// The decoded data frame of a block, which is then kept at least as `retention` says.
    fn fetch_block(
        &mut self,
        key: BlockKey,
        retention: Retention,
        tasks: &mut Vec<ReaderTask>,
    ) -> Result<Arc<CachedBlock>, FetchError> {
        if let Some(block) = self.cache.get(key, retention) {
            return Ok(block);
        }
        let (frame, base) = self.locator.take_data_frame(key)?;
        let task = DecodeTask::new(frame, base);
        let retention = retention.max(self.usual_retention(&task));
        if self.window != WindowLen::NONE {
            self.cache.fit_window(self.window.bytes(), self.memory_for_window(&task));
        }
        let spills = self.cache.insert(key, &task, retention, self.locator.held_len());
        tasks.extend(spills.into_iter().map(ReaderTask::Spill));
        let block = task.block.clone();
        tasks.push(ReaderTask::Decode(task));
        Ok(block)
    }

    fn usual_retention(&self, task: &DecodeTask) -> Retention {
        let has_window = self.window != WindowLen::NONE;
        if has_window && task.is_from_pipe() {
            Retention::Required
        } else if self.has_seen_reference || has_window && task.frame.header.is_coded() {
            Retention::Cached
        } else {
            // Either nothing refers back, or the block is stored and costs only a read to have again.
            Retention::Transient
        }
    }

    /// The memory that is left for decoded blocks while every worker runs a task like this one.
    fn memory_for_window(&self, task: &DecodeTask) -> u64 {
        /// Besides the workers' blocks, one is being read, one is being written, and buffers lie idle.
        const EXTRA_TASKS: u64 = 3;
        let in_flight = task.memory.saturating_mul(self.resources.threads as u64 + EXTRA_TASKS);
        self.resources.memory.saturating_sub(FIXED_MEMORY + self.resources.window_margin()).saturating_sub(in_flight)
    }
}
