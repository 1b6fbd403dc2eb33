//! Collects the content of the file that is being restored.
//!
//! A small file stays in memory, so that a worker can do all its system calls. Once a file outgrows that
//! or has a hole, it is created without a name and written as its content arrives.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use super::context::{FileBody, FileTask, RestoreContext};
use crate::tree::paths::split;
use crate::tree::pending::PendingFile;

/// A file up to this long is kept in memory.
const MAX_BUFFERED_LEN: u64 = 64 << 10;

pub(super) struct IncomingFile {
    /// The directory that is to hold the file.
    pub(super) directory: Arc<OwnedFd>,
    pub(super) task: FileTask,
    /// Whether anything but holes has arrived. If not, a damaged file has nothing worth keeping.
    pub(super) has_data: bool,
    /// The bytes so far, holes included.
    len: u64,
}

impl IncomingFile {
    pub(super) fn new(directory: Arc<OwnedFd>, task: FileTask) -> Self {
        Self { directory, task, has_data: false, len: 0 }
    }

    pub(super) fn append_data(&mut self, data: &[u8], context: &RestoreContext) -> io::Result<()> {
        let offset = self.len;
        self.len = offset.saturating_add(data.len() as u64);
        self.has_data = true;
        if let FileBody::Buffered(bytes) = &mut self.task.body
            && self.len <= MAX_BUFFERED_LEN
        {
            bytes.extend_from_slice(data);
            return Ok(());
        }
        self.file_on_disk(context)?.write_all_at(data, offset)
    }

    pub(super) fn append_hole(&mut self, len: u64, context: &RestoreContext) -> io::Result<()> {
        self.len = self.len.saturating_add(len);
        self.file_on_disk(context)?.set_len(self.len)
    }

    /// Returns the file. If it is still in memory, it is created and written first.
    fn file_on_disk(&mut self, context: &RestoreContext) -> io::Result<Arc<File>> {
        let buffered = match &self.task.body {
            FileBody::Written(pending) => return Ok(pending.file.clone()),
            FileBody::Buffered(bytes) => bytes,
        };
        // Fail now if the name is taken, rather than after writing a large file.
        let (_, name) = split(&self.task.path);
        context.check_free(&self.directory, name, self.task.existing)?;
        let pending = PendingFile::create(&self.directory)?;
        pending.file.write_all_at(buffered, 0)?;
        let file = pending.file.clone();
        self.task.body = FileBody::Written(pending);
        Ok(file)
    }
}
