//! Reads any extent of some bases, and decodes their blocks on the caller's thread.

use std::sync::Arc;

use super::{BlockReader, FetchError, FrameDecoder, RangePart, ReaderTask};
use crate::archive::{BaseContent, Error, Extent, Resources};
use crate::container::{BufferPool, Fault, Keys, MakeSpool};

pub(in crate::archive) struct ContentReader {
    blocks: BlockReader,
    decoder: FrameDecoder,
    buffers: BufferPool,
    bases: Vec<Option<Arc<BaseContent>>>,
}

impl ContentReader {
    pub(in crate::archive) fn new(resources: Resources, make_spool: MakeSpool, keys: &Keys) -> Self {
        let resources = Resources { threads: 1, ..resources };
        Self {
            blocks: BlockReader::new(resources, make_spool, keys),
            decoder: FrameDecoder::new(resources),
            buffers: BufferPool::default(),
            bases: Vec::new(),
        }
    }

    /// Extents count through `bases` from 1.
    pub(in crate::archive) fn set_bases(&mut self, bases: Vec<Option<Arc<BaseContent>>>) {
        self.blocks.set_bases(bases.clone());
        self.bases = bases;
    }

    /// Hands the bytes of `extent` to `take`, in order. After an error, the reader must not be used again.
    pub(in crate::archive) fn read(&mut self, extent: Extent, take: &mut dyn FnMut(&[u8])) -> Result<(), Error> {
        let mut tasks = Vec::new();
        let mut range = match self.blocks.fetch(extent, &mut tasks) {
            Ok(range) => range,
            Err(FetchError::Failed(error)) => return Err(error),
            Err(_) => return Err(self.missing(extent)),
        };
        for task in tasks {
            match task {
                ReaderTask::Decode(task) => task.run(&self.decoder)?,
                ReaderTask::Spill(task) => task.run(),
            }
        }
        while let Some(part) = range.next_part(&self.buffers).map_err(Error::Read)? {
            let RangePart::Bytes(bytes) = part else { return Err(self.missing(extent)) };
            take(&bytes);
        }
        Ok(())
    }

    fn missing(&self, extent: Extent) -> Error {
        match self.bases.get(extent.archive as usize - 1) {
            Some(Some(base)) => base.missing_content(),
            _ => Fault::malformed("a file refers to a base that is not there").at(0).into(),
        }
    }
}
