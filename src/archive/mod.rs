//! Turns entries into the frames of a squash archive and back, on a pool of workers.
//!
//! The content of all files is one run of bytes, cut into blocks. Before each block comes a frame of
//! records that says which files its bytes belong to. `pack` writes both, `unpack` reads them in order,
//! and `reader` gives random access to the blocks. `far` replaces repeats across blocks by copies, and
//! `increment` follows content into bases and their remains. This layer knows nothing of the disk.

mod base;
mod chunks;
mod entry;
mod error;
mod event;
mod facts;
mod far;
mod increment;
mod pack;
mod packer;
pub(crate) mod pipeline;
mod reader;
mod records;
mod shape;
#[cfg(test)]
mod tests;
mod unpack;

pub(crate) use base::{Base, BaseName, FindBase, Identity, Origin};
pub(crate) use entry::{Device, Entry, EntryKind, MAX_PATH_LEN, Metadata, Owner, Timestamp, Xattr};
pub(crate) use error::Error;
pub(crate) use event::{Ending, Event, EventSource, Extent, Selector, SharedBytes};
pub(crate) use facts::StorageFacts;
pub(crate) use far::WindowLen;
pub(crate) use increment::{
    ArchiveFiles, BaseContent, BaseUse, CATALOG_MAGIC, Catalog, ContentDigest, ContentHasher, FileContentId,
    REMAINS_SUFFIX, RangeSet, References, RoomEstimate, Share,
};
pub(crate) use pack::{
    BaseChain, ChainOptions, ChainReach, InputLayout, PackOptions, RemainsError, RemainsSource, RemainsWriter,
    SquashPacker, memory_for_block,
};
pub(crate) use packer::{ContentPart, ContentSource, FormatFeatures, Packer, Summary};
pub(crate) use reader::{BasePool, RETRY_DELAY, ScanItem, SeekableArchive, SeekableFiles, SharedReader, StoredFile};
pub(crate) use shape::FileShape;
pub(crate) use unpack::{Depth, Tolerance, UnpackOptions, Unpacker};

/// The threads and the bytes of memory that a run may use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Resources {
    pub(crate) threads: usize,
    pub(crate) memory: u64,
}

impl Resources {
    /// What the window leaves free. It would fill all else, and a run takes more than it plans for: code that
    /// is paged in, huge pages that are partly used, and pages that are prepared ahead.
    fn window_margin(self) -> u64 {
        const MAX_MARGIN: u64 = 16 << 20;
        const MARGIN_DIVISOR: u64 = 5;
        MAX_MARGIN.min(self.memory / MARGIN_DIVISOR)
    }
}

/// What the program needs before any block: its code, stacks and small tables.
const FIXED_MEMORY: u64 = 4 << 20;
