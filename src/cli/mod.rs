//! The command line: arguments, a file for each verb, progress and reports.

mod analyze;
mod args;
mod bases;
mod bench;
mod codecs;
mod compress;
mod destination;
mod diff;
mod extract;
mod habits;
mod list;
mod lists;
mod probe;
mod problem;
mod progress;
mod repair;
mod report;
mod sample;
mod selection;
mod shell;
mod source;
mod tar_mistakes;
mod tar_words;
mod test;
mod text;
mod trial;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::CommandFactory;

use self::args::{Arguments, Verb};
use self::problem::{Exit, Problem};
use self::report::Report;
use crate::archive::Resources;
use crate::tree;

/// What every verb works with.
struct Context {
    report: Report,
    resources: Resources,
    force: bool,
}

pub fn main() -> ExitCode {
    tree::umask();
    let words: Vec<_> = std::env::args_os().collect();
    if words.len() <= 1 && (std::io::stdin().is_terminal() || std::io::stdout().is_terminal()) {
        _ = Arguments::command().print_help();
        return ExitCode::SUCCESS;
    }
    let translated = habits::translate(&words);
    let arguments = match Arguments::read(&translated) {
        Ok(arguments) => arguments,
        Err(error) => return habits::refuse(&words, &error).into(),
    };
    let Arguments { verb, filter, common } = arguments;
    let mut resources = tree::default_resources();
    resources.threads = common.threads.filter(|&threads| threads > 0).map_or(resources.threads, usize::from);
    resources.memory = common.memory.unwrap_or(resources.memory);
    let resources = tree::within_process_limits(resources);
    let context = Context { report: Report::new(&common), resources, force: common.force };
    let verb = filter.into_verb(verb).and_then(|verb| match verb {
        Verb::Compress(args) if args.rm && common.keep => {
            Err(Problem::usage("-k keeps the inputs, and --rm removes them: choose one"))
        }
        verb => tar_mistakes::check(&translated, &verb, &context).map(|()| verb),
    });
    if let Err(problem) = verb.and_then(|verb| run(verb, &context)) {
        context.report.problem(problem);
    }
    context.report.finish().into()
}

fn run(verb: Verb, context: &Context) -> Result<(), Problem> {
    match verb {
        Verb::Compress(args) => compress::run(args, context),
        Verb::Extract(args) => extract::run(&args, context),
        Verb::List(args) => list::run(&args, context),
        Verb::Test(args) => test::run(&args, context),
        Verb::Diff(args) => diff::run(&args, context),
        Verb::Repair(args) => repair::run(&args, context),
        Verb::Codecs => codecs::run(context),
        Verb::Bench(args) => bench::run(&args, context),
        Verb::Analyze(args) => analyze::run(&args, context),
        Verb::Completions { shell } => shell::completions(shell, context),
        Verb::Man => shell::man(context),
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit.code())
    }
}
