//! Reads a zip's members in the order of its central directory.
//!
//! The directory is read as a stream, so memory does not grow with the number of members.

use std::io::Read;
use std::sync::Arc;

use super::directory::CentralDirectory;
use super::encryption::{Cipher, PlainData, Protection};
use super::entry::to_entry;
use super::method::{self, Decoding};
use super::record::{CentralRecord, LocalHeader};
use crate::archive::{Depth, Entry, EntryKind, Error, Event, MAX_PATH_LEN, Tolerance};
use crate::container::encryption::Passphrase;
use crate::container::{BufferPool, Input, Storage, StorageCursor};
use crate::foreign::decoding::{DecodeContext, StatedContent, blame_passphrase, missing_passphrase, wrong_passphrase};
use crate::foreign::members::{MemberEvents, MemberSender, Place};
use crate::foreign::{Format, OpenArchive, ReadOptions, path_too_long};

/// Each member may have a passphrase of its own, but a try under AES takes milliseconds. So a passphrase that has opened
/// nothing is given up after this many members.
const MAX_FRUITLESS_TRIES: u32 = 200;

pub(in crate::foreign) fn open(input: Input, options: ReadOptions) -> Result<OpenArchive, Error> {
    let storage = input.into_storage(options.make_spool).map_err(Error::Read)?;
    let mut directory = CentralDirectory::find(storage.clone())?;
    let first_events = match directory.check() {
        Ok(()) => Vec::from_iter(directory.enclosure_warning()),
        Err(Error::Damaged(damage)) if options.tolerance != Tolerance::Strict => {
            vec![Event::Damage(damage), Event::NamesLost]
        }
        Err(error) => return Err(error),
    };
    let is_encrypted = directory.has_encrypted_member;
    let mut reader = MemberReader {
        storage,
        pool: BufferPool::default(),
        context: DecodeContext { format: Format::Zip, offset: 0, memory_limit: options.resources.memory },
        passphrase: options.passphrase.clone(),
        has_opened_member: false,
        refusal_count: 0,
    };
    let has_surrounding_bytes = directory.has_surrounding_bytes();
    let mut events = MemberEvents::start(options, move |sender| {
        for event in first_events {
            sender.send(event)?;
        }
        let mut records = directory.reader();
        while let Some(record) = CentralRecord::read(&mut records)? {
            reader.context.offset = record.header_offset.saturating_add(directory.prefix_len());
            sender.place = Place { position: reader.context.offset, member_len: record.len };
            reader.read_member(&record, sender)?;
        }
        Ok(())
    })?;
    events.has_surrounding_bytes = has_surrounding_bytes;
    Ok(OpenArchive { format: Format::Zip, is_encrypted, events: Box::new(events) })
}

/// Turns members into events.
struct MemberReader {
    storage: Arc<dyn Storage>,
    pool: BufferPool,
    /// Its offset is that of the current member's local header.
    context: DecodeContext,
    passphrase: Option<Passphrase>,
    /// Whether the passphrase has fitted a member, and how many have refused it.
    has_opened_member: bool,
    refusal_count: u32,
}

/// A member's decoder, and what it has to give.
type MemberContent = (Box<dyn Read>, StatedContent);

impl MemberReader {
    fn read_member(&mut self, record: &CentralRecord, sender: &mut MemberSender) -> Result<(), Error> {
        let local = LocalHeader::read(&*self.storage, self.context.offset);
        let (mut entry, notes) = to_entry(record, local.as_ref().unwrap_or(&LocalHeader::default()), &sender.options);
        // The notes come first, since a name in the wrong code page is why a pattern may match nothing.
        for text in notes {
            sender.note(text)?;
        }
        if !sender.options.selects(&mut entry) {
            return Ok(());
        }
        let wants_content = sender.options.depth == Depth::Content;
        let content = match local.and_then(|local| self.open(record, &local, &mut entry, wants_content)) {
            Ok(content) => content,
            Err(error) => return sender.leave_out(entry, error),
        };
        let is_file = entry.kind == EntryKind::File;
        if entry.kind == EntryKind::Directory && record.len > 0 && record.compressed_len > 0 {
            let name = String::from_utf8_lossy(&entry.path);
            let text = format!("ignored the {} bytes of content in the directory {name:?}", record.len);
            sender.send(Event::Skipped(text))?;
        }
        sender.send(Event::Begin(Box::new(entry)))?;
        if !is_file {
            return Ok(());
        }
        sender.send(Event::Method(method::name(record.method).to_lowercase().into()))?;
        sender.end_file(match content {
            Some((mut decoder, stated)) => self
                .context
                .read_checked(&mut decoder, stated, &self.pool, &mut |piece| sender.send(Event::Data(piece))),
            None => sender.send(Event::Unread(record.len, None)),
        })
    }

    /// Fills in a link's target. Returns the content of a file if that is wanted.
    fn open(
        &mut self,
        record: &CentralRecord,
        local: &LocalHeader,
        entry: &mut Entry,
        wants_content: bool,
    ) -> Result<Option<MemberContent>, Error> {
        match &mut entry.kind {
            EntryKind::File if wants_content => return self.start_content(record, local).map(Some),
            EntryKind::Symlink(_) if record.len > MAX_PATH_LEN as u64 => return Err(path_too_long()),
            EntryKind::Symlink(target) => match self.start_content(record, local) {
                // A listing does without the target.
                Err(Error::Unsupported(_) | Error::Key(_)) if !wants_content => {}
                content => {
                    let (mut decoder, stated) = content?;
                    self.context.read_checked(&mut decoder, stated, &self.pool, &mut |piece| {
                        target.extend_from_slice(&piece);
                        Ok(())
                    })?;
                }
            },
            _ => {}
        }
        Ok(None)
    }

    fn start_content(&mut self, record: &CentralRecord, local: &LocalHeader) -> Result<MemberContent, Error> {
        let protection = Protection::of(record)?;
        let stated = StatedContent { len: record.len, crc: protection.crc };
        let decoding = Decoding { record, method: protection.method, context: self.context };
        let data = || StorageCursor::new(self.storage.clone(), local.data_offset).take(record.compressed_len);
        let Some(cipher) = protection.cipher else {
            return Ok((decoding.start(PlainData::unchecked(data(), record.compressed_len))?, stated));
        };
        let passphrase = self.passphrase.as_ref().ok_or_else(missing_passphrase)?;
        if !self.has_opened_member && self.refusal_count >= MAX_FRUITLESS_TRIES {
            return Err(wrong_passphrase());
        }
        let decrypt = || cipher.start(data(), passphrase.expose(), record, self.context);
        // A wrong passphrase gets past the check in a header now and then, and must not be taken for damage.
        let is_in_doubt = self.refusal_count > 0 || cipher == Cipher::ZipCrypto && !self.has_opened_member;
        let mut decrypted = decrypt();
        if is_in_doubt {
            decrypted = decrypted.and_then(|data| {
                let try_on = |mut decoder| self.context.try_decoding(&mut decoder, stated, decoding.is_compressed());
                decoding.start(data).and_then(try_on).map_err(blame_passphrase)?;
                decrypt()
            });
        }
        match &decrypted {
            Ok(_) => self.has_opened_member |= record.len > 0,
            Err(Error::Key(_)) => self.refusal_count = self.refusal_count.saturating_add(1),
            Err(_) => {}
        }
        Ok((decoding.start(decrypted?)?, stated))
    }
}
