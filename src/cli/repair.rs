//! `squash repair`

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::json;

use super::Context;
use super::args::RepairArgs;
use super::compress::{destination, label, refuse_terminal};
use super::problem::Problem;
use super::report::Stdout;
use super::source::{Source, is_dash};
use super::text::{escape, named};
use crate::container::recovery::{Prospect, assess, repair};
use crate::container::{self, Storage, StorageCursor};
use crate::foreign::detect;
use crate::tree::{Access, Audience, Destination, Output, Severity, bytes_of, make_spool};

pub(super) fn run(args: &RepairArgs, context: &Context) -> Result<(), Problem> {
    let destination = match &args.output {
        Some(output) => destination(output),
        None if is_dash(&args.archive) => Destination::Stdout,
        None => Destination::Path(default_name(&args.archive)),
    };
    let report = &context.report;
    report.begin("repair", if destination == Destination::Stdout { Stdout::Data } else { Stdout::Nothing });
    refuse_terminal(&destination, context)?;
    let (mut source, damaged) = Source::open(&args.archive)?.make_seekable()?;
    if let Ok(Some(_)) = detect(&mut source.input) {
        return Err(Problem::failed(&source.label, "only squash's own archives can be repaired"));
    }
    let name = label(&destination);
    let unwritable = |error| Problem::io(name, "write", error);
    let output = Output::open(&destination, context.force, |id| id == source.status.id)
        .map_err(|error| Problem::output(name, error))?;
    let copy: Arc<dyn Storage> =
        if output.is_atomic() { output.file().clone() } else { make_spool().map_err(unwritable)? };
    repair(&*damaged, &copy).map_err(|error| explain(error, &source.label, &damaged, name))?;
    if !output.is_atomic() {
        io::copy(&mut StorageCursor::new(copy.clone(), 0), &mut &**output.file()).map_err(unwritable)?;
    }
    let mended = count_differences(&*damaged, &*copy).map_err(|error| Problem::io(name, "read", error))?;
    output.publish(Access::Within(Audience::of(&source.status)), true).map_err(|error| Problem::output(name, error))?;
    report.set(named("output", bytes_of(name), json!({ "mended_bytes": mended })).into());
    report.summarise(format!("{}: whole, with {mended} bytes mended", escape(bytes_of(name))));
    Ok(())
}

fn default_name(archive: &Path) -> PathBuf {
    let stem = if archive.extension().is_some_and(|extension| extension == "sq") {
        archive.with_extension("")
    } else {
        archive.into()
    };
    let mut name = stem.into_os_string();
    name.push(".repaired.sq");
    name.into()
}

fn explain(error: container::Error, archive: &Path, damaged: &Arc<dyn Storage>, output: &Path) -> Problem {
    let damage = match error {
        container::Error::Damaged(damage) => damage,
        container::Error::Read(error) if error.kind() == io::ErrorKind::StorageFull => {
            return Problem::io(output, "write", error);
        }
        error => return Problem::archive(archive, error.into()),
    };
    let why = match assess(damaged) {
        Ok(Prospect::NoParity) => "it has no recovery record",
        _ => "there is more damage than its recovery record can mend",
    };
    let notice = Severity::Damaged.at(bytes_of(archive), format!("cannot repair: {why}; still {damage}"));
    notice.hint("'squash x --salvage' restores the files that are intact").into()
}

/// Bytes that the damaged archive lacks, or cannot give, count as different.
fn count_differences(damaged: &dyn Storage, mended: &dyn Storage) -> io::Result<u64> {
    let (mut old, mut new, mut count) = (vec![0; 1 << 20], vec![0; 1 << 20], 0);
    for start in (0..mended.size()?).step_by(new.len()) {
        let (old_len, new_len) = (damaged.read_at(&mut old, start).unwrap_or(0), mended.read_at(&mut new, start)?);
        let same = old[..old_len].iter().zip(&new[..new_len]).filter(|(old, new)| old == new).count();
        count += (new_len - same) as u64;
    }
    Ok(count)
}
