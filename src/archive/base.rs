//! A base: an archive that an increment builds on, opened for random access.
//!
//! Opening one reads only frame headers. From those come the list of its blocks and its identity.

mod check;
mod chunks;

use std::sync::{Arc, OnceLock};

use self::check::BaseCheck;
pub(super) use self::check::CheckDepth;
use super::increment::{BlockLayout, is_damaged_remains};
use super::reader::{BlockFrames, FrameDecoder};
use super::records::{Record, RecordReader};
use super::unpack::seek_frames;
use super::{
    BaseContent, Depth, Error, Event, EventSource, REMAINS_SUFFIX, Resources, Tolerance, UnpackOptions, Unpacker,
    WindowLen,
};
use crate::codec::Release;
use crate::container::{
    ArchiveFlags, ArchiveHeader, ArchiveKey, ContainerEvent, Damage, Fault, Frame, FrameFlags, FrameHeader, FrameKind,
    FrameSource, KeyError, Keys, SalvageReader, Storage, no_spool,
};
use crate::method::Chain;

/// The most archives in one file that are read at random. Each takes about a kilobyte of memory.
const MAX_JOINED_ARCHIVES: usize = 100_000;

/// A hash of the headers of an archive's entries and blocks, and so of their checksums.
/// That of an encrypted archive is derived from its key instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Identity(pub(super) [u8; 16]);

/// How an increment names a base.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct BaseName {
    pub(crate) identity: Identity,
    /// What its file was called when the increment was made.
    pub(crate) file_name: Vec<u8>,
}

impl BaseName {
    /// The file's name for a message. Whoever prints that has to escape control characters.
    pub(super) fn display(&self) -> impl std::fmt::Display {
        String::from_utf8_lossy(&self.file_name)
    }

    /// The error for an extent that the base has expired without keeping. The frame at `offset` asks for it.
    pub(super) fn pruned_content(&self, offset: u64) -> Error {
        Fault::Malformed(format!("it needs content of {} that has been pruned", self.display())).at(offset).into()
    }
}

/// Returns the base with that identity, or an error that names it.
pub(crate) type FindBase = Box<dyn FnMut(&BaseName) -> Result<Arc<BaseContent>, Error> + Send>;

/// A hash of the paths that an archive was made from, by which `--base DIR` tells one chain from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Origin(pub(crate) [u8; 16]);

/// What the records before an archive's first entry say.
#[derive(Default)]
pub(crate) struct Preamble {
    pub(crate) bases: Vec<BaseName>,
    pub(crate) origin: Option<Origin>,
}

/// Works out an archive's identity from the headers of its frames, for its writer and for its reader.
#[derive(Clone, Debug, Default)]
pub(crate) struct IdentityHasher(blake3::Hasher);

impl IdentityHasher {
    pub(super) fn add(&mut self, header: &FrameHeader) {
        if !header.kind.is_skippable() {
            self.0.update(&header.fields());
        }
    }

    /// `key` is that of the archive, if it is encrypted.
    pub(super) fn finish(&self, key: Option<&ArchiveKey>) -> Identity {
        let mut identity = Identity([0; 16]);
        match key {
            Some(key) => identity.0 = key.identity(),
            None => self.0.finalize_xof().fill(&mut identity.0),
        }
        identity
    }
}

/// What ends the frames of one archive.
enum ListEnd {
    EndOfFile,
    NextArchive(ArchiveHeader),
    /// A frame of another archive, whose header is lost.
    ForeignFrame,
}

pub(crate) struct Base {
    pub(crate) name: BaseName,
    /// What messages call it.
    pub(super) label: String,
    /// Whether it is read for its own sake, so that errors do not call it a base.
    is_main: bool,
    pub(super) storage: Arc<dyn Storage>,
    pub(crate) header: ArchiveHeader,
    /// The frames of each block, by its number.
    pub(super) blocks: Vec<BlockFrames>,
    pub(super) layout: BlockLayout,
    /// The stored bytes of its entries.
    pub(super) entries_len: u64,
    /// The offset in the file after its last frame of entries or content.
    pub(super) content_end: u64,
    pub(super) window: WindowLen,
    /// `None` if it was written without chunks. Its content then has to be read to find them.
    pub(super) chunk_lists: Option<Vec<Frame>>,
    pub(crate) is_stream: bool,
    /// The keys that it was opened with, and its own key if it is encrypted.
    pub(super) keys: Keys,
    pub(crate) key: Option<ArchiveKey>,
    /// The damage that opening it had to go past.
    damage: Option<Damage>,
    chunk_list_check: OnceLock<BaseCheck>,
    block_check: OnceLock<BaseCheck>,
}

impl Base {
    /// Finds the archive's blocks and its identity, past damage if need be. Nothing is decoded.
    pub(crate) fn open(
        storage: Arc<dyn Storage>,
        file_name: Vec<u8>,
        label: String,
        keys: &Keys,
    ) -> Result<Self, Error> {
        let several = || Error::Base(format!("base {label}: it is several archives in one file"));
        Self::open_if_single(storage, file_name, label.clone(), keys)
            .map_err(|error| name_in(&label, error))?
            .ok_or_else(several)
    }

    /// As [`Self::open`], but several archives in one file give `None`, and an error does not speak of a base.
    pub(crate) fn open_if_single(
        storage: Arc<dyn Storage>,
        file_name: Vec<u8>,
        label: String,
        keys: &Keys,
    ) -> Result<Option<Self>, Error> {
        let mut base = Self::unlisted(storage, file_name, label, keys);
        let end = match base.list_frames(&mut *base.frames(), None) {
            Err(Error::Damaged(damage)) => {
                base.blocks.clear();
                base.damage = Some(damage);
                base.list_frames(&mut *base.surviving_frames()?, None)
            }
            outcome => outcome,
        }?;
        // A salvage makes up the header. Remains that were taken for a whole archive would serve no increment.
        if base.damage.is_some() && is_damaged_remains(&base) {
            base.header.flags |= ArchiveFlags::REMAINS;
        }
        Ok(matches!(end, ListEnd::EndOfFile).then_some(base))
    }

    /// Opens each of the archives that follow one another in `storage`, to read them for their own sake.
    pub(super) fn open_each(storage: &Arc<dyn Storage>, keys: &Keys, tolerance: Tolerance) -> Result<Vec<Self>, Error> {
        let list_each = |damage: Option<Damage>| {
            let unlisted = || Self {
                is_main: true,
                damage: damage.clone(),
                ..Self::unlisted(storage.clone(), Vec::new(), String::new(), keys)
            };
            let mut frames = unlisted().surviving_frames()?;
            let mut archives = Vec::new();
            let mut header = None;
            while archives.len() < MAX_JOINED_ARCHIVES {
                let mut archive = unlisted();
                let end = archive.list_frames(&mut *frames, header)?;
                // If the header between two archives is lost, one number may name two blocks.
                let is_one_archive = archive.blocks.is_sorted_by(|block, next| block.number() < next.number());
                archives.push(archive);
                match end {
                    ListEnd::EndOfFile if is_one_archive => return Ok(archives),
                    ListEnd::NextArchive(next) if is_one_archive => header = Some(next),
                    _ => return Err(damage.unwrap_or(Fault::OutOfOrder.at(0)).into()),
                }
            }
            Err(Error::Limit(format!("it is more than {MAX_JOINED_ARCHIVES} archives in one file")))
        };
        match list_each(None) {
            Err(Error::Damaged(damage)) if tolerance != Tolerance::Strict => list_each(Some(damage)),
            outcome => outcome,
        }
    }

    fn unlisted(storage: Arc<dyn Storage>, file_name: Vec<u8>, label: String, keys: &Keys) -> Self {
        Self {
            name: BaseName { identity: Identity([0; 16]), file_name },
            label,
            is_main: false,
            storage,
            header: ArchiveHeader::default(),
            blocks: Vec::new(),
            layout: BlockLayout::default(),
            entries_len: 0,
            content_end: 0,
            window: WindowLen::NONE,
            chunk_lists: None,
            is_stream: false,
            keys: keys.clone(),
            key: None,
            damage: None,
            chunk_list_check: OnceLock::new(),
            block_check: OnceLock::new(),
        }
    }

    /// Goes through the frames once more.
    pub(super) fn frames(&self) -> Box<dyn FrameSource> {
        seek_frames(&self.storage, &self.keys)
    }

    /// As [`Self::frames`], but past the damage that opening it met, if there was any.
    pub(super) fn surviving_frames(&self) -> Result<Box<dyn FrameSource>, Error> {
        let Some(damage) = &self.damage else { return Ok(self.frames()) };
        match SalvageReader::open(&self.storage, &self.keys) {
            Ok(frames) => Ok(Box::new(frames)),
            Err(crate::container::Error::Key(error)) => Err(Error::Key(error)),
            Err(_) => Err(damage.clone().into()),
        }
    }

    /// Whether it holds parts of expired archives, and no files of its own.
    pub(crate) fn is_remains(&self) -> bool {
        self.header.flags.contains(ArchiveFlags::REMAINS)
    }

    /// Whether it is remains, or an archive that `prune` has renamed.
    pub(super) fn is_expired(&self) -> bool {
        self.is_remains() || self.name.file_name.ends_with(REMAINS_SUFFIX.as_bytes())
    }

    /// The damage that opening it had to go past.
    pub(crate) fn damage(&self) -> Option<&Damage> {
        self.damage.as_ref()
    }

    /// Fails if opening the base met damage.
    pub(crate) fn check_structure(&self) -> Result<(), Error> {
        match &self.damage {
            Some(damage) => Err(self.name_in(damage.clone().into())),
            None => Ok(()),
        }
    }

    /// Decodes the first frame of entries, as far as the first entry.
    pub(crate) fn preamble(&self, resources: Resources) -> Result<Preamble, Error> {
        let mut preamble = Preamble::default();
        let mut frames = self.frames();
        let first = loop {
            match frames.next_item()? {
                Some(ContainerEvent::Frame(frame)) if frame.header.kind == FrameKind::ENTRIES => break frame,
                Some(ContainerEvent::Frame(frame)) if !frame.header.kind.is_skippable() => return Ok(preamble),
                Some(_) => {}
                None => return Ok(preamble),
            }
        };
        let mut records = RecordReader::of_frame(first, &FrameDecoder::new(resources))?;
        loop {
            match records.next()? {
                Some(Record::Bases(bases)) => preamble.bases = bases,
                Some(Record::Origin(origin)) => preamble.origin = Some(origin),
                _ => return Ok(preamble),
            }
        }
    }

    /// Shows `visit` the path of each entry, until that returns `false`.
    pub(crate) fn visit_paths(&self, resources: Resources, visit: &mut dyn FnMut(&[u8]) -> bool) -> Result<(), Error> {
        let mut events = Unpacker::of_base(self, UnpackOptions::new(Depth::Records, resources, no_spool))?;
        while let Some(event) = events.next_event()? {
            if matches!(event, Event::Begin(entry) if !visit(&entry.path)) {
                break;
            }
        }
        Ok(())
    }

    /// The oldest release that reads the base's blocks, and finds them.
    pub(super) fn oldest_reader(&self) -> Release {
        if self.is_expired() || self.key.is_some() {
            return Release::V1_1;
        }
        self.blocks.iter().map(BlockFrames::oldest_reader).fold(Release::V1_0, Release::max)
    }

    /// The chain of each part of each block, and the bytes that it codes.
    pub(super) fn chains(&self) -> impl Iterator<Item = (Chain, usize)> {
        self.blocks.iter().flat_map(BlockFrames::chains)
    }

    /// Takes the frames of one archive. Its `header` is given if that has been taken from `frames` already.
    fn list_frames(&mut self, frames: &mut dyn FrameSource, header: Option<ArchiveHeader>) -> Result<ListEnd, Error> {
        let mut identity = IdentityHasher::default();
        let mut has_header = false;
        let mut copy_list = None;
        let mut first_key = None;
        let mut taken = header.map(ContainerEvent::Start);
        let end = loop {
            let Some(item) = taken.take().map_or_else(|| frames.next_item(), |item| Ok(Some(item)))? else {
                break ListEnd::EndOfFile;
            };
            match item {
                ContainerEvent::Start(header) if has_header || first_key.is_some() => {
                    break ListEnd::NextArchive(header);
                }
                ContainerEvent::Start(header) => {
                    has_header = true;
                    self.header = header;
                    self.chunk_lists = header.flags.contains(ArchiveFlags::REFERENCES).then(Vec::new);
                }
                ContainerEvent::Window(len) => self.window = WindowLen::stated(len)?,
                ContainerEvent::Frame(frame) if frame.header.kind == FrameKind::CHUNKS => {
                    self.chunk_lists.get_or_insert_default().push(frame);
                }
                ContainerEvent::Frame(frame) if !frame.header.kind.is_skippable() => {
                    // A salvage may bring frames from anywhere, and an encrypted identity vouches only for its own.
                    if first_key.get_or_insert_with(|| frame.archive_key().cloned()).as_ref() != frame.archive_key() {
                        break ListEnd::ForeignFrame;
                    }
                    identity.add(&frame.header);
                    self.content_end = frame.end();
                    self.is_stream |= frame.header.flags.contains(FrameFlags::NAMELESS);
                    match frame.header.kind {
                        FrameKind::COPIES => copy_list = Some(frame),
                        FrameKind::DATA => self.blocks.push(BlockFrames { copy_list: copy_list.take(), data: frame }),
                        _ => self.entries_len += frame.header.frame_len(),
                    }
                }
                ContainerEvent::Gap => copy_list = None,
                _ => {}
            }
        };
        self.key = first_key.flatten();
        self.name.identity = identity.finish(self.key.as_ref());
        self.layout = layout_of(&self.blocks);
        Ok(end)
    }

    /// Makes `error` say that it arose in this base, unless it names a base already.
    pub(crate) fn name_in(&self, error: Error) -> Error {
        if self.is_main { error } else { name_in(&self.label, error) }
    }
}

/// A block that damage has taken counts as empty, so that the later ones keep their numbers.
fn layout_of(blocks: &[BlockFrames]) -> BlockLayout {
    /// A number that would need more empty blocks than this may be forged.
    const MAX_LOST_BLOCKS: usize = 1 << 16;
    let mut layout = BlockLayout::default();
    let mut count = 0;
    for frames in blocks {
        let number = frames.number() as usize;
        if number < count || number > blocks.len() + MAX_LOST_BLOCKS {
            break;
        }
        for _ in count..number {
            layout.push(0);
        }
        layout.push(frames.content_len());
        count = number + 1;
    }
    layout
}

fn name_in(label: &str, error: Error) -> Error {
    match error {
        Error::Damaged(damage) => Error::Damaged(Damage { base: damage.base.or(Some(label.to_owned())), ..damage }),
        Error::Key(error) => Error::Key(KeyError { base: error.base.or(Some(label.to_owned())), ..error }),
        Error::Memory { .. } | Error::Base(_) => error,
        _ => Error::Base(format!("base {label}: {error}")),
    }
}
