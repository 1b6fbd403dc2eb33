//! `squash mount` shows an archive, or each archive in a directory, as a read-only file system.
//!
//! | module | its job |
//! |---|---|
//! | `session` | mounts, waits for the end, and says what is missing for a mount |
//! | `filesystem`, `inode` | answer the kernel's requests, in its terms |
//! | `folders` | keeps track of a directory's archives, and of which of them are in memory |
//! | `archive` | opens one archive, and reads its entries into a tree |

mod archive;
mod filesystem;
mod folders;
mod inode;
mod session;

use std::path::Path;
use std::sync::Arc;

use serde_json::json;

use self::archive::{ArchiveLoader, Reading};
use self::filesystem::{ArchiveFilesystem, Shown};
use self::folders::Folders;
use crate::archive::SharedReader;
use crate::cli::args::MountArgs;
use crate::cli::context::RunContext;
use crate::cli::input::archive_file::ArchiveFile;
use crate::cli::input::keys::load_keys;
use crate::cli::input::paths::{archives_or_stdin, is_dash};
use crate::cli::problem::Problem;
use crate::cli::report::{RunTotals, StdoutUse};
use crate::cli::text::named_object;
use crate::tree::{bytes_of, directory_of, make_spool};

pub(super) fn run(args: &MountArgs, context: &RunContext) -> Result<(), Problem> {
    let report = &context.report;
    report.begin("mount", StdoutUse::Nothing);
    report.set(named_object("mountpoint", bytes_of(&args.mountpoint), json!(null)).into());
    let is_directory = !is_dash(&args.source) && args.source.is_dir();
    let directory = if is_directory { &args.source } else { directory_of(&args.source) };
    session::check_mountpoint(&args.mountpoint)?;
    if is_directory || args.salvage {
        refuse_to_hide(args, directory)?;
    }
    let keys = load_keys(&args.keys)?;
    let loader = ArchiveLoader::new(args, directory, &keys, context);
    let shown = if is_directory {
        Shown::Folders(Box::new(Folders::open(&args.source, loader)?))
    } else {
        load(args, &loader, context)?
    };

    let reserved_len = shown.memory() + session::memory(context.resources);
    let reader = SharedReader::new(context.resources, reserved_len, make_spool, &keys);
    let reader = reader.map_err(|error| Problem::archive(&args.source, error))?;
    session::serve(ArchiveFilesystem::new(shown, reader, report.clone()), args, context)
}

/// Reads the one archive that is to be shown, so that whatever keeps it from being read is known before it is mounted.
fn load(args: &MountArgs, loader: &ArchiveLoader, context: &RunContext) -> Result<Shown, Problem> {
    let report = &context.report;
    archives_or_stdin(std::slice::from_ref(&args.source), context)?;
    let opened = loader.open(ArchiveFile::open(&args.source)?)?;
    let loaded = loader.load(&opened, context.resources.memory, Reading::First)?;
    if !args.salvage {
        loaded.files.open_used_bases().map_err(|error| loader.explain(&opened.label, error))?;
    }
    report.end_progress();
    let mut run_totals = RunTotals::default();
    loaded.add_to_report(&opened, &mut run_totals, report);
    report.set_counts(run_totals.totals, run_totals.archive_bytes);
    Ok(Shown::Archive(Arc::new(loaded)))
}

/// Archives that are opened only when they are needed must not lie under the mount by then.
fn refuse_to_hide(args: &MountArgs, directory: &Path) -> Result<(), Problem> {
    let Ok(mountpoint) = args.mountpoint.canonicalize() else { return Ok(()) };
    let mut places = args.base.iter().map(|base| base.as_path()).chain([directory]);
    if places.any(|place| place.canonicalize().is_ok_and(|place| place.starts_with(&mountpoint))) {
        return Err(
            Problem::failed(&args.mountpoint, "a mount there would hide the archives").hint("name an empty directory")
        );
    }
    Ok(())
}
