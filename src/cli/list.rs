//! `squash l`

use std::path::Path;
use std::sync::Arc;

use jiff::tz::TimeZone;
use serde_json::{Map, Value, json};

use super::Context;
use super::args::ListArgs;
use super::problem::Problem;
use super::report::{Listing, Stdout};
use super::selection::{Heirs, Selection};
use super::source::{Archive, Reading, Source, Sums, archives_or_stdin};
use super::text::{escape, named, put_name};
use crate::archive::{Depth, Ending, Entry, EntryKind, Event, Timestamp};
use crate::tree::bytes_of;

/// A file of many blocks may have many methods; the line names the first few.
const MAX_METHODS: usize = 4;

pub(super) fn run(args: &ListArgs, context: &Context) -> Result<(), Problem> {
    let report = &context.report;
    report.begin("list", Stdout::Listing);
    let selection = Selection::new(&args.only);
    let paths = archives_or_stdin(&args.archives, context)?;
    let mut lister = Lister { listing: Listing::new(report, "items")?, args, is_long: report.is_verbose, zone: None };
    let mut sums = Sums::default();
    for path in paths {
        let listed = open(&path, args, &selection, context).and_then(|mut archive| {
            let listed = lister.list(&mut archive);
            archive.tally(&mut sums);
            if let Some(base) = archive.bases.last() {
                report.detail(|| format!("{}: an increment on {}", escape(bytes_of(&archive.label)), escape(base)));
            }
            listed
        });
        lister.listing.flush()?;
        listed.unwrap_or_else(|problem| report.problem(problem));
    }
    selection.report_unmatched(report);
    report.set_counts(sums.totals, sums.archive_bytes);
    Ok(())
}

fn open(path: &Path, args: &ListArgs, selection: &Selection, context: &Context) -> Result<Archive, Problem> {
    let source = Source::open(path)?;
    let depth = if context.report.is_verbose { Depth::Methods } else { Depth::Names };
    let mut reading = Reading::new(depth, args.raw, context.resources, &args.read);
    reading.selector = selection.selector(source.stream_name(reading.layers), Heirs::new());
    source.read(reading, &context.report)
}

struct Row {
    entry: Box<Entry>,
    size: u64,
    methods: Vec<Arc<str>>,
    ending: Ending,
}

struct Lister<'a> {
    listing: Listing,
    args: &'a ListArgs,
    is_long: bool,
    zone: Option<TimeZone>,
}

impl Lister<'_> {
    fn list(&mut self, archive: &mut Archive) -> Result<(), Problem> {
        let mut open: Option<Row> = None;
        loop {
            let event = archive.next();
            let is_complete = match (event.as_ref().map(Option::as_ref), &mut open) {
                (Ok(Some(Event::Hole(len) | Event::Unread(len, _))), Some(row)) => {
                    row.size = row.size.saturating_add(*len);
                    false
                }
                (Ok(Some(Event::Method(method))), Some(row)) => {
                    if !row.methods.contains(method) && row.methods.len() <= MAX_METHODS {
                        row.methods.push(method.clone());
                    }
                    false
                }
                (Ok(Some(Event::End(ending))), Some(row)) => {
                    row.ending = *ending;
                    true
                }
                (Err(_), _) => true,
                _ => false,
            };
            if let Some(row) = open.take_if(|_| is_complete) {
                self.print(&row, archive)?;
            }
            match event? {
                Some(Event::Begin(entry)) => {
                    let is_file = entry.kind == EntryKind::File;
                    let row = Row {
                        entry,
                        size: 0,
                        methods: Vec::new(),
                        ending: if is_file { Ending::Damaged } else { Ending::Whole },
                    };
                    if is_file { open = Some(row) } else { self.print(&row, archive)? }
                }
                Some(_) => {}
                None => return Ok(()),
            }
        }
    }

    fn print(&mut self, row: &Row, archive: &Archive) -> Result<(), Problem> {
        let (is_long, is_numeric, zone) = (self.is_long, self.args.numeric_owner, &mut self.zone);
        let line = || match is_long {
            true => long_line(row, is_numeric, zone.get_or_insert_with(TimeZone::system)),
            false => escape(&row.entry.path),
        };
        self.listing.add(line, || item(row, bytes_of(&archive.label), is_long))
    }
}

fn long_line(row: &Row, is_numeric: bool, zone: &TimeZone) -> String {
    let Entry { path, kind, meta } = &*row.entry;
    let name = |name: &[u8], number: u32| if is_numeric || name.is_empty() { number.to_string() } else { escape(name) };
    let owner = meta
        .owner
        .as_ref()
        .map_or("-".to_owned(), |owner| format!("{}/{}", name(&owner.user, owner.uid), name(&owner.group, owner.gid)));
    let size = match kind {
        EntryKind::CharDevice(device) | EntryKind::BlockDevice(device) => format!("{},{}", device.major, device.minor),
        _ => row.size.to_string(),
    };
    let time = meta.modified.map_or("-".to_owned(), |time| spell_time(time, zone));
    let mut methods: Vec<&str> = row.methods.iter().map(|method| &**method).collect();
    if let Some(more) = methods.get_mut(MAX_METHODS) {
        *more = "...";
    }
    let methods = if methods.is_empty() { "-".to_owned() } else { methods.join("|") };
    let tail = match (kind, row.ending) {
        (EntryKind::Symlink(target), _) => format!(" -> {}", escape(target)),
        (EntryKind::HardLink(first), _) => format!(" link to {}", escape(first)),
        (_, Ending::Whole) => String::new(),
        (_, ending) => format!(" ({})", ending_name(ending)),
    };
    format!("{} {owner:<9} {size:>10} {time:<16} {methods:<8} {}{tail}", spell_mode(kind, meta.mode), escape(path))
}

fn spell_time(time: Timestamp, zone: &TimeZone) -> String {
    match jiff::Timestamp::from_second(time.seconds) {
        Ok(time) => zone.to_datetime(time).strftime("%Y-%m-%d %H:%M").to_string(),
        Err(_) => format!("@{}", time.seconds),
    }
}

/// As `ls -l` has it.
fn spell_mode(kind: &EntryKind, mode: Option<u32>) -> String {
    let mut text = String::from(match kind {
        EntryKind::File => '-',
        EntryKind::Directory => 'd',
        EntryKind::Symlink(_) => 'l',
        EntryKind::HardLink(_) => 'h',
        EntryKind::Fifo => 'p',
        EntryKind::CharDevice(_) => 'c',
        EntryKind::BlockDevice(_) => 'b',
    });
    let Some(mode) = mode else { return text + "?????????" };
    for (shift, special, letters) in [(6, 0o4000, "Ss"), (3, 0o2000, "Ss"), (0, 0o1000, "Tt")] {
        let last = if mode & special == 0 { "-x" } else { letters };
        text.extend(
            [(2, "-r"), (1, "-w"), (0, last)]
                .map(|(bit, pair)| char::from(pair.as_bytes()[(mode >> shift >> bit & 1) as usize])),
        );
    }
    text
}

fn ending_name(ending: Ending) -> &'static str {
    match ending {
        Ending::Whole => "whole",
        Ending::Changed => "changed",
        Ending::Unreadable => "incomplete",
        Ending::Damaged => "damaged",
    }
}

fn item(row: &Row, archive: &[u8], with_methods: bool) -> Map<String, Value> {
    let Entry { path, kind, meta } = &*row.entry;
    let (modified, owner) = (meta.modified, meta.owner.as_deref());
    let mut item = named(
        "path",
        path,
        json!({
            "type": kind.name(),
            "size": row.size,
            "mode": meta.mode,
            "mtime": modified.map(|time| time.seconds),
            "mtime_nanos": modified.map(|time| time.nanos),
            "uid": owner.map(|owner| owner.uid),
            "gid": owner.map(|owner| owner.gid),
            "state": ending_name(row.ending),
        }),
    );
    let names = [
        ("user", owner.map(|owner| &owner.user[..])),
        ("group", owner.map(|owner| &owner.group[..])),
        ("target", kind.link_target()),
    ];
    for (key, name) in names.into_iter().chain([("archive", Some(archive))]) {
        match name.filter(|name| !name.is_empty()) {
            Some(name) => put_name(&mut item, key, name),
            None => drop(item.insert(key.to_owned(), Value::Null)),
        }
    }
    item.extend(with_methods.then(|| ("methods".to_owned(), row.methods.iter().map(|method| &**method).collect())));
    item
}
