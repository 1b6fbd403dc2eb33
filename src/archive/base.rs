//! An archive that an increment builds on.

use std::sync::Arc;

use super::Error;
use super::unpack::seek_frames;
use crate::container::{
    ArchiveFlags, BufferPool, ContainerEvent, Damage, Frame, FrameFlags, FrameKind, FrameSource, SalvageReader, Storage,
};

/// A hash of the headers of an archive's entries and blocks, and so of their checksums.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Identity(pub(super) [u8; 16]);

/// How an increment names a base.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct BaseName {
    pub(crate) identity: Identity,
    /// What its file was called when the increment was made.
    pub(crate) file_name: Vec<u8>,
}

/// Returns the base with that identity, or an error that names it.
pub(crate) type FindBase = Box<dyn FnMut(&BaseName) -> Result<Arc<Base>, Error> + Send>;

pub(crate) struct Base {
    pub(crate) name: BaseName,
    /// What messages call it.
    label: String,
    pub(super) storage: Arc<dyn Storage>,
    pub(super) blocks: Vec<Frame>,
    /// `None` if it was written without chunks: its content then has to be read to find them.
    pub(super) chunk_lists: Option<Vec<Frame>>,
    pub(super) is_stream: bool,
    damage: Option<Damage>,
}

impl Base {
    /// Finds the archive's blocks and its identity, past damage if need be. Nothing is decoded.
    pub(crate) fn open(storage: Arc<dyn Storage>, file_name: Vec<u8>, label: String) -> Result<Self, Error> {
        let name = BaseName { identity: Identity([0; 16]), file_name };
        let mut base =
            Self { name, label, storage, blocks: Vec::new(), chunk_lists: None, is_stream: false, damage: None };
        let surveyed = match base.survey(&mut *seek_frames(&base.storage)) {
            Err(Error::Damaged(damage)) => {
                (base.blocks, base.damage) = (Vec::new(), Some(damage.clone()));
                SalvageReader::open(&base.storage).map_or(Err(damage.into()), |mut frames| base.survey(&mut frames))
            }
            surveyed => surveyed,
        };
        surveyed.map_err(|error| base.blame(error))?;
        Ok(base)
    }

    /// Fails if opening it met damage; with `reads_blocks`, also if any block is damaged.
    pub(crate) fn check(&self, reads_blocks: bool) -> Result<(), Error> {
        self.damage.clone().map_or(Ok(()), |damage| Err(self.blame(damage.into())))?;
        let (mut blocks, pool) =
            (self.blocks.iter().filter(|_| reads_blocks).filter_map(Frame::try_clone), BufferPool::default());
        blocks.try_for_each(|frame| frame.load(&pool).map(drop)).map_err(|error| self.blame(error.into()))
    }

    fn survey(&mut self, frames: &mut dyn FrameSource) -> Result<(), Error> {
        let (mut hasher, mut archives) = (blake3::Hasher::new(), 0);
        while let Some(item) = frames.next_item()? {
            match item {
                ContainerEvent::Start(header) => {
                    archives += 1;
                    self.chunk_lists = header.flags.contains(ArchiveFlags::REFERENCES).then(Vec::new);
                }
                ContainerEvent::Frame(frame) if frame.header.kind == FrameKind::CHUNKS => {
                    self.chunk_lists.get_or_insert_default().push(frame);
                }
                ContainerEvent::Frame(frame) if !frame.header.kind.is_skippable() => {
                    hasher.update(&frame.header.fields());
                    self.is_stream |= frame.header.flags.contains(FrameFlags::NAMELESS);
                    self.blocks.extend((frame.header.kind == FrameKind::DATA).then_some(frame));
                }
                _ => {}
            }
        }
        if archives > 1 {
            return Err(Error::Limit("it is several archives in one file".to_owned()));
        }
        hasher.finalize_xof().fill(&mut self.name.identity.0);
        Ok(())
    }

    /// Says that `error` arose in this base.
    pub(super) fn blame(&self, error: Error) -> Error {
        match error {
            Error::Damaged(damage) => {
                Error::Damaged(Damage { base: damage.base.or(Some(self.label.clone())), ..damage })
            }
            Error::Memory { .. } | Error::Base(_) => error,
            _ => Error::Base(format!("base {}: {error}", self.label)),
        }
    }
}
