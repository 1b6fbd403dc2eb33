//! Checks and decodes the payload of one frame, within the memory limit.

use std::sync::Arc;

use super::cache::{BlockState, CachedBlock};
use crate::archive::pipeline::with_workspace;
use crate::archive::{Base, Error, FIXED_MEMORY, Resources, SharedBytes};
use crate::container::{BufferPool, Frame, Payload};
use crate::method::{Outline, decode_block};

/// A shorter stored block gets a buffer of its own, since it may be kept for long.
const MIN_POOLED_LEN: u32 = 1 << 20;
/// Outlines are nearly always shorter than this.
const USUAL_OUTLINE_LEN: usize = 512;
/// How much of a frame is read to find a longer outline.
const MAX_PEEKED_LEN: usize = 4 << 20;

/// The work of decoding one block into the cache. Any thread may run it.
pub(in crate::archive) struct DecodeTask {
    pub(in crate::archive) frame: Frame,
    /// About the memory that running the task takes.
    pub(in crate::archive) memory: u64,
    /// The base that holds the frame, which an error has to name.
    base: Option<Arc<Base>>,
    pub(super) block: Arc<CachedBlock>,
}

impl DecodeTask {
    pub(super) fn new(frame: Frame, base: Option<Arc<Base>>) -> Self {
        let tables = peek_outline(&frame).map_or(0, |outline| outline.decode_memory() as u64);
        let buffers = u64::from(frame.header.stored_len) + u64::from(frame.header.decoded_len);
        Self { frame, memory: tables.saturating_add(buffers), base, block: Arc::default() }
    }

    /// Whether the frame is in memory, and cannot be read again.
    pub(in crate::archive) fn is_from_pipe(&self) -> bool {
        matches!(self.frame.payload, Payload::InMemory(_))
    }

    pub(in crate::archive) fn run(self, decoder: &FrameDecoder) -> Result<(), Error> {
        let bytes = decoder.decode(self.frame).map_err(|error| match &self.base {
            Some(base) => base.name_in(error),
            None => error,
        })?;
        *self.block.state() = BlockState::InMemory(bytes);
        Ok(())
    }
}

pub(in crate::archive) struct FrameDecoder {
    resources: Resources,
    /// Coded and decoded payloads differ in length, so each has buffers of its own.
    coded_buffers: BufferPool,
    decoded_buffers: BufferPool,
    /// Blocks from a pipe are decoded into these, while its stored blocks stay in the buffers of its reader.
    piped_buffers: BufferPool,
}

impl FrameDecoder {
    pub(in crate::archive) fn new(resources: Resources) -> Self {
        Self {
            resources,
            coded_buffers: BufferPool::default(),
            decoded_buffers: BufferPool::default(),
            piped_buffers: BufferPool::for_window(),
        }
    }

    pub(in crate::archive) fn decode(&self, frame: Frame) -> Result<SharedBytes, Error> {
        let header = frame.header;
        let offset = frame.offset;
        self.check_fits(header.stored_len.into())?;
        if !header.is_coded() {
            let is_short = header.decoded_len < MIN_POOLED_LEN;
            let pool = if is_short { &BufferPool::default() } else { &self.decoded_buffers };
            return Ok(SharedBytes::whole(frame.load(pool)?));
        }
        let is_from_pipe = matches!(frame.payload, Payload::InMemory(_));
        let buffers = if is_from_pipe { &self.piped_buffers } else { &self.decoded_buffers };
        let coded = frame.load(&self.coded_buffers)?;
        let len = header.decoded_len as usize;
        let outline = Outline::read(&coded, len).map_err(|error| Error::from_block(error, offset))?;
        let needed = (coded.len() + len).saturating_add(outline.decode_memory()) as u64;
        self.check_fits(needed)?;
        let mut decoded = buffers.take_for(len);
        let outcome = with_workspace(|workspace| {
            let outcome = decode_block(&outline, &coded, decoded.reset(len), workspace);
            // Under a tight limit the workers take turns, and must not each keep their tables.
            if needed.saturating_mul(2 * self.resources.threads as u64) > self.resources.memory {
                workspace.release();
            }
            outcome
        });
        outcome.map_err(|error| Error::from_block(error, offset))?;
        header.check_decoded(&decoded).map_err(|fault| fault.at(offset))?;
        Ok(SharedBytes::whole(decoded))
    }

    fn check_fits(&self, needed: u64) -> Result<(), Error> {
        let needed = needed.saturating_add(FIXED_MEMORY);
        let limit = self.resources.memory;
        if needed > limit { Err(Error::Memory { needed, limit }) } else { Ok(()) }
    }
}

/// The outline of a coded frame, read from its last bytes before they are checked.
pub(super) fn peek_outline(frame: &Frame) -> Option<Outline> {
    let header = frame.header;
    if !header.is_coded() {
        return None;
    }
    let read_from_tail = |tail_len| {
        let tail = frame.peek_tail(tail_len).ok()?;
        Outline::read_tail(&tail, header.stored_len as usize, header.decoded_len as usize).ok()
    };
    read_from_tail(USUAL_OUTLINE_LEN).or_else(|| read_from_tail(MAX_PEEKED_LEN))
}
