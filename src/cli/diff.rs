//! `squash diff`

use serde_json::json;

use super::args::DiffArgs;
use super::problem::{Exit, Problem};
use super::report::{Listing, Stdout};
use super::source::{Archive, Reading, Source, Sums, archives_or_stdin};
use super::text::{escape, named};
use super::{Context, lists};
use crate::archive::{Depth, Event};
use crate::container::ArchiveFlags;
use crate::tree::{Change, CompareOptions, Comparer, Difference, FileSet};

pub(super) fn run(args: &DiffArgs, context: &Context) -> Result<(), Problem> {
    let report = &context.report;
    report.begin("diff", Stdout::Listing);
    let excludes = lists::excludes(&args.exclude, report)?;
    archives_or_stdin(std::slice::from_ref(&args.archive), context)?;
    let mut reading = Reading::new(Depth::Content, false, context.resources, &args.read);
    reading.owners = args.owners.owners();
    let own_files = reading.inputs.clone();
    let mut archive = Source::open(&args.archive)?.read(reading, report)?;
    own_files.insert(archive.status.id);
    let options = CompareOptions {
        owners: args.owners.owners(),
        excludes,
        exclude_caches: args.exclude.exclude_caches,
        one_file_system: args.one_file_system,
        covers_root: archive.flags.contains(ArchiveFlags::CONTENTS),
    };
    let (mut listing, mut printed) = (Listing::new(report, "differences")?, Ok(()));
    let mut print = |Difference { path, change }| {
        report.raise_exit(Exit::Different);
        let (word, aspects) = match change {
            Change::Changed(aspects) => ("changed", aspects),
            Change::Vanished => ("vanished", Vec::new()),
            Change::New => ("new", Vec::new()),
        };
        let details = if aspects.is_empty() { String::new() } else { format!(" ({})", aspects.join(", ")) };
        let line = || format!("{word:<8} {}{details}", escape(&path));
        if printed.is_ok() {
            printed = listing.add(line, || named("path", &path, json!({ "change": word, "what": aspects })));
        }
    };
    let comparer = Comparer::new(&args.directory, options, &mut print, report.notify());
    let compared = comparer
        .map_err(|error| Problem::io(&args.directory, "open", error))
        .and_then(|comparer| compare(&mut archive, comparer, &own_files));
    let mut sums = Sums::default();
    archive.tally(&mut sums);
    report.set_counts(sums.totals, sums.archive_bytes);
    listing.flush().and(printed).and(compared)
}

fn compare(archive: &mut Archive, mut comparer: Comparer, own_files: &FileSet) -> Result<(), Problem> {
    while let Some(event) = archive.next().inspect_err(|_| comparer.flush())? {
        match event {
            Event::Begin(entry) => comparer.begin(&entry),
            Event::Data(piece) => comparer.data(&piece),
            Event::Hole(len) => comparer.hole(len),
            Event::End(_) => comparer.end(),
            _ => {}
        }
    }
    comparer.finish(own_files);
    Ok(())
}
