//! What the planner hands on: steps for the caller's thread, and blocks for the workers to decode.

use crate::archive::reader::{DecodeTask, FetchedRange, SpillTask};
use crate::archive::{Error, Event, Extent};

/// These bound the memory of what is planned but not yet read.
const MAX_BATCH_LEN: usize = 1024;
pub(super) const MAX_BATCH_MEMORY: usize = 1 << 20;

/// What the caller's thread has to do for the next events.
pub(super) enum ReadStep {
    Event(Event),
    /// Deliver these bytes of the open file.
    Content(PlannedContent),
    /// Say where these bytes of the open file lie, and keep the checksum that a reference states for them.
    Unread(Extent, Option<u32>),
    /// So many bytes of the open file are gone.
    Lost(u64),
    /// Move a decoded block to the temporary file.
    Spill(SpillTask),
    Fault(Error),
}

/// How a file comes by an extent.
#[derive(Clone, Copy)]
pub(super) enum Claim {
    /// The extent is the next part of the current block.
    Data,
    /// It was stored for another file or in a base. The reference may state its checksum.
    Reference { crc: Option<u32> },
}

impl Claim {
    pub(super) fn crc(self) -> Option<u32> {
        match self {
            Self::Data => None,
            Self::Reference { crc } => crc,
        }
    }
}

pub(super) struct PlannedContent {
    pub(super) range: FetchedRange,
    /// The checksum that a reference states for the bytes.
    pub(super) crc: Option<u32>,
    /// Where the frame that asks for the bytes lies in the input.
    pub(super) frame_offset: u64,
}

impl PlannedContent {
    pub(super) fn new(mut range: FetchedRange, claim: Claim, frame_offset: u64) -> Self {
        let Claim::Reference { crc } = claim else { return Self { range, crc: None, frame_offset } };
        // A block's own checksum goes with the records that claim its content in order.
        range.check = None;
        Self { range, crc, frame_offset }
    }
}

/// The planner's output. A batch comes after the tasks for all the blocks that it reads.
pub(super) enum PlannedWork {
    Steps(StepBatch),
    Decode(DecodeTask),
}

/// Steps that cross to the caller's thread together.
#[derive(Default)]
pub(super) struct StepBatch {
    pub(super) steps: Vec<ReadStep>,
    /// About the memory that the names, attributes and fragments in them take.
    pub(super) memory: usize,
    /// The position in the input that they reach.
    pub(super) position: u64,
}

impl StepBatch {
    pub(super) fn push(&mut self, step: ReadStep) {
        self.memory += match &step {
            ReadStep::Event(Event::Begin(entry)) => entry.memory(),
            ReadStep::Event(Event::Bases(bases)) => {
                bases.iter().map(|base| size_of_val(base) + base.file_name.len()).sum()
            }
            ReadStep::Content(content) => content.range.memory(),
            _ => 0,
        };
        self.steps.push(step);
    }

    pub(super) fn is_full(&self) -> bool {
        self.steps.len() >= MAX_BATCH_LEN || self.memory >= MAX_BATCH_MEMORY
    }
}
