//! A reader that changes its input in whole words, as a block cipher or a swap of bytes does.

use std::io::{self, Read};

use crate::bytes::Buffer;
use crate::container::read_fully;

/// Every length of a word divides this, so only the end of the input can cut a word.
const BUFFER_LEN: usize = 64 << 10;

/// Changes the whole words of a slice in place, and leaves any other bytes at its end as they are.
pub(super) type WordChange = Box<dyn FnMut(&mut [u8]) + Send>;

pub(super) struct WordReader {
    input: Box<dyn Read + Send>,
    change: WordChange,
    changed: Buffer,
    /// How much of `changed` has been handed out.
    given: usize,
}

impl WordReader {
    pub(super) fn new(input: Box<dyn Read + Send>, change: WordChange) -> Self {
        Self { input, change, changed: Buffer::new(), given: 0 }
    }
}

impl Read for WordReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.given == self.changed.len() {
            self.changed.clear();
            self.given = 0;
            let len = read_fully(&mut self.input, self.changed.spare(BUFFER_LEN))?;
            self.changed.commit(len);
            (self.change)(&mut self.changed);
        }
        let len = (&self.changed[self.given..]).read(buffer)?;
        self.given += len;
        Ok(len)
    }
}
