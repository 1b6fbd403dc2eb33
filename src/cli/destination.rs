//! Interprets the name of an output, which may stand for standard output, and keeps compressed bytes off
//! terminals.

use std::io::{self, IsTerminal};
use std::path::Path;

use super::context::RunContext;
use super::input::paths::is_dash;
use super::problem::{Problem, STDOUT};
use crate::tree::Destination;

pub(crate) fn destination_of(output: &Path) -> Destination {
    if is_dash(output) || output == Path::new("/dev/stdout") {
        Destination::Stdout
    } else {
        Destination::Path(output.to_owned())
    }
}

/// What messages call the destination.
pub(crate) fn destination_label(destination: &Destination) -> &Path {
    match destination {
        Destination::Stdout => Path::new(STDOUT),
        Destination::Path(path) => path,
    }
}

/// Fails if compressed bytes would go to a terminal, unless `-f` was given.
pub(crate) fn refuse_terminal(destination: &Destination, context: &RunContext) -> Result<(), Problem> {
    if *destination == Destination::Stdout && io::stdout().is_terminal() && !context.force {
        return Err(Problem::usage("compressed bytes would go to a terminal")
            .hint("name a file with -o, redirect them, or insist with -f"));
    }
    Ok(())
}
