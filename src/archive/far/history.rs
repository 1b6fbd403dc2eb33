//! The most recent literals of the archive being written, against which repeats are measured.
//!
//! The history is a ring of pages. As many of them as memory allows are in memory, and the others are
//! in a temporary file. Both kinds give the same answers, so memory never changes the archive.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::pages::{PAGE_LEN, PageSupply};
use crate::archive::Resources;
use crate::codec::parts::compare::{COMPARE_LEN, equal_prefix, equal_suffix};
use crate::codec::parts::cpu::prefetch;
use crate::container::{MakeSpool, Storage};

/// How much of the temporary file is read at once.
const SPOOL_READ_LEN: u64 = 8 << 10;

pub(super) struct History {
    window_len: u64,
    /// The number of literals so far. A position counts literals from the start of the archive.
    end: u64,
    /// The ring's length is a power of two, and this is one less.
    ring_mask: u64,
    /// The first pages of the ring. They are allocated as they fill.
    pages: Vec<Vec<u8>>,
    max_pages: u64,
    supply: PageSupply,
    make_spool: MakeSpool,
    /// The rest of the ring, from its offset 0.
    spool: Option<Arc<dyn Storage>>,
    /// The bytes last read from the spool, and the position of the first.
    last_read: Vec<u8>,
    last_read_start: Option<u64>,
}

impl History {
    /// Keeps the last `window_len` bytes, as many of them in memory as `resources` allow.
    pub(super) fn new(window_len: u64, resources: Resources, make_spool: MakeSpool) -> Self {
        let ring_len = window_len.next_power_of_two().max(PAGE_LEN);
        let max_pages = resources.memory.min(ring_len) / PAGE_LEN;
        Self {
            window_len,
            end: 0,
            ring_mask: ring_len - 1,
            pages: Vec::new(),
            max_pages,
            supply: PageSupply::new(if resources.threads > 1 { max_pages } else { 0 }),
            make_spool,
            spool: None,
            last_read: Vec::new(),
            last_read_start: None,
        }
    }

    /// The positions that may be read.
    #[inline(always)]
    pub(super) fn window(&self) -> Range<u64> {
        self.end.saturating_sub(self.window_len)..self.end
    }

    pub(super) fn append(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        self.last_read_start = None;
        while !bytes.is_empty() {
            let in_ring = self.end & self.ring_mask;
            let page = in_ring / PAGE_LEN;
            let in_page = (in_ring % PAGE_LEN) as usize;
            let (first, rest) = bytes.split_at(bytes.len().min(PAGE_LEN as usize - in_page));
            if page < self.max_pages {
                if page == self.pages.len() as u64 {
                    self.pages.push(self.supply.take());
                }
                self.pages[page as usize][in_page..][..first.len()].copy_from_slice(first);
            } else {
                self.spool()?.write_at(first, in_ring - self.max_pages * PAGE_LEN)?;
            }
            self.end += first.len() as u64;
            bytes = rest;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, position: u64) {
        if let Some(page) = self.pages.get(((position & self.ring_mask) / PAGE_LEN) as usize) {
            prefetch(page, (position % PAGE_LEN) as usize);
        }
    }

    /// How many of the first `bytes` equal the history from `start` on.
    #[inline(always)]
    pub(super) fn match_len_after(&mut self, start: u64, bytes: &[u8]) -> io::Result<usize> {
        let window = self.window();
        if !window.contains(&start) {
            return Ok(0);
        }
        let max_len = (window.end - start).min(bytes.len() as u64) as usize;
        let mut len = 0;
        while len < max_len {
            let (page, at) = self.page_with(start + len as u64)?;
            let equal_len = common_prefix_len(&page[at..], &bytes[len..max_len]);
            len += equal_len;
            if at + equal_len < page.len() {
                break;
            }
        }
        Ok(len)
    }

    /// How many of the last `bytes` equal the history before `end`, which lies in the window.
    #[inline(always)]
    pub(super) fn match_len_before(&mut self, end: u64, bytes: &[u8]) -> io::Result<usize> {
        let max_len = (end - self.window().start).min(bytes.len() as u64) as usize;
        let bytes = &bytes[bytes.len() - max_len..];
        let mut len = 0;
        while len < max_len {
            let (page, at) = self.page_with(end - 1 - len as u64)?;
            let equal_len = common_suffix_len(&page[..=at], &bytes[..max_len - len]);
            len += equal_len;
            if equal_len <= at {
                break;
            }
        }
        Ok(len)
    }

    /// Consecutive bytes of the ring that include `position`, and its index in them.
    #[inline(always)]
    fn page_with(&mut self, position: u64) -> io::Result<(&[u8], usize)> {
        let page = ((position & self.ring_mask) / PAGE_LEN) as usize;
        if page < self.pages.len() {
            return Ok((&self.pages[page], (position % PAGE_LEN) as usize));
        }
        self.read_spool(position - position % SPOOL_READ_LEN)?;
        Ok((&self.last_read, (position % SPOOL_READ_LEN) as usize))
    }

    fn read_spool(&mut self, start: u64) -> io::Result<()> {
        if self.last_read_start == Some(start) {
            return Ok(());
        }
        self.last_read.resize(SPOOL_READ_LEN as usize, 0);
        let offset = (start & self.ring_mask) - self.max_pages * PAGE_LEN;
        let read_len = self.spool()?.read_at(&mut self.last_read, offset)?;
        if (read_len as u64) < SPOOL_READ_LEN.min(self.end - start) {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        self.last_read_start = Some(start);
        Ok(())
    }

    fn spool(&mut self) -> io::Result<Arc<dyn Storage>> {
        let spool = self.spool.take().map_or_else(self.make_spool, Ok)?;
        Ok(self.spool.insert(spool).clone())
    }
}

#[inline(always)]
fn common_prefix_len(left: &[u8], right: &[u8]) -> usize {
    let mut len = 0;
    for (left, right) in left.as_chunks().0.iter().zip(right.as_chunks().0) {
        let equal_len = equal_prefix(left, right);
        len += equal_len;
        if equal_len < COMPARE_LEN {
            return len;
        }
    }
    len + left[len..].iter().zip(&right[len..]).take_while(|(left, right)| left == right).count()
}

#[inline(always)]
fn common_suffix_len(left: &[u8], right: &[u8]) -> usize {
    let mut len = 0;
    for (left, right) in left.as_rchunks().1.iter().rev().zip(right.as_rchunks().1.iter().rev()) {
        let equal_len = equal_suffix(left, right);
        len += equal_len;
        if equal_len < COMPARE_LEN {
            return len;
        }
    }
    let pairs = left.iter().rev().zip(right.iter().rev()).skip(len);
    len + pairs.take_while(|(left, right)| left == right).count()
}
