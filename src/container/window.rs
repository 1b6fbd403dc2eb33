//! The frame that states an archive's window, so that a reader of a pipe knows which blocks to keep.
//!
//! A writer cannot know in advance whether it will find any far repeat. So this frame may be skipped, and
//! an archive that has it but no copies stays readable for release 1.0.

use super::{BufferPool, Error, Fault, Frame};

const WINDOW_PAYLOAD_LEN: usize = size_of::<u64>();

/// The window's length in bytes.
pub(super) fn read_window(frame: Frame) -> Result<u64, Error> {
    let malformed = Fault::malformed("the window's frame is malformed").at(frame.offset);
    if frame.header.stored_len as usize != WINDOW_PAYLOAD_LEN {
        return Err(malformed.into());
    }
    let payload = frame.load(&BufferPool::default())?;
    let bytes = payload.first_chunk().ok_or(malformed)?;
    Ok(u64::from_le_bytes(*bytes))
}
