//! `squash repair` writes a copy of an archive in which the damaged parts are rebuilt from its parity.
//!
//! The damaged archive is never altered, and the copy gets its name only if it is whole.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use serde_json::json;

use crate::archive::{Error, References};
use crate::bases::repaired_name;
use crate::cli::args::RepairArgs;
use crate::cli::context::RunContext;
use crate::cli::destination::{destination_label, destination_of, refuse_terminal};
use crate::cli::input::archive_file::ArchiveFile;
use crate::cli::input::bases::BaseOpener;
use crate::cli::input::keys::load_keys;
use crate::cli::input::paths::is_dash;
use crate::cli::problem::Problem;
use crate::cli::report::StdoutUse;
use crate::cli::text::{escape, named_object};
use crate::container::recovery::Repair;
use crate::container::{self, Storage};
use crate::foreign::detect;
use crate::tree::{AllowedReaders, Blocking, Destination, OutputMode, OutputWriter, Severity, bytes_of};

/// The most bytes that are compared with the damaged archive at a time.
const MAX_COMPARED_LEN: usize = 512 << 10;

pub(super) fn run(args: &RepairArgs, context: &RunContext) -> Result<(), Problem> {
    let destination = match &args.output {
        Some(output) => destination_of(output),
        None if is_dash(&args.archive) => Destination::Stdout,
        None => Destination::Path(repaired_name(&args.archive)),
    };
    let report = &context.report;
    report.begin("repair", if destination == Destination::Stdout { StdoutUse::Data } else { StdoutUse::Nothing });
    refuse_terminal(&destination, context)?;
    let (mut source, damaged) = ArchiveFile::open(&args.archive)?.make_seekable()?;
    if let Ok(Some(_)) = detect(&mut source.input) {
        return Err(Problem::failed(&source.label, "only squash's own archives can be repaired"));
    }
    let name = destination_label(&destination);
    let output = OutputWriter::open(&destination, context.force, |id| id == source.status.id)
        .map_err(|error| Problem::output(name, error))?;
    let mut writer =
        RepairWriter { output: output.file(), damaged: &*damaged, position: 0, mended_len: 0, has_failed: false };
    let limit = context.resources.memory;
    let repair = Repair::prepare(&damaged, limit)
        .map_err(|error| Problem::archive(&source.label, Error::from_container(error, limit)))?;
    let trailing = match repair.write(&mut writer) {
        Err(container::Error::Read(error)) if writer.has_failed => return Err(Problem::write(name, error)),
        repaired => repaired.map_err(|error| explain(error, &source.label, repair.has_parity))?,
    };
    if let Some(offset) = trailing {
        let message = format!("what follows the end, from byte {offset}, is no archive, and is copied as it is");
        report.problem(Severity::Skipped.at(bytes_of(&source.label), message).into());
    }
    let mended_len = writer.mended_len;
    let mended: Arc<dyn Storage> = if output.is_atomic() { output.file().clone() } else { damaged.clone() };
    // `prune` and `--base DIR` go by the time, so a repaired old backup must not pass for today's.
    if source.status.is_file() {
        output.set_modified(source.status.modified);
    }
    output
        .publish(OutputMode::Within(AllowedReaders::of(&source.status)), true)
        .map_err(|error| Problem::output(name, error))?;
    report.set(named_object("output", bytes_of(name), json!({ "mended_bytes": mended_len })).into());
    report.set_summary(format!("{}: whole, with {mended_len} bytes mended", escape(bytes_of(name))));
    mention_damaged_bases(&mended, args, name, context);
    Ok(())
}

/// An increment that is whole itself still does not restore if one of its bases is damaged.
fn mention_damaged_bases(archive: &Arc<dyn Storage>, args: &RepairArgs, name: &Path, context: &RunContext) {
    let mut references = References::default();
    // The repair is done in any case, so what cannot be read or found is not mentioned.
    let keys = load_keys(&args.keys).unwrap_or_default();
    _ = references.add_file(archive, &keys, context.resources);
    let names = references.listed_bases();
    let uses = references.into_uses();
    let mut find_base = BaseOpener::new(context.resources, &keys).finder(&args.archive, &[]);
    let mut faults = Vec::new();
    for base in names.iter().filter(|base| uses.contains_key(&base.identity)) {
        let fault = match find_base(base).and_then(|content| content.check_structure().map(|()| content)) {
            Ok(content) => content.first_fault(),
            Err(error) => matches!(error, Error::Damaged(_)).then(|| error.to_string()),
        };
        faults.extend(fault.filter(|fault| !faults.contains(fault)));
    }
    for fault in faults {
        let notice = Severity::Note.at(bytes_of(name), fault);
        context.report.problem(notice.hint("run 'squash repair' on that base too").into());
    }
}

/// Says why the repair failed, and what is left to try.
fn explain(error: container::Error, archive: &Path, has_parity: bool) -> Problem {
    let damage = match error {
        container::Error::Damaged(damage) => damage,
        error => return Problem::archive(archive, error.into()),
    };
    let why =
        if has_parity { "there is more damage than its recovery record can mend" } else { "it has no recovery record" };
    let notice = Severity::Damaged.at(bytes_of(archive), format!("cannot repair: {why}; still {damage}"));
    notice.hint("'squash x --salvage' restores the files that are intact").into()
}

/// Passes the repaired archive on, and counts the bytes that the damaged one lacks or has wrong.
struct RepairWriter<'a> {
    output: &'a File,
    damaged: &'a dyn Storage,
    position: u64,
    mended_len: u64,
    /// Set when the output fails. The repair reports any I/O error as one of reading, so this tells them apart.
    has_failed: bool,
}

impl Write for RepairWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // The old bytes are read for comparison, so a long frame is taken in pieces.
        let bytes = &bytes[..bytes.len().min(MAX_COMPARED_LEN)];
        Blocking(self.output).write_all(bytes).inspect_err(|_| self.has_failed = true)?;
        let mut old = vec![0; bytes.len()];
        let old_len = self.damaged.read_at(&mut old, self.position).unwrap_or(0);
        let same = old[..old_len].iter().zip(bytes).filter(|(old, new)| old == new).count();
        self.mended_len += (bytes.len() - same) as u64;
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
