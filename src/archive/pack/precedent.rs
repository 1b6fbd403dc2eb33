//! The files of the newest base, so that those which have not changed need not be read.

use std::io::Write;
use std::sync::Arc;

use super::blocks::BlockBuilder;
use crate::archive::records::MAX_BASES;
use crate::archive::{Base, Depth, Ending, Entry, Error, Event, EventSource, Extent, FindBase, Resources, Unpacker};
use crate::bytes::Buffer;
use crate::bytes::wire::{Cursor, put_varint};

/// What shows a file to be unchanged, as hashes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Stamp {
    /// Its length, both times and last component: all that stays when its directory is renamed.
    looks: u64,
    path: u64,
}

/// Each stretch of a file is a kind and a length; for a copy, its archive, block and offset follow.
const END: u8 = 0;
const HOLE: u8 = 1;
const COPY: u8 = 2;

#[derive(Default)]
pub(super) struct Precedent {
    /// In order, each with the offset of its stretches.
    files: Vec<(Stamp, usize)>,
    stretches: Buffer,
}

impl Precedent {
    /// Reads the entries of `base`. Also returns its whole chain, oldest first.
    pub(super) fn read(base: Arc<Base>, find: FindBase, resources: Resources) -> Result<(Self, Vec<Arc<Base>>), Error> {
        let (mut precedent, mut chain) = (Self::default(), Vec::new());
        base.check(false)?;
        precedent.gather(&base, find, resources, &mut chain).map_err(|error| base.blame(error))?;
        precedent.files.sort_unstable();
        chain.push(base);
        if chain.len() > MAX_BASES {
            return Err(Error::Limit(format!("a chain has at most {MAX_BASES} bases; start a new one without --base")));
        }
        Ok((precedent, chain))
    }

    fn gather(
        &mut self,
        base: &Base,
        mut find: FindBase,
        resources: Resources,
        chain: &mut Vec<Arc<Base>>,
    ) -> Result<(), Error> {
        let mut events = Unpacker::of_base(base, Depth::Names, resources)?;
        let (mut entry, mut len, mut start) = (Box::default(), 0u64, 0);
        while let Some(event) = events.next_event()? {
            match event {
                Event::Bases(names) => *chain = names.iter().map(&mut find).collect::<Result<_, _>>()?,
                Event::Begin(next) => (entry, len, start) = (next, 0, self.stretches.len()),
                Event::Hole(hole) => {
                    len = len.saturating_add(hole);
                    self.stretches.push(HOLE);
                    put_varint(&mut self.stretches, hole);
                }
                Event::Unread(_, Some(extent)) => {
                    len = len.saturating_add(extent.len.into());
                    let archive = if extent.archive == 0 { chain.len() as u32 + 1 } else { extent.archive };
                    self.stretches.push(COPY);
                    for number in [extent.len, archive, extent.block, extent.offset] {
                        put_varint(&mut self.stretches, number.into());
                    }
                }
                Event::End(ending) => {
                    self.stretches.push(END);
                    let stamp = stamp(&entry, len).filter(|_| ending == Ending::Whole && !base.is_stream);
                    self.files.extend(stamp.map(|stamp| (stamp, start)));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The stretches of the file, if the base has it with this length and these times.
    pub(super) fn find(&self, entry: &Entry, len: u64) -> Option<&[u8]> {
        let stamp = (!self.files.is_empty()).then(|| stamp(entry, len))??;
        let at = self.files.binary_search_by_key(&stamp, |&(stamp, _)| stamp).ok()?;
        // Two files that look alike would pass for each other if their directories changed places.
        let mut neighbours = [at.wrapping_sub(1), at + 1].into_iter().filter_map(|at| self.files.get(at));
        let is_unique = neighbours.all(|(other, _)| other.looks != stamp.looks);
        is_unique.then(|| &self.stretches[self.files[at].1..])
    }

    /// Writes the file as references.
    pub(super) fn reuse<W: Write + Send>(
        &self,
        entry: &Entry,
        len: u64,
        blocks: &mut BlockBuilder<W>,
    ) -> Result<(), Error> {
        let stretches = self.find(entry, len).ok_or_else(|| Error::Base("the base lacks a file".to_owned()))?;
        blocks.records()?.entry(entry)?;
        let mut cursor = Cursor::new(stretches);
        while let Ok(kind @ (HOLE | COPY)) = cursor.byte() {
            let mut number = || cursor.varint().unwrap_or_default();
            if kind == HOLE {
                blocks.records()?.hole(number());
            } else {
                let [len, archive, block, offset] = std::array::from_fn(|_| number() as u32);
                blocks.refer(Extent { archive, block, offset, len }, None)?;
            }
        }
        blocks.records()?.close(Ending::Whole);
        Ok(())
    }
}

/// `None` without both times: then nothing shows that the file is unchanged.
fn stamp(entry: &Entry, len: u64) -> Option<Stamp> {
    let mut hasher = blake3::Hasher::new();
    for time in [entry.meta.modified?, entry.meta.changed?] {
        hasher.update(&time.seconds.to_le_bytes()).update(&time.nanos.to_le_bytes());
    }
    hasher.update(&len.to_le_bytes()).update(entry.path.rsplit(|&byte| byte == b'/').next()?);
    let word = |hash: blake3::Hash| hash.as_bytes().first_chunk().copied().map(u64::from_le_bytes);
    Some(Stamp { looks: word(hasher.finalize())?, path: word(blake3::hash(&entry.path))? })
}
