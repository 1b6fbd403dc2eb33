//! Puts the surviving frames of a damaged input back in order.
//!
//! Frames come from a scan and from whatever pages of the index are intact. Their links join them
//! into runs, wherever they lie. Between two runs is a gap.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use super::chain::successor;
use super::end::END_FRAME_LEN;
use super::index::Page;
use super::scan::scan;
use super::{
    ArchiveFlags, ArchiveHeader, BufferPool, Error, Frame, FrameFlags, FrameHeader, FrameKind, FrameSource, Item,
    Storage,
};

/// A frame's sequence number and a header's check: together they name a place in a chain.
type Place = (u32, u32);

/// The frames that may be skipped, by their link: the check of each, and where it ends.
type Skippable = HashMap<u32, (u32, u64)>;

/// One frame, and each copy of it that was found.
struct Found {
    header: FrameHeader,
    copies: Vec<Frame>,
}

pub(crate) struct SalvageReader {
    items: VecDeque<Item>,
}

impl SalvageReader {
    pub(crate) fn open(storage: &Arc<dyn Storage>) -> Result<Self, Error> {
        let (mut frames, mut pages, mut ends) = (Vec::new(), Vec::new(), Vec::new());
        let mut skippable = Skippable::new();
        scan(&**storage, |offset, header| match header.kind {
            FrameKind::ENTRIES | FrameKind::DATA => frames.push(Frame::stored(header, storage, offset)),
            FrameKind::END => ends.push((offset, (header.sequence, header.link))),
            kind => {
                pages.extend((kind == FrameKind::INDEX).then_some(offset));
                skippable.insert(header.link, (header.check(), offset + header.frame_len()));
            }
        })?;
        if frames.is_empty() && pages.is_empty() && ends.is_empty() {
            return Err(Error::NotAnArchive);
        }
        let indexed = pages.iter().filter_map(|&offset| Page::read(storage, offset).ok()).flat_map(|page| page.frames);
        frames.extend(indexed.filter(|frame| matches!(frame.header.kind, FrameKind::ENTRIES | FrameKind::DATA)));
        frames.sort_by_key(|frame| frame.offset);

        let runs = join(merge_copies(frames));
        let size = storage.size()?;
        // Streams that were concatenated are one stream, and a part of it may be gone without a trace.
        let is_alone = runs.len() == 1 && fills(&runs[0], &ends, skippable, size);
        // An end frame that no run leads to may be all that is left of an archive.
        let run_ends: HashSet<Place> = runs.iter().filter_map(|run| Some(successor(&run.last()?.header))).collect();
        let has_lost_archive = runs.is_empty() || ends.iter().any(|(_, place)| !run_ends.contains(place));
        let mut items = VecDeque::new();
        for run in runs {
            let flags = |frame: Option<&Frame>| frame.map_or(FrameFlags::empty(), |frame| frame.header.flags);
            let (first, last) = (flags(run.first()), flags(run.last()));
            let is_sure = is_alone || !first.contains(FrameFlags::NAMELESS);
            // The archive's header may be gone, so the reader has to be ready for references.
            let start = Item::Start(ArchiveHeader { flags: ArchiveFlags::REFERENCES, recovery: None });
            items.push_back(if first.contains(FrameFlags::FIRST) { start } else { Item::Gap });
            items.extend(run.into_iter().map(Item::Frame));
            items.push_back(if last.contains(FrameFlags::LAST) && is_sure { Item::End } else { Item::Gap });
        }
        if has_lost_archive {
            items.push_back(Item::Gap);
        }
        Ok(Self { items })
    }
}

impl FrameSource for SalvageReader {
    fn next_item(&mut self) -> Result<Option<Item>, Error> {
        Ok(self.items.pop_front())
    }
}

/// Whether the input leaves no room for another archive before or after `run`.
fn fills(run: &[Frame], ends: &[(u64, Place)], mut skippable: Skippable, size: u64) -> bool {
    const LEAST_ARCHIVE_LEN: u64 = 2 * END_FRAME_LEN as u64;
    let starts_input = run.iter().any(|frame| frame.offset < LEAST_ARCHIVE_LEN);
    let last = run.last().map(|last| (last.header.check(), last.offset + last.header.frame_len()));
    let frames_end = std::iter::successors(last, |(check, _)| skippable.remove(check)).last().map_or(0, |(_, end)| end);
    let ends_input = match ends {
        // Only the index and the end frame may be missing: about this many bytes.
        [] => size.saturating_sub(frames_end) < LEAST_ARCHIVE_LEN + 40 * run.len() as u64,
        [(end, place)] => {
            size.saturating_sub(end + END_FRAME_LEN as u64) < LEAST_ARCHIVE_LEN
                && run.last().is_some_and(|last| successor(&last.header) == *place)
        }
        _ => false,
    };
    starts_input && ends_input
}

/// Keeps one copy of each frame: an intact one if there is a choice.
fn merge_copies(frames: Vec<Frame>) -> Vec<Frame> {
    let (mut found, mut by_place) = (Vec::<Found>::new(), HashMap::<Place, usize>::new());
    for frame in frames {
        let at = *by_place.entry(successor(&frame.header)).or_insert(found.len());
        if at == found.len() {
            found.push(Found { header: frame.header, copies: Vec::new() });
        }
        let Found { header, copies } = &mut found[at];
        if header.kind == FrameKind::ENTRIES || copies.last().is_none_or(|last| last.offset != frame.offset) {
            copies.push(frame);
        }
    }
    let pool = BufferPool::default();
    // A copy that is held came from an intact page.
    let is_intact = |frame: &Frame| frame.try_clone().is_none_or(|frame| frame.load(&pool).is_ok());
    let choose = |mut copies: Vec<Frame>| {
        let others = copies.len() - 1;
        copies.swap_remove(copies[..others].iter().position(is_intact).unwrap_or(others))
    };
    found.into_iter().map(|found| choose(found.copies)).collect()
}

/// Follows the links from each frame that has no predecessor.
fn join(frames: Vec<Frame>) -> Vec<Vec<Frame>> {
    let place = |frame: &Frame| (frame.header.sequence, frame.header.link);
    let mut by_place: HashMap<Place, usize> = HashMap::new();
    for (at, frame) in frames.iter().enumerate() {
        by_place.entry(place(frame)).or_insert(at);
    }
    let next: Vec<_> = frames.iter().map(|frame| by_place.get(&successor(&frame.header)).copied()).collect();
    let mut is_head = vec![true; frames.len()];
    next.iter().flatten().for_each(|&at| is_head[at] = false);
    let mut frames: Vec<_> = frames.into_iter().map(Some).collect();
    let heads = (0..frames.len()).filter(|&at| is_head[at]);
    let run_from =
        |head: usize| std::iter::successors(Some(head), |&at| next[at]).map_while(|at| frames[at].take()).collect();
    heads.map(run_from).collect()
}
