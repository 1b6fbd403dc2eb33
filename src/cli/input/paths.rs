//! Opens the paths that a verb is given, where `-` stands for standard input.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use crate::cli::context::RunContext;
use crate::cli::problem::{Problem, STDIN};
use crate::tree::FileStatus;

pub(crate) fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What messages call an input.
pub(crate) fn label_of(path: &Path) -> &Path {
    if is_dash(path) { Path::new(STDIN) } else { path }
}

/// The status of a file, or of standard input for `-`.
pub(crate) fn status_of(path: &Path) -> io::Result<FileStatus> {
    if is_dash(path) { FileStatus::of(io::stdin()) } else { FileStatus::of_target(path) }
}

/// Opens a file, or standard input for `-`. Also returns what messages call it.
pub(crate) fn open_file(path: &Path) -> Result<(File, &Path), Problem> {
    let file = if is_dash(path) { io::stdin().as_fd().try_clone_to_owned().map(File::from) } else { File::open(path) };
    let label = label_of(path);
    let file = file.map_err(|error| Problem::io(label, "open", error))?;
    Ok((file, label))
}

/// Fails if an archive would be read from a terminal, unless `-f` was given.
pub(crate) fn refuse_terminal_input(path: &Path, context: &RunContext) -> Result<(), Problem> {
    if is_dash(path) && io::stdin().is_terminal() && !context.force {
        return Err(
            Problem::usage("nothing is named, and standard input is a terminal").hint("name a file, or pipe one in")
        );
    }
    Ok(())
}

/// The archives that a verb was given, or else standard input. Also starts the progress bar, with their sizes as
/// its total.
pub(crate) fn archives_or_stdin(archives: &[PathBuf], context: &RunContext) -> Result<Vec<PathBuf>, Problem> {
    let archives = if archives.is_empty() { vec![PathBuf::from("-")] } else { archives.to_vec() };
    for path in &archives {
        refuse_terminal_input(path, context)?;
    }
    let counters = context.report.counters.clone();
    let paths = archives.clone();
    context.report.show_progress(move || {
        let total = paths.iter().flat_map(|path| status_of(path)).map(|status| status.len).sum();
        counters.total.store(total, Ordering::Relaxed);
    });
    Ok(archives)
}
