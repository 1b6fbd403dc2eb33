//! `squash repair`

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::json;

use super::Context;
use super::args::RepairArgs;
use super::destination::{destination, label, refuse_terminal};
use super::problem::Problem;
use super::report::Stdout;
use super::source::{Source, is_dash};
use super::text::{escape, named};
use crate::archive::Error;
use crate::container::recovery::Repair;
use crate::container::{self, Storage};
use crate::foreign::detect;
use crate::tree::{Access, Audience, Blocking, Destination, Output, Severity, bytes_of};

const MAX_COMPARED_LEN: usize = 512 << 10;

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
    let output = Output::open(&destination, context.force, |id| id == source.status.id)
        .map_err(|error| Problem::output(name, error))?;
    let mut mender = Mender { output: output.file(), damaged: &*damaged, position: 0, mended: 0, has_failed: false };
    let limit = context.resources.memory;
    let repair = Repair::prepare(&damaged, limit)
        .map_err(|error| Problem::archive(&source.label, Error::from_container(error, limit)))?;
    let trailing = match repair.write(&mut mender) {
        Err(container::Error::Read(error)) if mender.has_failed => return Err(Problem::io(name, "write", error)),
        repaired => repaired.map_err(|error| explain(error, &source.label, repair.has_parity))?,
    };
    if let Some(offset) = trailing {
        let message = format!("what follows the end, from byte {offset}, is no archive, and is copied as it is");
        report.problem(Severity::Skipped.at(bytes_of(&source.label), message).into());
    }
    let mended = mender.mended;
    output.publish(Access::Within(Audience::of(&source.status)), true).map_err(|error| Problem::output(name, error))?;
    report.set(named("output", bytes_of(name), json!({ "mended_bytes": mended })).into());
    report.summarise(format!("{}: whole, with {mended} bytes mended", escape(bytes_of(name))));
    Ok(())
}

pub(super) fn default_name(archive: &Path) -> PathBuf {
    let stem = if archive.extension().is_some_and(|extension| extension == "sq") {
        archive.with_extension("")
    } else {
        archive.into()
    };
    let mut name = stem.into_os_string();
    name.push(".repaired.sq");
    name.into()
}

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
struct Mender<'a> {
    output: &'a File,
    damaged: &'a dyn Storage,
    position: u64,
    mended: u64,
    has_failed: bool,
}

impl Write for Mender<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // The old bytes are read for comparison, so a long frame is taken in pieces.
        let bytes = &bytes[..bytes.len().min(MAX_COMPARED_LEN)];
        Blocking(self.output).write_all(bytes).inspect_err(|_| self.has_failed = true)?;
        let mut old = vec![0; bytes.len()];
        let old_len = self.damaged.read_at(&mut old, self.position).unwrap_or(0);
        let same = old[..old_len].iter().zip(bytes).filter(|(old, new)| old == new).count();
        self.mended += (bytes.len() - same) as u64;
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
