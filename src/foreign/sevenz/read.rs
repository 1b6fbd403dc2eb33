//! Reads the members of a 7z in the order of its header.
//!
//! A folder is decoded from its start, and only as far as a wanted file lies in it. After damage that stops its decoder,
//! the rest of that folder is lost, and the next one is read as usual.

use std::io::{self, Read};
use std::sync::Arc;

use super::coders::{Decoder, FolderOpener};
use super::encryption::KeyCache;
use super::files::FileRecord;
use super::header::Header;
use super::streams::{Coder, Streams, Substream};
use crate::archive::{Depth, Entry, EntryKind, Error, Event, MAX_PATH_LEN, SharedBytes};
use crate::container::{BufferPool, Input};
use crate::foreign::decoding::{DecodeContext, wrong_passphrase};
use crate::foreign::members::{MemberEvents, MemberSender};
use crate::foreign::{Format, OpenArchive, ReadOptions, path_too_long};

/// A passphrase is tried on so many folders, in case some are damaged, before it is called wrong.
const MAX_TRIED_FOLDERS: usize = 4;

const SETUID_NOTE: &str = "setuid and setgid bits are not restored from a 7z";
const ANTI_NOTE: &str = "it asks for files to be deleted, which squash does not do";

/// Opens the 7z that begins at `start`.
pub(in crate::foreign) fn open(input: Input, start: u64, options: ReadOptions) -> Result<OpenArchive, Error> {
    let storage = input.into_storage(options.make_spool).map_err(Error::Read)?;
    let mut opener =
        FolderOpener { storage, keys: KeyCache::new(options.passphrase.clone()), resources: options.resources };
    let header = Header::read(&mut opener, start)?;
    let is_encrypted = header.is_encrypted || header.streams.folders.iter().any(Coder::is_encrypted);
    let wants_content = options.depth == Depth::Content;
    // A listing needs no passphrase unless the names are encrypted, and then does without the targets of links.
    let reads_links = wants_content || options.reads_link_targets && (!is_encrypted || options.passphrase.is_some());
    if is_encrypted && reads_links {
        opener.keys.check(header.streams.folders.iter().flat_map(Coder::key_recipes))?;
        if !header.is_encrypted {
            check_passphrase(&header.streams, &mut opener)?;
        }
    }
    let folders = header.streams.folders;
    let mut reader =
        MemberReader { opener, folders, pool: BufferPool::default(), current: None, wants_content, reads_links };
    let is_self_extracting = start > 0;
    let mut events = MemberEvents::start(options, move |sender| {
        for file in &header.files {
            reader.read_member(file, sender)?;
        }
        // A signature may follow a self-extracting archive.
        match header.trailing_start {
            Some(offset) if !is_self_extracting => sender.send(Event::trailing(offset)),
            _ => Ok(()),
        }
    })?;
    events.has_surrounding_bytes = is_self_extracting;
    Ok(OpenArchive { format: Format::SevenZip, is_encrypted, events: Box::new(events) })
}

/// Tries the passphrase on the first file of a folder, so that a wrong one is told from damage and writes nothing.
fn check_passphrase(streams: &Streams, opener: &mut FolderOpener) -> Result<(), Error> {
    let is_telling = |substream: &&Substream| {
        substream.offset == 0 && substream.stated.len > 0 && streams.folders[substream.folder].is_encrypted()
    };
    let mut first_files: Vec<_> = streams.substreams.iter().filter(is_telling).collect();
    first_files.sort_by_key(|substream| substream.stated.len);
    // More threads would decode ahead for nothing.
    let threads = std::mem::replace(&mut opener.resources.threads, 1);
    let mut outcome = Ok(());
    for substream in first_files.into_iter().take(MAX_TRIED_FOLDERS) {
        let folder = &streams.folders[substream.folder];
        let context = opener.context_of(folder);
        let tried = opener.open(folder).and_then(|decoder| {
            context.try_decoding(&mut decoder.take(substream.stated.len), substream.stated, folder.is_compressed())
        });
        match tried {
            Err(Error::Damaged(_)) => outcome = Err(wrong_passphrase()),
            // Any other error comes again, and is reported, if a file of that folder is wanted.
            Err(_) => {}
            Ok(()) => {
                outcome = Ok(());
                break;
            }
        }
    }
    opener.resources.threads = threads;
    outcome
}

/// The folder of the latest member.
struct CurrentFolder {
    index: usize,
    method_names: Arc<str>,
    context: DecodeContext,
    state: FolderState,
}

enum FolderState {
    Unopened,
    /// The decoder has given `position` bytes.
    Open {
        decoder: Decoder,
        position: u64,
    },
    /// Damage has stopped the decoder, and has been reported.
    Lost,
}

/// Turns members into events.
struct MemberReader {
    opener: FolderOpener,
    folders: Vec<Coder>,
    pool: BufferPool,
    current: Option<CurrentFolder>,
    wants_content: bool,
    reads_links: bool,
}

impl MemberReader {
    fn read_member(&mut self, file: &FileRecord, sender: &mut MemberSender) -> Result<(), Error> {
        if file.is_anti {
            return sender.note(ANTI_NOTE);
        }
        let mut entry = file.to_entry(sender.options.umask);
        if entry.path.len() > MAX_PATH_LEN {
            return Err(path_too_long());
        }
        if !sender.options.selects(&mut entry) {
            return Ok(());
        }
        if file.has_setuid_or_setgid() {
            sender.note(SETUID_NOTE)?;
        }
        sender.place.member_len = file.content.map_or(0, |substream| substream.stated.len);
        let Some(substream) = file.content else {
            let is_file = entry.kind == EntryKind::File;
            sender.send(Event::Begin(Box::new(entry)))?;
            return if is_file { sender.end_file(Ok(())) } else { Ok(()) };
        };
        let mut current = match self.current.take() {
            Some(current) if current.index == substream.folder => current,
            _ => CurrentFolder::new(substream.folder, &self.folders[substream.folder], &self.opener),
        };
        let outcome = match (&current.state, &entry.kind) {
            (FolderState::Lost, _) => sender.lose(entry),
            (_, EntryKind::File) => self.read_file(entry, substream, &mut current, sender),
            _ => self.read_link(entry, substream, &mut current, sender),
        };
        self.current = Some(current);
        outcome
    }

    fn read_file(
        &mut self,
        entry: Entry,
        substream: Substream,
        current: &mut CurrentFolder,
        sender: &mut MemberSender,
    ) -> Result<(), Error> {
        let folder = &self.folders[current.index];
        if self.wants_content
            && let Err(error) = current.advance_to(substream.offset, folder, &mut self.opener)
        {
            return sender.leave_out(entry, error);
        }
        sender.send(Event::Begin(Box::new(entry)))?;
        sender.send(Event::Method(current.method_names.clone()))?;
        if !self.wants_content {
            return sender.end_file(sender.send(Event::Unread(substream.stated.len, None)));
        }
        // Progress goes by the packed bytes, as if the folder were evenly compressed.
        let packed = folder.packed_range();
        let packed_per_byte = (packed.end - packed.start) as f64 / folder.len as f64;
        let mut offset = substream.offset;
        let sent = current.read(substream, &self.pool, &mut |piece| {
            offset += piece.len() as u64;
            sender.place.position = packed.start + (offset as f64 * packed_per_byte) as u64;
            sender.send(Event::Data(piece))
        });
        sender.end_file(sent)
    }

    fn read_link(
        &mut self,
        mut entry: Entry,
        substream: Substream,
        current: &mut CurrentFolder,
        sender: &mut MemberSender,
    ) -> Result<(), Error> {
        if substream.stated.len > MAX_PATH_LEN as u64 {
            return Err(path_too_long());
        }
        if self.reads_links {
            let mut target = Vec::new();
            let mut append = |piece: SharedBytes| {
                target.extend_from_slice(&piece);
                Ok(())
            };
            let advanced = current.advance_to(substream.offset, &self.folders[current.index], &mut self.opener);
            match advanced.and_then(|()| current.read(substream, &self.pool, &mut append)) {
                // A listing does without the target.
                Err(Error::Unsupported(_)) if !self.wants_content => {}
                Err(error) => return sender.leave_out(entry, error),
                Ok(()) => entry.kind = EntryKind::Symlink(target),
            }
        }
        sender.send(Event::Begin(Box::new(entry)))
    }
}

impl CurrentFolder {
    fn new(index: usize, folder: &Coder, opener: &FolderOpener) -> Self {
        let method_names = folder.method_names().into();
        Self { index, method_names, context: opener.context_of(folder), state: FolderState::Unopened }
    }

    /// Starts the decoder if need be, and decodes all before `offset`.
    fn advance_to(&mut self, offset: u64, folder: &Coder, opener: &mut FolderOpener) -> Result<(), Error> {
        let (mut decoder, position) = match std::mem::replace(&mut self.state, FolderState::Lost) {
            FolderState::Open { decoder, position } => (decoder, position),
            _ => match opener.open(folder) {
                Ok(decoder) => (decoder, 0),
                Err(error @ Error::Damaged(_)) => return Err(error),
                Err(error) => {
                    self.state = FolderState::Unopened;
                    return Err(error);
                }
            },
        };
        if offset > position {
            let mut unwanted = decoder.by_ref().take(offset - position);
            io::copy(&mut unwanted, &mut io::sink()).map_err(|error| self.context.explain(error))?;
            if unwanted.limit() > 0 {
                return Err(self.context.explain(io::ErrorKind::UnexpectedEof.into()));
            }
        }
        self.state = FolderState::Open { decoder, position: offset };
        Ok(())
    }

    /// Decodes the file to which the folder has advanced.
    fn read(
        &mut self,
        substream: Substream,
        pool: &BufferPool,
        take: &mut dyn FnMut(SharedBytes) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let FolderState::Open { decoder, position } = &mut self.state else {
            return Err(self.context.damaged("a folder cannot be decoded"));
        };
        let mut content = decoder.take(substream.stated.len);
        let outcome = self.context.read_checked(&mut content, substream.stated, pool, take);
        // If only the CRC has failed, the decoder can go on to the next file.
        match content.limit() {
            0 => *position += substream.stated.len,
            _ => self.state = FolderState::Lost,
        }
        outcome
    }
}
