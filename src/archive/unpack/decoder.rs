//! Checks and decodes the payload of one frame.

use crate::archive::pipeline::with_workspace;
use crate::archive::{Error, FIXED_MEMORY, Resources, SharedBytes};
use crate::container::{BufferPool, Frame};
use crate::method::{Outline, decode_block};

/// Outlines are nearly always shorter than this.
const USUAL_OUTLINE_LEN: usize = 512;

#[derive(Clone)]
pub(super) struct Decoder {
    resources: Resources,
    stored: BufferPool,
    decoded: BufferPool,
}

impl Decoder {
    pub(super) fn new(resources: Resources) -> Self {
        Self { resources, stored: BufferPool::default(), decoded: BufferPool::default() }
    }

    pub(super) fn decode(&self, frame: Frame) -> Result<SharedBytes, Error> {
        let (header, offset) = (frame.header, frame.offset);
        self.check_fits(header.stored_len.into())?;
        if !header.is_coded() {
            return Ok(SharedBytes::whole(frame.load(&self.decoded)?));
        }
        let stored = frame.load(&self.stored)?;
        let len = header.decoded_len as usize;
        let outline = Outline::read(&stored, len).map_err(|error| Error::from_block(error, offset))?;
        let needed = (stored.len() + len).saturating_add(outline.decode_memory()) as u64;
        self.check_fits(needed)?;
        let mut decoded = self.decoded.take();
        let outcome = with_workspace(|workspace| {
            let outcome = decode_block(&outline, &stored, decoded.reset(len), workspace);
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
        let (needed, limit) = (needed.saturating_add(FIXED_MEMORY), self.resources.memory);
        if needed > limit { Err(Error::Memory { needed, limit }) } else { Ok(()) }
    }
}

/// The outline of a coded frame, read from its last bytes before they are checked.
pub(super) fn peek_outline(frame: &Frame) -> Option<Outline> {
    let (stored_len, len) = (frame.header.stored_len as usize, frame.header.decoded_len as usize);
    let read = |tail_len| Outline::read_tail(&frame.peek_tail(tail_len).ok()?, stored_len, len).ok();
    frame.header.is_coded().then(|| read(USUAL_OUTLINE_LEN).or_else(|| read(4 << 20)))?
}

/// About the memory that decoding `frame` takes.
pub(super) fn memory_needed(frame: &Frame) -> u64 {
    let tables = peek_outline(frame).map_or(0, |outline| outline.decode_memory() as u64);
    tables.saturating_add(u64::from(frame.header.stored_len) + u64::from(frame.header.decoded_len))
}
