//! Removes the old archive for `--rm`, once the new one has been verified and is on the disk.
//!
//! It stays if the new one lacks anything of it, or if another archive may depend on it. An increment knows its base by
//! an identity, which repacking changes.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use super::source::RepackSource;
use crate::archive::{Base, Error, References};
use crate::bases::remains::has_remains_suffix;
use crate::cli::context::RunContext;
use crate::cli::input::catalog::{is_catalog, read_catalog};
use crate::cli::input::keys::load_keys;
use crate::cli::input::paths::is_dash;
use crate::cli::problem::{Problem, ProblemKind};
use crate::cli::text::escape;
use crate::container::{MAGIC, Storage};
use crate::foreign::Format;
use crate::tree::{FileStatus, Severity, bytes_of, directory_of, is_temporary_name, try_lock_for_removal};

/// Fails unless `path` is itself a file. Removing a link to an archive would free nothing.
pub(super) fn check_removable(path: &Path) -> Result<(), Problem> {
    if is_dash(path) || FileStatus::of_path(path).is_ok_and(|status| !status.is_file()) {
        return Err(Problem::usage("--rm needs the name of the archive's own file"));
    }
    Ok(())
}

/// Reports why the archive stays, if it does. `output` is the new archive.
pub(super) fn remove_source(
    source: &RepackSource,
    is_copied_whole: bool,
    is_base_of_output: bool,
    output: &Path,
    context: &RunContext,
) {
    let path = &source.reader.label;
    let removed = match (is_copied_whole, is_base_of_output) {
        (false, _) => Err(Problem::failed(path, "the new archive does not hold all of it")),
        (_, true) => Err(Problem::failed(path, "it is a base of the new archive")),
        _ => remove_if_unused(source, output, context),
    };
    if let Err(problem) = removed {
        context
            .report
            .problem(Problem { kind: ProblemKind::Runtime(Severity::Skipped), ..problem }.context("not removed"));
    }
}

fn remove_if_unused(source: &RepackSource, output: &Path, context: &RunContext) -> Result<(), Problem> {
    let path = &source.reader.label;
    // A backup locks its bases until the increment has its name, so the search for increments comes after the lock.
    let _lock = match source.reader.format {
        Format::Squash => {
            let lock = try_lock_for_removal(path).map_err(|error| Problem::io(path, "lock", error))?;
            let lock = lock.ok_or_else(|| Problem::failed(path, "a backup is using it"))?;
            check_has_no_increment(source, output, context)?;
            Some(lock)
        }
        _ => None,
    };
    let now = FileStatus::of_path(path).map_err(|error| Problem::io(path, "find", error))?;
    let read = &source.reader.status;
    if (now.id, now.len, now.modified) != (read.id, read.len, read.modified) {
        return Err(Problem::failed(path, "it changed after it was read"));
    }
    std::fs::remove_file(path).map_err(|error| Problem::io(path, "remove", error))
}

/// Fails if an archive or a catalog in the same directory lists this one as a base, or might and cannot be read.
fn check_has_no_increment(source: &RepackSource, output: &Path, context: &RunContext) -> Result<(), Problem> {
    let reader = &source.reader;
    let path = &reader.label;
    let Some(storage) = reader.storage.clone() else { return Ok(()) };
    let keys = load_keys(&source.args.keys)?;
    let base = Base::open_if_single(storage, Vec::new(), escape(bytes_of(path)), &keys);
    // Several archives in one file cannot be a base.
    let Some(base) = base.map_err(|error| Problem::archive(path, error))? else { return Ok(()) };
    let output_id = FileStatus::of_target(output).ok().map(|status| status.id);
    let uses_base = |other: &Path| -> Result<bool, Error> {
        let is_candidate = |status: FileStatus| {
            status.is_file() && status.len > 0 && status.id != reader.status.id && Some(status.id) != output_id
        };
        let is_temporary = is_temporary_name(other.file_name().unwrap_or_default().as_encoded_bytes());
        if is_temporary || has_remains_suffix(other) || !FileStatus::of_target(other).is_ok_and(is_candidate) {
            return Ok(false);
        }
        let file: Arc<dyn Storage> = Arc::new(File::open(other).map_err(Error::Read)?);
        let mut head = [0; MAGIC.len()];
        file.read_at(&mut head, 0).map_err(Error::Read)?;
        if head != MAGIC && other.extension().is_none_or(|extension| extension != "sq") {
            return Ok(false);
        }
        let mut references = References::default();
        let outcome = references.add_file(&file, &keys, context.resources);
        // In joined archives, an increment may come before one that cannot be read.
        if references.into_uses().contains_key(&base.name.identity) { Ok(true) } else { outcome.map(|()| false) }
    };
    let unlisted = |error| Problem::io(path, "list its directory", error);
    for other in std::fs::read_dir(directory_of(path)).map_err(unlisted)? {
        let other = other.map_err(unlisted)?.path();
        let name = escape(bytes_of(other.file_name().unwrap_or_default().as_ref()));
        if is_catalog(&other) {
            let catalog = read_catalog(&other, context.resources.memory)?;
            if catalog.archives().iter().any(|archive| archive.identity == base.name.identity) {
                return Err(Problem::failed(path, format!("the next increment on the catalog {name} would need it"))
                    .hint("remove that catalog first, if no backup is to build on it"));
            }
        }
        match uses_base(&other) {
            Ok(false) => {}
            // A chain is all encrypted or all plain.
            Err(Error::Key(_)) if !reader.is_encrypted() => {}
            Ok(true) => {
                return Err(Problem::failed(path, format!("{name} is an increment on it"))
                    .hint("repack the increments first, from the newest back"));
            }
            Err(error) => return Err(Problem::archive(path, error).context(format!("{name} might depend on it"))),
        }
    }
    Ok(())
}
