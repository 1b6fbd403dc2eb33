//! What increments and `prune` know about stored content, apart from reading and writing it.
//!
//! An increment refers to bytes of a base by the base's identity and their place in its blocks. That address
//! never changes. When the base expires, the bytes that others still use move to a file of *remains*, which
//! answers for the same addresses. `docs/format/backups.md` has the bytes, and `docs/pruning.md` the reasoning.
//!
//! | module | its job |
//! |---|---|
//! | `ranges`, `layout` | sets of offsets; the offsets at which an archive's blocks start |
//! | `content` | where the bytes of a base lie now |
//! | `remains` | reads a file of remains |
//! | `references` | finds the bytes of bases that archives use |
//! | `room` | estimates how much of a file is still of use |
//! | `catalog` | a file that stands in for an archive under `--base` |
//! | `compare` | compares the content of two archives' files |

mod catalog;
mod compare;
mod content;
mod layout;
mod ranges;
mod references;
mod remains;
mod room;

pub(crate) use catalog::{CATALOG_MAGIC, Catalog};
pub(super) use catalog::{CatalogBuilder, CatalogChunks};
pub(crate) use compare::{ArchiveFiles, ContentDigest, ContentHasher, FileContentId};
pub(crate) use content::BaseContent;
pub(super) use content::ChunkReader;
pub(super) use layout::BlockLayout;
pub(crate) use ranges::RangeSet;
pub(super) use ranges::RangeSetBuilder;
pub(crate) use references::{BaseUse, References};
pub(crate) use remains::REMAINS_SUFFIX;
pub(super) use remains::{is_damaged_remains, thinned_entry};
pub(crate) use room::{RoomEstimate, Share};
