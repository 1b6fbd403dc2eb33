//! Hands a file's content from the archive that is read straight to the packer.

use std::ops::Range;

use super::source::{Item, RepackSource};
use crate::archive::{ContentPart, ContentSource, Ending, FileShape, SharedBytes};
use crate::cli::problem::Problem;

/// No file system and no archive holds a longer file.
const MAX_FILE_LEN: u64 = i64::MAX as u64;

/// The content of the file that `source` has just begun.
pub(super) struct StreamedContent<'a> {
    source: &'a mut RepackSource,
    shape: Option<&'a FileShape>,
    /// What the packer had no room for.
    rest: Option<SharedBytes>,
    len: u64,
    pub(super) has_holes: bool,
    /// It is there once the file has ended, or reading has failed.
    outcome: Option<Result<Ending, Problem>>,
}

impl<'a> StreamedContent<'a> {
    pub(super) fn new(source: &'a mut RepackSource, shape: Option<&'a FileShape>) -> Self {
        Self { source, shape, rest: None, len: 0, has_holes: false, outcome: None }
    }

    /// The next data or hole. Returns `None` once there is an outcome.
    pub(super) fn next_item(&mut self) -> Option<Item> {
        if self.outcome.is_some() {
            return None;
        }
        let fail = |source: &RepackSource, message| Err(Problem::failed(&source.reader.label, message));
        let item = self.source.next();
        self.len = self.len.saturating_add(match &item {
            Ok(Some(Item::Data(piece))) => piece.len() as u64,
            Ok(Some(Item::Hole(len))) => *len,
            _ => 0,
        });
        self.outcome = Some(match item {
            _ if self.len > MAX_FILE_LEN => fail(self.source, "a file in it is longer than 8 EiB"),
            Ok(Some(item @ (Item::Data(_) | Item::Hole(_)))) => {
                self.has_holes |= matches!(item, Item::Hole(1..));
                return Some(item);
            }
            Ok(Some(Item::End(ending))) => Ok(ending),
            Ok(Some(Item::Begin(..)) | None) => fail(self.source, "a file in it has no end"),
            Err(problem) => Err(problem),
        });
        None
    }

    /// Passes over any content that is left. Returns the file's length and how it ended.
    pub(super) fn finish(mut self) -> Result<(u64, Ending), Problem> {
        loop {
            if let Some(outcome) = self.outcome {
                return outcome.map(|ending| (self.len, ending));
            }
            self.next_item();
        }
    }
}

impl ContentSource for StreamedContent<'_> {
    fn next(&mut self, buffer: &mut [u8]) -> ContentPart {
        loop {
            match self.rest.take().map(Item::Data).or_else(|| self.next_item()) {
                Some(Item::Data(piece)) if !piece.is_empty() => {
                    let len = piece.len().min(buffer.len());
                    buffer[..len].copy_from_slice(&piece[..len]);
                    self.rest = (len < piece.len()).then(|| piece.slice(len..piece.len()));
                    return ContentPart::Data(len);
                }
                Some(Item::Hole(len @ 1..)) => return ContentPart::Hole(len),
                Some(_) => {}
                None => {
                    let ending = if let Some(Ok(ending)) = self.outcome { ending } else { Ending::Damaged };
                    return ContentPart::End(ending);
                }
            }
        }
    }

    fn expected_len(&self) -> Option<u64> {
        self.shape.map(|shape| shape.len)
    }

    fn data_ranges(&self) -> Option<&[Range<u64>]> {
        self.shape?.ranges_if_sparse()
    }
}
