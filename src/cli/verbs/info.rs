//! `squash info` describes archives: their sizes, methods, parity, encryption and bases, and who can read them.
//!
//! It reads entries and the headers of frames, and decodes no content. Each fact is a line for people and some fields
//! for `--json`, and the two are added together.

use std::path::Path;
use std::sync::Arc;

use serde_json::{Map, Value, json};

use crate::archive::{BaseUse, Depth, FindBase, References, StorageFacts, WindowLen};
use crate::cli::args::InfoArgs;
use crate::cli::context::RunContext;
use crate::cli::input::archive_file::{ArchiveFile, ArchiveReadOptions};
use crate::cli::input::archive_reader::ArchiveReader;
use crate::cli::input::bases::BaseOpener;
use crate::cli::input::catalog::{is_catalog, read_catalog};
use crate::cli::input::keys::load_keys;
use crate::cli::input::paths::{archives_or_stdin, is_dash};
use crate::cli::problem::Problem;
use crate::cli::report::{RunTotals, StdoutUse, print_stdout, totals_json};
use crate::cli::text::{escape, escape_controls, format_count, format_size, into_fields, named_object};
use crate::codec::Release;
use crate::container::encryption::{KeySummary, describe};
use crate::container::{self, ArchiveFlags, ArchiveHeader, Keys, MAGIC, Storage};
use crate::foreign::Format;
use crate::tree::{Severity, bytes_of};

pub(super) fn run(args: &InfoArgs, context: &RunContext) -> Result<(), Problem> {
    let report = &context.report;
    report.begin("info", StdoutUse::Listing);
    let mut run_totals = RunTotals::default();
    // This may ask the user, so it comes before the progress bar.
    load_keys(&args.read.keys)?;
    for path in archives_or_stdin(&args.archives, context)? {
        let mut description = Description::default();
        let outcome = match is_catalog(&path) {
            true => describe_catalog(&path, &mut description, context),
            false => describe_archive(&path, args, &mut description, context, &mut run_totals),
        };
        // What was learnt before a failure is still shown.
        if !description.fields.is_empty() {
            report.add_archive(|| description.fields);
            if !report.is_json {
                print_stdout(description.text)?;
            }
        }
        if let Err(problem) = outcome {
            report.problem(problem);
        }
    }
    report.set_counts(run_totals.totals, run_totals.archive_bytes);
    Ok(())
}

#[derive(Default)]
struct Description {
    text: String,
    fields: Map<String, Value>,
}

impl Description {
    fn begin(&mut self, path: &Path) {
        self.text = format!("{}\n", escape(bytes_of(path)));
        self.fields = named_object("path", bytes_of(path), Value::Null);
    }

    /// Adds a fact. Further lines of its `text` go under the first.
    fn add(&mut self, title: &str, text: &str, fields: Value) {
        for (index, line) in text.lines().enumerate() {
            self.text += &format!("  {:<11} {line}\n", if index == 0 { title } else { "" });
        }
        self.fields.extend(into_fields(fields));
    }
}

fn describe_catalog(path: &Path, description: &mut Description, context: &RunContext) -> Result<(), Problem> {
    let catalog = read_catalog(path, context.resources.memory)?;
    description.begin(path);
    description.add("format", "catalog", json!({ "format": "catalog" }));
    let names: Vec<_> = catalog.archives().iter().map(|name| escape(&name.file_name)).collect();
    let bases: Vec<_> =
        catalog.archives().iter().map(|name| named_object("path", &name.file_name, Value::Null)).collect();
    description.add("stands for", &names.join("\n"), json!({ "bases": bases }));
    Ok(())
}

fn describe_archive(
    path: &Path,
    args: &InfoArgs,
    description: &mut Description,
    context: &RunContext,
    run_totals: &mut RunTotals,
) -> Result<(), Problem> {
    let mut source = ArchiveFile::open(path)?;
    let keys = load_keys(&args.read.keys)?;
    let mut key_summary = None;
    if source.input.peek(MAGIC.len()).is_ok_and(|head| head == MAGIC) {
        let storage;
        (source, storage) = source.make_seekable()?;
        let explain = |error: container::Error| Problem::archive(&source.label, error.into());
        key_summary = describe(&storage).map_err(explain)?;
        if key_summary.is_some() && keys.is_empty() {
            let len = storage.size().map_err(|error| explain(error.into()))?;
            run_totals.archive_bytes += len;
            description.begin(&source.label);
            describe_without_key(len, ArchiveHeader::read(&*storage, 0).map_err(explain)?, key_summary, description);
            let note = Severity::Note.at(bytes_of(&source.label), "it is encrypted, and shows no more without its key");
            context.report.problem(note.hint("-i FILE names a private key, and --passphrase asks for one").into());
            return Ok(());
        }
    }
    let options = ArchiveReadOptions::new(Depth::Names, false, context.resources, &args.read);
    let mut archive = source.read(options, &context.report)?;
    while archive.next()?.is_some() {}
    run_totals.totals.add(archive.totals);
    run_totals.archive_bytes += archive.len();
    description.begin(&archive.label);
    describe_sizes(&archive, description);
    if archive.format != Format::Squash && archive.is_encrypted() {
        description.add("encryption", "with a passphrase", json!({ "encrypted": true }));
    }
    let Some(storage) = archive.storage.clone().filter(|_| archive.format == Format::Squash) else { return Ok(()) };
    let facts = StorageFacts::read(&storage, &keys).map_err(|error| Problem::archive(&archive.label, error))?;
    describe_storage(&facts, description);
    describe_protection(facts.header, key_summary, description);
    let beside = if is_dash(path) { Path::new("") } else { path };
    let find_base = BaseOpener::new(context.resources, &keys).finder(beside, &args.read.base);
    let for_bases = describe_bases(&archive, &storage, &keys, find_base, description, context)?;
    describe_reader(facts.oldest_reader(archive.bases.len()).max(for_bases), description);
    Ok(())
}

fn describe_sizes(archive: &ArchiveReader, description: &mut Description) {
    let totals = archive.totals;
    let format = archive.format.extension();
    let is_remains = archive.flags.contains(ArchiveFlags::REMAINS);
    let format_text = if is_remains { format!("{format}, the remains of pruned archives") } else { format.to_string() };
    description.add("format", &format_text, json!({ "format": format, "remains": is_remains }));
    let content = format!(
        "{} in {}; {}, of which {}",
        format_size(totals.bytes),
        format_count(totals.files, "file", "files"),
        format_count(totals.entries, "entry", "entries"),
        format_count(totals.directories, "is a directory", "are directories"),
    );
    description.add("content", &content, totals_json(totals, archive.len()));
    let share = 100.0 * archive.len() as f64 / totals.bytes as f64;
    let share = if totals.bytes > 0 { format!(" ({share:.1}%)") } else { String::new() };
    description.add("size", &format!("{}{share}", format_size(archive.len())), Value::Null);
}

fn describe_storage(facts: &StorageFacts, description: &mut Description) {
    let mut stored =
        format!("{} in {}", format_size(facts.stored_len), format_count(facts.block_count, "block", "blocks"));
    if facts.archive_count > 1 {
        stored += &format!(" of {} archives that follow each other", facts.archive_count);
    }
    description.add("stored", &stored, json!({ "stored_bytes": facts.stored_len, "blocks": facts.block_count }));
    let mut methods: Vec<_> =
        facts.methods.iter().map(|(method, &len)| format!("{} by {method}", format_size(len))).collect();
    if facts.copied_len > 0 {
        methods.push(format!("{} as far repeats", format_size(facts.copied_len)));
    }
    description.add(
        "methods",
        &methods.join("\n"),
        json!({ "methods": facts.methods, "copied_bytes": facts.copied_len }),
    );
    let window = if facts.window == WindowLen::NONE { "none".to_owned() } else { format_size(facts.window.bytes()) };
    description.add("window", &window, json!({ "window": facts.window.bytes() }));
}

fn describe_without_key(len: u64, header: ArchiveHeader, keys: Option<KeySummary>, description: &mut Description) {
    description.add("format", "sq", json!({ "format": "sq", "remains": header.flags.contains(ArchiveFlags::REMAINS) }));
    description.add("size", &format_size(len), json!({ "archive_bytes": len }));
    describe_protection(header, keys, description);
    describe_reader(Release::V1_1, description);
}

fn describe_reader(release: Release, description: &mut Description) {
    description.add(
        "read by",
        &format!("squash {release} and later"),
        json!({ "oldest_release": release.to_string() }),
    );
}

fn describe_protection(header: ArchiveHeader, keys: Option<KeySummary>, description: &mut Description) {
    let percent = header.recovery.map(|share| f64::from(share.per_mille()) / 10.0);
    let parity = percent.map_or("none".to_owned(), |percent| format!("{percent}%"));
    description.add("parity", &parity, json!({ "recovery_percent": percent }));
    let encryption = keys.map_or("none".to_owned(), |keys| {
        format!("for {}; it opens with {}", format_count(keys.count as u64, "recipient", "recipients"), keys.kinds)
    });
    let fields = json!({ "encrypted": keys.is_some(), "recipients": keys.map_or(0, |keys| keys.count) });
    description.add("encryption", &encryption, fields);
}

/// Says how much the archive takes from each base, and where that is now. Returns the oldest release that reads them.
fn describe_bases(
    archive: &ArchiveReader,
    storage: &Arc<dyn Storage>,
    keys: &Keys,
    mut find_base: FindBase,
    description: &mut Description,
    context: &RunContext,
) -> Result<Release, Problem> {
    let mut references = References::default();
    if !archive.bases.is_empty() {
        references
            .add_file(storage, keys, context.resources)
            .map_err(|error| Problem::archive(&archive.label, error))?;
    }
    let names = references.listed_bases();
    let uses = references.into_uses();
    let mut release = Release::V1_0;
    let mut lines = Vec::new();
    let mut items = Vec::new();
    for name in names {
        let used_len = uses.get(&name.identity).map_or(0, BaseUse::len);
        let found = find_base(&name);
        let holders: Vec<_> = found.iter().flat_map(|content| content.holder_labels()).collect();
        // Release 1.0 asks for every base that is listed, needed or not.
        let is_pruned = found.is_err() && used_len == 0;
        release = release.max(if is_pruned {
            Release::V1_1
        } else {
            found.as_ref().map_or(release, |content| content.oldest_reader())
        });
        let place = match &found {
            _ if used_len == 0 => "not needed".to_owned(),
            Ok(_) => format!("{} from {}", format_size(used_len), holders.join(", ")),
            Err(error) => format!("{} needed, but {}", format_size(used_len), escape_controls(&error.to_string())),
        };
        lines.push(format!("{}: {place}", escape(&name.file_name)));
        items.push(named_object("path", &name.file_name, json!({ "used_bytes": used_len, "found_in": holders })));
    }
    let text = if lines.is_empty() { "none".to_owned() } else { lines.join("\n") };
    description.add("bases", &text, json!({ "bases": items }));
    Ok(release)
}
