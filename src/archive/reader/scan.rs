//! Goes through the entries of an archive, and collects the ranges of its files on the way.

use super::files::{FileRange, FileTable, StoredFile};
use crate::archive::{
    Base, BaseName, Depth, Ending, Entry, EntryKind, Error, Event, EventSource, Resources, Tolerance, UnpackOptions,
    Unpacker,
};
use crate::container::{Damage, Fault, no_spool};

pub(crate) enum ScanItem {
    /// A regular file comes with its content.
    Entry(Box<Entry>, Option<StoredFile>),
    /// Damage that a tolerant scan went past.
    Damage(Damage),
    /// Entries may be missing here, whose names were lost.
    NamesLost,
}

pub(crate) struct EntryScan {
    events: Unpacker,
    name: BaseName,
    table: FileTable,
    open_file: Option<(Box<Entry>, StoredFile)>,
    has_met_damage: bool,
}

impl EntryScan {
    pub(crate) fn new(archive: &Base, resources: Resources, tolerance: Tolerance) -> Result<Self, Error> {
        let options = UnpackOptions { tolerance, ..UnpackOptions::new(Depth::Records, resources, no_spool) };
        Ok(Self {
            events: Unpacker::of_base(archive, options)?,
            name: archive.name.clone(),
            table: FileTable::default(),
            open_file: None,
            has_met_damage: false,
        })
    }

    /// As [`Self::next`], but fails once the ranges so far and the caller's `kept_len` bytes exceed `limit`.
    pub(crate) fn next_within(&mut self, kept_len: usize, limit: u64) -> Result<Option<ScanItem>, Error> {
        loop {
            if (self.table.memory() + kept_len) as u64 > limit {
                return Err(Error::Limit(format!("its entries need more than {} MiB of memory", limit >> 20)));
            }
            let Some(event) = self.events.next_event()? else { return Ok(None) };
            if let Some(item) = self.take(event)? {
                return Ok(Some(item));
            }
        }
    }

    /// The next item, or `None` at the end of the archive.
    pub(super) fn next(&mut self) -> Result<Option<ScanItem>, Error> {
        self.next_within(0, u64::MAX)
    }

    /// How many bytes of the archive the items so far account for.
    pub(crate) fn position(&self) -> u64 {
        self.events.position()
    }

    pub(super) fn into_table(mut self) -> FileTable {
        self.table.chain.push(self.name);
        self.table
    }

    fn take(&mut self, event: Event) -> Result<Option<ScanItem>, Error> {
        match event {
            Event::Bases(names) => self.set_bases(names)?,
            Event::Begin(entry) if entry.kind != EntryKind::File => return Ok(Some(ScanItem::Entry(entry, None))),
            Event::Begin(entry) => {
                let file = StoredFile { len: 0, data_len: 0, ending: Ending::Whole, ranges: self.table.next_file() };
                self.open_file = Some((entry, file));
            }
            Event::Hole(len) => self.push(FileRange::Hole(len), None),
            Event::Unread(_, Some(extent)) if extent.archive as usize > self.table.chain.len() => {
                return Err(self.malformed("a file refers to a base that is not listed"));
            }
            Event::Unread(_, Some(extent)) => self.push(FileRange::Stored(extent), self.events.stated_crc()),
            // These bytes are lost. The file will end as damaged, so only its length matters.
            Event::Unread(len, None) => self.push(FileRange::Hole(len), None),
            Event::End(ending) => {
                self.table.end_file();
                let closed = self.open_file.take();
                return Ok(closed.map(|(entry, file)| ScanItem::Entry(entry, Some(StoredFile { ending, ..file }))));
            }
            Event::Damage(damage) => {
                self.has_met_damage = true;
                return Ok(Some(ScanItem::Damage(damage)));
            }
            Event::NamesLost => return Ok(Some(ScanItem::NamesLost)),
            _ => {}
        }
        Ok(None)
    }

    /// The extents so far count through the list, so it must not change under them. It may come late only if
    /// damage has taken its first copy.
    fn set_bases(&mut self, names: Vec<BaseName>) -> Result<(), Error> {
        let was_lost = self.has_met_damage && self.table.chain.is_empty();
        if self.table.memory() > 0 && !was_lost {
            return Err(self.malformed("the list of bases comes late"));
        }
        self.table.chain = names;
        Ok(())
    }

    fn push(&mut self, range: FileRange, crc: Option<u32>) {
        let Some((_, file)) = &mut self.open_file else { return };
        self.table.push_to(file, range, crc);
        file.len = file.len.saturating_add(range.len());
        if let FileRange::Stored(extent) = range {
            file.data_len = file.data_len.saturating_add(extent.len.into());
        }
    }

    fn malformed(&self, what: &str) -> Error {
        Fault::malformed(what).at(self.position()).into()
    }
}
