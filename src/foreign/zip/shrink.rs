//! Decodes "shrink", the LZW of PKZIP 1 (APPNOTE.TXT, section 5.1).
//!
//! Codes are 9 to 13 bits wide. Those below 256 are bytes, and those above it are strings: an earlier code and one more
//! byte. Code 256 is followed by a command, which either widens the codes or frees every string that is not the prefix
//! of another. A new string takes the lowest free code. The stream has no end mark, so the caller stops at its length.

use std::io::{self, Read};

use super::bits::StreamBits;

const MIN_WIDTH: u32 = 9;
const MAX_WIDTH: u32 = 13;
const CODE_COUNT: usize = 1 << MAX_WIDTH;
const ESCAPE: usize = 256;
const FIRST_STRING: usize = 257;
const WIDEN: usize = 1;
const FREE_LEAVES: usize = 2;

#[derive(Clone, Copy, Default)]
struct DictionaryString {
    prefix: u16,
    last_byte: u8,
    is_used: bool,
}

pub(super) struct ShrinkDecoder<R> {
    bits: StreamBits<R>,
    width: u32,
    strings: Vec<DictionaryString>,
    /// No code below this one is free.
    free_from: usize,
    previous_code: Option<u16>,
    previous_first_byte: u8,
    /// The bytes of the current string that have not been handed out, last byte first.
    pending: Vec<u8>,
}

impl<R: Read> ShrinkDecoder<R> {
    pub(super) fn new(input: R) -> Self {
        Self {
            bits: StreamBits::new(input),
            width: MIN_WIDTH,
            strings: vec![DictionaryString::default(); CODE_COUNT],
            free_from: FIRST_STRING,
            previous_code: None,
            previous_first_byte: 0,
            pending: Vec::new(),
        }
    }

    /// Reads one command, or one string into `pending`.
    fn step(&mut self) -> io::Result<()> {
        let code = self.bits.read(self.width)?;
        if code != ESCAPE {
            return self.expand(code);
        }
        match self.bits.read(self.width)? {
            WIDEN if self.width < MAX_WIDTH => self.width += 1,
            FREE_LEAVES => self.free_leaves(),
            _ => return Err(io::Error::other("a shrunk file has an unknown command")),
        }
        Ok(())
    }

    fn expand(&mut self, code: usize) -> io::Result<()> {
        // The new string is added first, because `code` may already refer to it.
        let added = self.add_string();
        let invalid = || io::Error::other("a shrunk file has a code that stands for nothing");
        if code >= FIRST_STRING && !self.strings[code].is_used {
            return Err(invalid());
        }
        let mut link = code;
        while link >= FIRST_STRING {
            // Only a circle of prefixes can be this long.
            if self.pending.len() == CODE_COUNT {
                return Err(invalid());
            }
            self.pending.push(self.strings[link].last_byte);
            link = self.strings[link].prefix.into();
        }
        let first_byte = link as u8;
        self.pending.push(first_byte);
        if let Some(added) = added {
            self.strings[added].last_byte = first_byte;
        }
        self.previous_code = Some(code as u16);
        self.previous_first_byte = first_byte;
        Ok(())
    }

    /// Adds the previous string with its own first byte, which is right if the next code refers to the new string.
    fn add_string(&mut self) -> Option<usize> {
        let prefix = self.previous_code?;
        self.free_from += self.strings[self.free_from..].iter().take_while(|string| string.is_used).count();
        let string = self.strings.get_mut(self.free_from)?;
        *string = DictionaryString { prefix, last_byte: self.previous_first_byte, is_used: true };
        Some(self.free_from)
    }

    fn free_leaves(&mut self) {
        let mut is_prefix = [false; CODE_COUNT];
        for string in self.strings.iter().filter(|string| string.is_used) {
            is_prefix[usize::from(string.prefix)] = true;
        }
        for (string, is_prefix) in self.strings.iter_mut().zip(is_prefix) {
            string.is_used &= is_prefix;
        }
        self.free_from = FIRST_STRING;
    }
}

impl<R: Read> Read for ShrinkDecoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        for slot in buffer.iter_mut() {
            *slot = loop {
                match self.pending.pop() {
                    Some(byte) => break byte,
                    None => self.step()?,
                }
            };
        }
        Ok(buffer.len())
    }
}
