//! The verbs, with a module for each.
//!
//! A verb's `run` reports a problem with one input and goes on to the next. It returns an error only for a
//! problem that ends the run. No verb uses another. `repack` is `c` with another input, and lies within `compress`.

mod analyze;
mod bench;
mod codecs;
mod completions;
mod compress;
mod diff;
mod extract;
mod info;
mod keygen;
mod list;
mod man;
mod mount;
mod prune;
mod repair;
mod test;

use super::args::Verb;
use super::context::RunContext;
use super::problem::Problem;

pub(super) fn run(verb: Verb, context: &RunContext) -> Result<(), Problem> {
    match verb {
        Verb::Compress(args) => compress::run(args, context),
        Verb::Extract(args) => extract::run(&args, context),
        Verb::List(args) => list::run(&args, context),
        Verb::Test(args) => test::run(&args, context),
        Verb::Info(args) => info::run(&args, context),
        Verb::Diff(args) => diff::run(&args, context),
        Verb::Mount(args) => mount::run(&args, context),
        Verb::Prune(args) => prune::run(&args, context),
        Verb::Repack(args) => compress::repack::run(args, context),
        Verb::Repair(args) => repair::run(&args, context),
        Verb::Keygen(args) => keygen::run(&args, context),
        Verb::Bench(args) => bench::run(&args, context),
        Verb::Analyze(args) => analyze::run(&args, context),
        Verb::Codecs => codecs::run(context),
        Verb::Completions { shell } => completions::run(shell, context),
        Verb::Man => man::run(context),
    }
}
