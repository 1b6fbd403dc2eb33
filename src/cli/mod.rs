//! The command line. It parses the arguments, runs one verb, and turns the verb's report into an exit code.
//!
//! `verbs` has a module for each verb, and everything else here is shared by them. Each module uses only those
//! that follow it in this table, which `tests/layers.rs` checks.
//!
//! | module | its job |
//! |---|---|
//! | `verbs` | does what the user asked for |
//! | `tar_compat` | accepts or corrects command lines in the style of tar, gzip and zip |
//! | `measure` | samples data and times methods on it, for `bench` and `analyze` |
//! | `destination` | interprets `-o` |
//! | `input` | opens and reads archives, their bases, and lists of paths |
//! | `context` | holds what every verb gets |
//! | `report` | prints problems, progress, listings and JSON |
//! | `args` | declares the arguments and the help |
//! | `problem` | is the error type, with its exit code |
//! | `text` | escapes names and formats numbers |

mod args;
mod context;
mod destination;
mod input;
mod measure;
mod problem;
mod report;
mod tar_compat;
mod text;
mod verbs;

use std::ffi::OsString;
use std::io::IsTerminal;
use std::process::ExitCode;

use clap::CommandFactory;

use self::args::{Arguments, RepackArgs, Verb};
use self::context::RunContext;
use self::problem::Problem;
use crate::tree;

pub fn main() -> ExitCode {
    // Reading the umask may change it for a moment, so do that before any other thread runs.
    tree::umask();
    let words: Vec<_> = std::env::args_os().collect();
    if words.len() <= 1 && (std::io::stdin().is_terminal() || std::io::stdout().is_terminal()) {
        _ = Arguments::command().print_help();
        return ExitCode::SUCCESS;
    }
    let translated = tar_compat::translate(&words);
    let arguments = match Arguments::read(&translated) {
        Ok(arguments) => arguments,
        Err(error) => return tar_compat::print_parse_error(&words, &error).into(),
    };
    let context = RunContext::new(&arguments.common);
    if let Err(problem) = run(arguments, &translated, &context) {
        context.report.problem(problem);
    }
    context.report.finish().into()
}

/// Makes the checks that the parser cannot make, and then runs the verb.
fn run(arguments: Arguments, words: &[OsString], context: &RunContext) -> Result<(), Problem> {
    let verb = arguments.filter.into_verb(arguments.verb)?;
    let removes = matches!(&verb, Verb::Compress(args) | Verb::Repack(RepackArgs { compress: args, .. }) if args.rm);
    if arguments.common.keep && removes {
        return Err(Problem::usage("-k keeps the inputs, and --rm removes them: choose one"));
    }
    tar_compat::refuse_if_meant_for_tar(words, &verb, context)?;
    verbs::run(verb, context)
}
