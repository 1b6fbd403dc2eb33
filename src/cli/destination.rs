//! Where a verb's one output goes.

use std::io::{self, IsTerminal};
use std::path::Path;

use super::Context;
use super::problem::{Problem, STDOUT};
use super::source::is_dash;
use crate::tree::Destination;

pub(super) fn destination(output: &Path) -> Destination {
    if is_dash(output) || output == Path::new("/dev/stdout") {
        Destination::Stdout
    } else {
        Destination::Path(output.to_owned())
    }
}

pub(super) fn label(destination: &Destination) -> &Path {
    match destination {
        Destination::Stdout => Path::new(STDOUT),
        Destination::Path(path) => path,
    }
}

pub(super) fn refuse_terminal(destination: &Destination, context: &Context) -> Result<(), Problem> {
    if *destination == Destination::Stdout && io::stdout().is_terminal() && !context.force {
        return Err(Problem::usage("compressed bytes would go to a terminal")
            .hint("name a file with -o, redirect them, or insist with -f"));
    }
    Ok(())
}
