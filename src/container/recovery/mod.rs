//! Reed-Solomon parity over the archive's own bytes.
//!
//! The archive is cut into groups of whole frames, and each group is followed by frames of parity.
//! Shards are one 512-byte sector long and aligned like sectors, so a bad sector costs one shard.
//!
//! `layout` says where every shard lies, and `encoder` computes the parity. To repair an archive,
//! `inventory` finds its frames and groups, `rebuild` writes the lost shards into an `overlay` on
//! the damaged input, and `repair` writes the archive out again.

mod encoder;
mod inventory;
mod layout;
mod memory;
mod overlay;
mod rebuild;
mod repair;

pub(super) use encoder::ParityEncoder;
pub(crate) use memory::encoding_memory;
pub(crate) use repair::{Repair, RepairOutlook, assess, repaired_view};

/// A group ends with the first frame that takes it to this length.
pub(crate) const GROUP_LEN: usize = 64 << 20;

/// How much parity to add, from 0.1% to 100%.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ParityShare(u16);

impl ParityShare {
    pub(crate) fn new(per_mille: u16) -> Option<Self> {
        (1..=1000).contains(&per_mille).then_some(Self(per_mille))
    }

    pub(crate) fn per_mille(self) -> u16 {
        self.0
    }
}
