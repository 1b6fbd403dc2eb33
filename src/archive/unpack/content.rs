//! Delivers planned content, and checks it against the checksums that span more than one frame.
//!
//! Each frame was checked when it was decoded. Two more checks make sure that frames were put together
//! rightly: a reference may state the CRC of its bytes, and a copy list states that of its block's content.

use super::steps::PlannedContent;
use crate::archive::Error;
use crate::archive::reader::{ContentCheck, RangePart};
use crate::container::{BufferPool, Fault, checksum_matches};

#[derive(Default)]
pub(super) struct ContentDelivery {
    current: Option<PlannedContent>,
    /// The CRC of the current block's content so far, and its length. `None` if some was skipped or lost.
    block_crc: Option<(crc32fast::Hasher, u32)>,
    buffers: BufferPool,
}

impl ContentDelivery {
    /// Starts on `content`. If it is a reference that leads to the wrong bytes, none of them is delivered.
    pub(super) fn start(&mut self, content: PlannedContent) -> Result<(), Error> {
        if let Some(crc) = content.crc
            && self.crc_of(&content)?.is_some_and(|actual| actual != crc)
        {
            return Err(Fault::malformed("a reference leads to the wrong bytes").at(content.frame_offset).into());
        }
        if let Some(ContentCheck { range, .. }) = &content.range.check {
            if range.start == 0 {
                self.block_crc = Some(Default::default());
            }
            self.block_crc.take_if(|(_, len)| *len != range.start);
        }
        self.current = Some(content);
        Ok(())
    }

    /// The next part of the content that was started, or `None` if there is no more.
    pub(super) fn next_part(&mut self) -> Result<Option<RangePart>, Error> {
        let Some(content) = &mut self.current else { return Ok(None) };
        let part = content.range.next_part(&self.buffers).map_err(Error::Read)?;
        let is_checked = content.range.check.is_some();
        match (&part, &mut self.block_crc) {
            (None, _) => self.finish()?,
            (Some(RangePart::Bytes(bytes)), Some((crc, len))) if is_checked => {
                crc.update(bytes);
                *len += bytes.len() as u32;
            }
            (Some(RangePart::Lost(_)), _) if is_checked => self.block_crc = None,
            _ => {}
        }
        Ok(part)
    }

    /// Ends the current content. If that completes a block with copies, the block is checked.
    fn finish(&mut self) -> Result<(), Error> {
        let Some(PlannedContent { range, frame_offset, .. }) = self.current.take() else { return Ok(()) };
        if let Some(check) = range.check
            && let Some((crc, _)) = self.block_crc.take_if(|(_, len)| *len == check.block_len)
            && !checksum_matches(crc.finalize(), check.crc)
        {
            let fault = Fault::malformed("a block's copies lead to the wrong bytes, so any file in it may be wrong");
            return Err(fault.at(frame_offset).into());
        }
        Ok(())
    }

    /// `None` if some of the content is lost.
    fn crc_of(&self, content: &PlannedContent) -> Result<Option<u32>, Error> {
        let mut range = content.range.clone();
        let mut crc = crc32fast::Hasher::new();
        while let Some(part) = range.next_part(&self.buffers).map_err(Error::Read)? {
            let RangePart::Bytes(bytes) = part else { return Ok(None) };
            crc.update(&bytes);
        }
        Ok(Some(crc.finalize()))
    }
}
