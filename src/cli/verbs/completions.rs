//! `squash completions` prints a completion script for a shell, which is generated from the parser.

use clap::{Command, CommandFactory};

use crate::cli::args::{Arguments, Shell};
use crate::cli::context::RunContext;
use crate::cli::problem::Problem;
use crate::cli::report::print_document;

pub(super) fn run(shell: Shell, context: &RunContext) -> Result<(), Problem> {
    let shell = match shell {
        Shell::Bash => clap_complete::Shell::Bash,
        Shell::Zsh => clap_complete::Shell::Zsh,
        Shell::Fish => clap_complete::Shell::Fish,
    };
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut without_filter_paths(), "squash", &mut script);
    print_document(&context.report, "completions", &script)
}

/// The parser without its top-level paths. They exist only to be answered with a hint, and would keep zsh from
/// completing the verbs.
fn without_filter_paths() -> Command {
    let full = Arguments::command();
    let options = full.get_arguments().filter(|argument| !argument.is_positional()).cloned();
    let command = Command::new("squash").version(env!("CARGO_PKG_VERSION")).args(options);
    command
        .groups(full.get_groups().filter(|group| group.get_id() == "level").cloned())
        .subcommands(full.get_subcommands().cloned())
}
