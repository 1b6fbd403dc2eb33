//! Says where the bytes of a base lie now: in the base itself, or in the remains that `prune` has left of it.
//!
//! A file that holds some of them is a *holder*. A whole base is its own only holder.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::{BlockLayout, RangeSet};
use crate::archive::base::CheckDepth;
use crate::archive::chunks::Chunk;
use crate::archive::{Base, BaseName, Error, Resources};
use crate::codec::Release;
use crate::container::encryption::IdentityProof;
use crate::container::{ArchiveKey, Fault, MakeSpool};

/// Bytes of the base that lie together in one holder.
#[derive(Clone, Debug)]
pub(in crate::archive) struct Piece {
    /// Their offsets in the base.
    pub(in crate::archive) range: Range<u64>,
    /// An index into the holders, and the first byte's offset there.
    pub(in crate::archive) holder: usize,
    pub(in crate::archive) holder_start: u64,
}

impl Piece {
    pub(in crate::archive) fn holder_range(&self) -> Range<u64> {
        self.holder_start..self.holder_start + (self.range.end - self.range.start)
    }

    /// The part of the piece that lies in `bounds`. It is empty if there is none.
    fn clipped(&self, bounds: &Range<u64>) -> Self {
        let start = self.range.start.max(bounds.start);
        let end = self.range.end.min(bounds.end).max(start);
        Self { range: start..end, holder: self.holder, holder_start: self.holder_start + (start - self.range.start) }
    }

    /// The offsets in the base of `range`, which is a part of [`Self::holder_range`].
    fn range_in_base(&self, range: Range<u64>) -> Range<u64> {
        let start = self.range.start + (range.start - self.holder_start);
        start..start + (range.end - range.start)
    }
}

pub(crate) struct BaseContent {
    pub(crate) name: BaseName,
    /// Only an encrypted base has one.
    pub(crate) proof: Option<IdentityProof>,
    /// The blocks that the base had when it was whole.
    pub(in crate::archive) layout: BlockLayout,
    pub(in crate::archive) holders: Vec<Arc<Base>>,
    /// They are in order, are not empty, and do not overlap.
    pub(super) pieces: Vec<Piece>,
}

impl BaseContent {
    pub(crate) fn whole(base: Arc<Base>) -> Self {
        let mut pieces = vec![Piece { range: 0..base.layout.len(), holder: 0, holder_start: 0 }];
        pieces.retain(|piece| !piece.range.is_empty());
        let proof = base.key.as_ref().map(ArchiveKey::identity_proof);
        Self { name: base.name.clone(), proof, layout: base.layout.clone(), holders: vec![base], pieces }
    }

    /// All that any of `parts` holds of one base. Where they overlap, the earlier one is read.
    pub(crate) fn union(parts: &[Arc<Self>]) -> Option<Arc<Self>> {
        let [first, _, ..] = parts else { return parts.first().cloned() };
        let mut union = Self {
            name: first.name.clone(),
            proof: first.proof,
            layout: first.layout.clone(),
            holders: Vec::new(),
            pieces: Vec::new(),
        };
        for part in parts.iter().filter(|part| part.layout == first.layout) {
            let added = part.held().without(&union.held());
            let first_holder = union.holders.len();
            if !added.is_empty() {
                union.holders.extend(part.holders.iter().cloned());
            }
            for range in added.iter() {
                let pieces = part.pieces_within(range);
                union.pieces.extend(pieces.map(|piece| Piece { holder: first_holder + piece.holder, ..piece }));
            }
            union.pieces.sort_by_key(|piece| piece.range.start);
        }
        Some(Arc::new(union))
    }

    /// The offsets of the bytes that are there.
    pub(crate) fn held(&self) -> RangeSet {
        self.pieces.iter().map(|piece| piece.range.clone()).collect()
    }

    /// Whether `prune` has taken the base's name away.
    pub(in crate::archive) fn is_expired(&self) -> bool {
        self.holders.iter().any(|holder| holder.is_expired())
    }

    /// What messages call the files that hold it.
    pub(crate) fn holder_labels(&self) -> impl Iterator<Item = &str> {
        self.holders.iter().map(|holder| &holder.label[..])
    }

    /// The oldest release that finds and reads it.
    pub(crate) fn oldest_reader(&self) -> Release {
        self.holders.iter().map(|holder| holder.oldest_reader()).fold(Release::V1_0, Release::max)
    }

    /// Fails if opening a holder met damage.
    pub(crate) fn check_structure(&self) -> Result<(), Error> {
        self.holders.iter().try_for_each(|holder| holder.check_structure())
    }

    /// Fails if an increment that `is_encrypted` would take bytes from plain remains, which anyone can write.
    pub(in crate::archive) fn for_increment(self: Arc<Self>, is_encrypted: bool) -> Result<Arc<Self>, Error> {
        if is_encrypted && let Some(plain) = self.holders.iter().find(|holder| holder.key.is_none()) {
            let label = &plain.label;
            return Err(Error::Base(format!(
                "base {label}: it is not encrypted, but claims to hold an encrypted archive"
            )));
        }
        Ok(self)
    }

    /// Reads the holders as far as `depth` says. Returns the offsets that are lost, and the first fault.
    pub(in crate::archive) fn find_damage(&self, depth: CheckDepth) -> (RangeSet, Option<String>) {
        let checks: Vec<_> = self.holders.iter().map(|holder| holder.check(depth)).collect();
        let lost = self.pieces.iter().flat_map(|piece| {
            checks[piece.holder].lost.within(piece.holder_range()).map(|range| piece.range_in_base(range))
        });
        (lost.collect(), checks.iter().find_map(|check| check.fault.clone()))
    }

    /// Reads every block of the holders, and describes the first fault.
    pub(crate) fn first_fault(&self) -> Option<String> {
        self.find_damage(CheckDepth::Blocks).1
    }

    /// The error for an extent that lies in no block of the base, or in one that is lost.
    pub(in crate::archive) fn missing_content(&self) -> Error {
        let error = Fault::malformed("a file refers to content that is not there").at(0).into();
        match self.holders.first() {
            Some(holder) => holder.name_in(error),
            None => error,
        }
    }

    /// The parts of `range` that are there, in order.
    pub(in crate::archive) fn pieces_within(&self, range: Range<u64>) -> impl Iterator<Item = Piece> {
        let first = self.pieces.partition_point(|piece| piece.range.end <= range.start);
        self.pieces[first..].iter().map(move |piece| piece.clipped(&range)).take_while(|piece| !piece.range.is_empty())
    }
}

/// Lists the chunks of bases.
pub(in crate::archive) struct ChunkReader {
    resources: Resources,
    make_spool: MakeSpool,
    /// The chunks of each file of remains, by its address in memory. Hundreds of bases may lie in one.
    of_remains: HashMap<*const Base, Vec<Chunk>>,
}

impl ChunkReader {
    pub(in crate::archive) fn new(resources: Resources, make_spool: MakeSpool) -> Self {
        Self { resources, make_spool, of_remains: HashMap::new() }
    }

    /// Shows `visit` each chunk that is there, with its offset in the base. `content` must outlive the reader.
    pub(in crate::archive) fn read(
        &mut self,
        content: &BaseContent,
        visit: &mut dyn FnMut(Chunk),
    ) -> Result<(), Error> {
        for (index, holder) in content.holders.iter().enumerate() {
            let pieces = content.pieces.iter().filter(|piece| piece.holder == index);
            if !holder.is_remains() {
                // A whole archive has the base's own offsets. Its chunks may be too many to keep.
                let held: RangeSet = pieces.map(|piece| piece.range.clone()).collect();
                holder.read_chunks(self.resources, self.make_spool, &mut |chunk| {
                    if held.contains(&chunk.range()) {
                        visit(chunk);
                    }
                })?;
                continue;
            }
            let chunks = self.chunks_of_remains(holder)?;
            for piece in pieces {
                let range = piece.holder_range();
                let first = chunks.partition_point(|chunk| chunk.offset < range.start);
                for chunk in chunks[first..].iter().take_while(|chunk| chunk.range().end <= range.end) {
                    visit(Chunk { offset: piece.range_in_base(chunk.range()).start, ..*chunk });
                }
            }
        }
        Ok(())
    }

    fn chunks_of_remains(&mut self, remains: &Arc<Base>) -> Result<&[Chunk], Error> {
        let key = Arc::as_ptr(remains);
        if !self.of_remains.contains_key(&key) {
            let mut chunks = Vec::new();
            remains.read_chunks(self.resources, self.make_spool, &mut |chunk| chunks.push(chunk))?;
            chunks.sort_by_key(|chunk| chunk.offset);
            self.of_remains.insert(key, chunks);
        }
        Ok(&self.of_remains[&key])
    }
}
