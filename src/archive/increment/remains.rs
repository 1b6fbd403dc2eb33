//! Reads a file of remains: the bytes of expired archives that others still use.
//!
//! It is an ordinary archive with the flag `REMAINS`. Each expired archive is one sparse file in it, whose content is
//! that of the archive's blocks, with holes for what was dropped. An attribute gives its identity and the lengths of
//! its blocks. So remains are compressed, tested, repaired and salvaged like any other archive.

use std::sync::Arc;

use super::content::Piece;
use super::{BaseContent, BlockLayout};
use crate::archive::{
    Base, BaseName, Depth, Ending, Entry, Error, Event, EventSource, Extent, Identity, Metadata, Resources, Tolerance,
    UnpackOptions, Unpacker, Xattr,
};
use crate::bytes::wire::Cursor;
use crate::bytes::{Buffer, DecodeError};
use crate::container::encryption::IdentityProof;
use crate::container::{ArchiveFlags, ArchiveHeader, Fault, no_spool};

/// `prune` ends the names of its files with this. Such a file is remains, or an expired archive that is still whole.
pub(crate) const REMAINS_SUFFIX: &str = ".remains";

const ATTRIBUTE_NAME: &[u8] = b"squash.base";

/// The entry under which remains hold the bytes of `content`.
pub(in crate::archive) fn thinned_entry(content: &BaseContent, file_name: &[u8]) -> Entry {
    let mut value = Buffer::new();
    value.extend_from_slice(&content.name.identity.0);
    content.layout.write(&mut value);
    if let Some(proof) = content.proof {
        value.extend_from_slice(&proof.0);
    }
    let xattrs = vec![Xattr { name: ATTRIBUTE_NAME.to_vec(), value: value.to_vec() }];
    Entry { path: file_name.to_vec(), meta: Metadata { xattrs, ..Metadata::default() }, ..Entry::default() }
}

/// Whether a damaged `archive` is remains. If its header is lost, its first entry tells.
pub(in crate::archive) fn is_damaged_remains(archive: &Base) -> bool {
    /// This is ample for any frame of entries that `prune` writes.
    const RESOURCES: Resources = Resources { threads: 1, memory: 256 << 20 };
    if let Ok(header) = ArchiveHeader::read(&*archive.storage, 0) {
        return header.flags.contains(ArchiveFlags::REMAINS);
    }
    let Ok(mut events) = read_records(archive, RESOURCES) else { return false };
    while let Ok(Some(event)) = events.next_event() {
        if let Event::Begin(entry) = event {
            return base_attribute(&entry).is_some();
        }
    }
    false
}

/// A strict reader gives the records before the first damage, but none at all if that is in the header.
fn read_records(remains: &Base, resources: Resources) -> Result<Unpacker, Error> {
    let has_header = ArchiveHeader::read(&*remains.storage, 0).is_ok();
    let tolerance = if has_header { Tolerance::Strict } else { Tolerance::Tolerant };
    Unpacker::of_base(remains, UnpackOptions { tolerance, ..UnpackOptions::new(Depth::Records, resources, no_spool) })
}

fn base_attribute(entry: &Entry) -> Option<&[u8]> {
    entry.meta.xattrs.iter().find(|xattr| xattr.name == ATTRIBUTE_NAME).map(|xattr| &xattr.value[..])
}

impl BaseContent {
    /// The bases that `archive` holds: those in it if it is remains, and otherwise itself.
    pub(crate) fn all_in(archive: &Arc<Base>, resources: Resources) -> Result<Vec<Arc<Self>>, Error> {
        if !archive.is_remains() {
            return Ok(vec![Arc::new(Self::whole(archive.clone()))]);
        }
        let mut reader = RemainsReader { remains: archive, bases: Vec::new(), position: 0 };
        match reader.read(resources) {
            // Opening has noted that damage, and it is reported if the bases before it are used.
            Err(Error::Damaged(_)) if archive.check_structure().is_err() => {}
            outcome => outcome.map_err(|error| archive.name_in(error))?,
        }
        Ok(reader.bases.into_iter().map(Arc::new).collect())
    }
}

struct RemainsReader<'a> {
    remains: &'a Arc<Base>,
    bases: Vec<BaseContent>,
    /// The offset that the last of them has reached.
    position: u64,
}

impl RemainsReader<'_> {
    fn read(&mut self, resources: Resources) -> Result<(), Error> {
        let mut events = read_records(self.remains, resources)?;
        while let Some(event) = events.next_event()? {
            let outcome = match event {
                Event::Begin(entry) => self.begin_base(*entry),
                Event::Hole(len) | Event::Unread(len, None) => self.advance(len),
                Event::Unread(_, Some(extent)) => self.add_piece(extent),
                // After a loss, the offsets in the base are not known any more.
                Event::NamesLost | Event::End(Ending::Damaged) => break,
                Event::Damage(_) if !self.bases.is_empty() => break,
                _ => Ok(()),
            };
            outcome.map_err(|error| Fault::Malformed(format!("in the remains, {error}")).at(events.position()))?;
        }
        Ok(())
    }

    fn begin_base(&mut self, entry: Entry) -> Result<(), DecodeError> {
        let mut cursor = Cursor::new(base_attribute(&entry).ok_or(DecodeError::Invalid("entry"))?);
        let identity = Identity(cursor.array()?);
        let layout = BlockLayout::read(&mut cursor)?;
        let proof = if self.remains.key.is_some() { Some(read_proof(&mut cursor, identity)?) } else { None };
        let name = BaseName { identity, file_name: entry.path };
        self.bases.push(BaseContent { name, proof, layout, holders: vec![self.remains.clone()], pieces: Vec::new() });
        self.position = 0;
        Ok(())
    }

    fn advance(&mut self, len: u64) -> Result<(), DecodeError> {
        let base_len = self.bases.last().map_or(0, |base| base.layout.len());
        let end = self.position.checked_add(len).filter(|&end| end <= base_len);
        self.position = end.ok_or(DecodeError::OutOfRange { what: "length", value: len })?;
        Ok(())
    }

    fn add_piece(&mut self, extent: Extent) -> Result<(), DecodeError> {
        let start = self.position;
        self.advance(extent.len.into())?;
        let held = self.remains.layout.range_of(extent).filter(|_| extent.archive == 0);
        let held = held.ok_or(DecodeError::Invalid("reference"))?;
        let Some(base) = self.bases.last_mut().filter(|_| !held.is_empty()) else { return Ok(()) };
        match base.pieces.last_mut() {
            Some(last) if last.range.end == start && last.holder_range().end == held.start => {
                last.range.end = self.position;
            }
            _ => base.pieces.push(Piece { range: start..self.position, holder: 0, holder_start: held.start }),
        }
        Ok(())
    }
}

/// Anyone with the public key can write encrypted remains, so they have to prove each identity that they state.
fn read_proof(cursor: &mut Cursor, identity: Identity) -> Result<IdentityProof, DecodeError> {
    let proof = IdentityProof(cursor.array()?);
    if proof.identity() == identity.0 { Ok(proof) } else { Err(DecodeError::Invalid("proof of a base's identity")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_identity_is_no_proof_of_itself() {
        let proof = IdentityProof([7; 32]);
        let identity = Identity(proof.identity());
        let is_accepted = |bytes: &[u8]| read_proof(&mut Cursor::new(bytes), identity).is_ok();
        assert!(is_accepted(&proof.0));
        assert!(!is_accepted(&identity.0.repeat(2)));
        assert!(!is_accepted(&[]));
    }
}
