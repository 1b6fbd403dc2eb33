//! Writes an archive's frames in one pass, and indexes them.

use std::io::{self, Write};

use super::index::PageBuilder;
use super::outlet::Outlet;
use super::{ArchiveHeader, FrameFlags, FrameHeader, FrameKind};

pub(crate) struct FrameWriter<W: Write> {
    outlet: Outlet<W>,
    page: PageBuilder,
    last_page: Option<u64>,
    /// An archive of a single block is read as fast without an index, and stays small.
    needs_index: bool,
}

impl<W: Write> FrameWriter<W> {
    pub(crate) fn new(output: W, header: ArchiveHeader) -> Self {
        let needs_index = header.recovery.is_some();
        Self { outlet: Outlet::new(output, header), page: PageBuilder::default(), last_page: None, needs_index }
    }

    /// Writes a frame that `header` sealed.
    pub(crate) fn write(&mut self, header: FrameHeader, stored: &[u8]) -> io::Result<()> {
        let offset = self.outlet.position();
        let header = self.outlet.put(header, stored)?;
        if header.sequence == u32::MAX {
            return Err(io::Error::other("an archive holds at most 4,294,967,295 blocks"));
        }
        self.needs_index |= header.sequence > 0 && !header.kind.may_skip();
        self.page.add(offset, &header, stored);
        if self.page.is_full() {
            self.write_page(FrameFlags::empty())?;
        }
        Ok(())
    }

    /// Writes the index and the end. Returns the output, flushed, and the archive's length.
    pub(crate) fn finish(mut self) -> io::Result<(W, u64)> {
        if self.needs_index || self.last_page.is_some() {
            self.write_page(FrameFlags::LAST)?;
        }
        self.outlet.finish(self.last_page)
    }

    fn write_page(&mut self, flags: FrameFlags) -> io::Result<()> {
        let offset = self.outlet.position();
        let mut page = std::mem::take(&mut self.page).finish(offset, self.last_page.replace(offset));
        let header = FrameHeader::seal_plain(FrameKind::INDEX, flags, &mut page);
        self.outlet.put(header, &page).map(drop)
    }
}
