//! What the planner hands on: steps for the reader, and blocks for the workers.

use std::ops::Range;
use std::sync::Arc;

use super::cache::BlockKey;
use crate::archive::{Base, Error, Event};
use crate::container::Frame;

/// These bound the memory of what is planned but not yet read.
const MAX_BATCH_LEN: usize = 1024;
pub(super) const MAX_BATCH_WEIGHT: usize = 1 << 20;

pub(super) enum Step {
    Event(Event),
    /// Bytes of a block that was loaded; `offset` is where the frame that says so lies.
    Bytes {
        key: BlockKey,
        range: Range<usize>,
        sum: Option<u32>,
        offset: u64,
    },
    /// So many bytes of the open file are gone.
    Lost(u64),
    Evict(BlockKey),
    Fault(Error),
}

pub(super) struct Load {
    pub(super) key: BlockKey,
    pub(super) frame: Frame,
    pub(super) base: Option<Arc<Base>>,
}

pub(super) enum Job {
    Steps(Batch),
    Load(Load),
}

#[derive(Default)]
pub(super) struct Batch {
    pub(super) steps: Vec<Step>,
    /// About the memory that the names and attributes in them take.
    pub(super) weight: usize,
    /// The position in the input that they reach.
    pub(super) position: u64,
}

impl Batch {
    pub(super) fn push(&mut self, step: Step) {
        self.weight += match &step {
            Step::Event(Event::Begin(entry)) => entry.memory(),
            Step::Event(Event::Bases(bases)) => bases.iter().map(|base| size_of_val(base) + base.file_name.len()).sum(),
            _ => 0,
        };
        self.steps.push(step);
    }

    pub(super) fn evict(&mut self, keys: Vec<BlockKey>) {
        self.steps.extend(keys.into_iter().map(Step::Evict));
    }

    pub(super) fn is_full(&self) -> bool {
        self.steps.len() >= MAX_BATCH_LEN || self.weight >= MAX_BATCH_WEIGHT
    }
}
