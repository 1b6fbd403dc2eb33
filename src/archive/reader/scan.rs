//! Goes through the entries of an archive, and collects the ranges of its files on the way.

use super::files::{FileRange, FileTable, StoredFile};
use crate::archive::{
    Base, BaseName, Depth, Ending, Entry, EntryKind, Error, Event, EventSource, Extent, Resources, Tolerance,
    UnpackOptions, Unpacker,
};
use crate::container::{Damage, Fault, no_spool};

pub(crate) enum ScanItem {
    /// A regular file comes with its content.
    Entry(Box<Entry>, Option<StoredFile>),
    /// Damage that a tolerant scan went past.
    Damage(Damage),
    /// Entries may be missing here, whose names were lost.
    NamesLost,
    /// Some of the input was passed over, as the text says.
    Skipped(String),
}

/// How the extents in the table name the archives that they lie in. The numbers start at 1.
pub(super) enum Numbering {
    /// The bases, and then the archive itself, as in the chain of an increment on it.
    BasesFirst,
    /// The archives that follow one another in the file, whose content ends at these offsets, and then the bases of each.
    OwnFirst(Vec<u64>),
}

pub(crate) struct EntryScan {
    events: Unpacker,
    numbering: Numbering,
    table: FileTable,
    /// About the memory that the table's chain takes.
    chain_len: usize,
    /// The index in the file of the archive that listed bases last, and where those start in the chain.
    last_list: (usize, usize),
    open_file: Option<(Box<Entry>, StoredFile)>,
}

impl EntryScan {
    /// Goes through all of the file that holds `archive`.
    pub(super) fn new(
        archive: &Base,
        resources: Resources,
        tolerance: Tolerance,
        numbering: Numbering,
    ) -> Result<Self, Error> {
        let options = UnpackOptions { tolerance, ..UnpackOptions::new(Depth::Records, resources, no_spool) };
        let events = Unpacker::of_base(archive, options)?;
        Ok(Self { events, numbering, table: FileTable::default(), chain_len: 0, last_list: (0, 0), open_file: None })
    }

    /// The next item, or `None` at the end. It fails once the table and the caller's `kept_len` bytes exceed `limit`.
    pub(crate) fn next_within(&mut self, kept_len: usize, limit: u64) -> Result<Option<ScanItem>, Error> {
        loop {
            if (self.memory() + kept_len) as u64 > limit {
                return Err(Error::Limit(format!("its entries need more than {} MiB of memory", limit >> 20)));
            }
            let Some(event) = self.events.next_event()? else { return Ok(None) };
            if let Some(item) = self.take(event)? {
                return Ok(Some(item));
            }
        }
    }

    /// How many bytes of the archive the items so far account for.
    pub(crate) fn position(&self) -> u64 {
        self.events.position()
    }

    /// About the memory that the table takes.
    pub(super) fn memory(&self) -> usize {
        self.table.memory() + self.chain_len
    }

    pub(super) fn into_table(self) -> FileTable {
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
            Event::Unread(_, Some(extent)) => {
                let archive = self.number_in_table(extent.archive)?;
                self.push(FileRange::Stored(Extent { archive, ..extent }), self.events.stated_crc());
            }
            // These bytes are lost. The file will end as damaged, so only its length matters.
            Event::Unread(len, None) => self.push(FileRange::Hole(len), None),
            Event::End(ending) => {
                self.table.end_file();
                let closed = self.open_file.take();
                return Ok(closed.map(|(entry, file)| ScanItem::Entry(entry, Some(StoredFile { ending, ..file }))));
            }
            Event::Damage(damage) => return Ok(Some(ScanItem::Damage(damage))),
            Event::NamesLost => return Ok(Some(ScanItem::NamesLost)),
            Event::Skipped(what) => return Ok(Some(ScanItem::Skipped(what))),
            _ => {}
        }
        Ok(None)
    }

    fn set_bases(&mut self, names: Vec<BaseName>) -> Result<(), Error> {
        if let Numbering::BasesFirst = self.numbering {
            // The extents so far count through the list, so it must not change under them.
            if self.table.memory() > 0 {
                return Err(self.malformed("the list of bases comes late"));
            }
            self.table.chain.clear();
        }
        self.last_list = (self.current_archive(), self.table.chain.len());
        self.chain_len += names.iter().map(|name| size_of_val(name) + name.file_name.len()).sum::<usize>();
        self.table.chain.extend(names);
        Ok(())
    }

    /// The index in the file of the archive that the last event came from.
    fn current_archive(&self) -> usize {
        match &self.numbering {
            Numbering::BasesFirst => 0,
            Numbering::OwnFirst(ends) => ends.partition_point(|&end| end < self.position()),
        }
    }

    /// `number` is 0 for the current archive, or a place in its list of bases.
    fn number_in_table(&self, number: u32) -> Result<u32, Error> {
        let number = number as usize;
        let current = self.current_archive();
        let (lister, list_start) = self.last_list;
        if number > 0 && (lister != current || list_start + number > self.table.chain.len()) {
            return Err(self.malformed("a file refers to a base that is not listed"));
        }
        Ok(match (&self.numbering, number) {
            (Numbering::BasesFirst, 0) => self.table.chain.len() + 1,
            (Numbering::BasesFirst, _) => number,
            (Numbering::OwnFirst(ends), 0) if current == ends.len() => {
                return Err(self.malformed("the file has grown while it was read"));
            }
            (Numbering::OwnFirst(_), 0) => current + 1,
            (Numbering::OwnFirst(ends), _) => ends.len() + list_start + number,
        } as u32)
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
