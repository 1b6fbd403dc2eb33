//! `squash completions` and `squash man`

use std::fmt::Write as _;

use clap::{Command, CommandFactory};
use clap_mangen::Man;
use serde_json::json;

use super::Context;
use super::args::{Arguments, Shell};
use super::problem::Problem;
use super::report::{Stdout, print};
use crate::codec::registry;

pub(super) fn completions(shell: Shell, context: &Context) -> Result<(), Problem> {
    let shell = match shell {
        Shell::Bash => clap_complete::Shell::Bash,
        Shell::Zsh => clap_complete::Shell::Zsh,
        Shell::Fish => clap_complete::Shell::Fish,
    };
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut without_filter_paths(), "squash", &mut script);
    emit("completions", &script, context)
}

/// The paths that filter mode takes only to answer them with a hint would hide the verbs from zsh.
fn without_filter_paths() -> Command {
    let full = Arguments::command();
    let options = full.get_arguments().filter(|argument| !argument.is_positional()).cloned();
    let command = Command::new("squash").version(env!("CARGO_PKG_VERSION")).args(options);
    command
        .groups(full.get_groups().filter(|group| group.get_id() == "level").cloned())
        .subcommands(full.get_subcommands().cloned())
}

pub(super) fn man(context: &Context) -> Result<(), Problem> {
    emit("man", &page().map_err(Problem::stdout)?, context)
}

/// One page for the program and all its verbs.
fn page() -> std::io::Result<Vec<u8>> {
    let (command, mut page) = (Arguments::command(), Vec::new());
    let top = Man::new(command.clone());
    top.render_title(&mut page)?;
    top.render_name_section(&mut page)?;
    page.extend(b".SH SYNOPSIS\n.B squash\nVERB [OPTIONS] [PATH...]\n.br\n.B squash\n[\\-1..\\-9 | \\-m METHOD] [\\-d] <IN >OUT\n");
    page.extend(format!(".SH EXAMPLES\n{}", examples(&command)).bytes());
    top.render_options_section(&mut page)?;
    // A verb's options may refer to these, which the page has shown already.
    let common =
        command.get_arguments().filter(|option| option.is_global_set()).map(|option| option.clone().hide(true));
    let common: Vec<_> = common.collect();
    for verb in command.get_subcommands() {
        let about = roff(&verb.get_about().map(ToString::to_string).unwrap_or_default());
        let names = verb.get_name_and_visible_aliases().join(", ");
        page.extend(format!(".SH \"squash {names}\"\n{about}.\n.PP\n{}", examples(verb)).bytes());
        let mut options = Vec::new();
        Man::new(verb.clone().disable_help_flag(true).args(common.clone())).render_options_section(&mut options)?;
        let options = String::from_utf8_lossy(&options).replace(".SH OPTIONS\n", "").replace(".SH ", ".SS ");
        page.extend(options.bytes());
    }
    let mut rest =
        ".SH CODECS\nA method is up to 8 codecs joined by +, each with optional :name=value,... parameters.\n"
            .to_owned();
    for spec in registry::all() {
        _ = writeln!(rest, ".TP\n.B {}\n{}", roff(spec.name), roff(spec.about));
        for param in spec.params {
            let line =
                format!("{}={} (default {}): {}", param.name, param.values, param.spell(param.default), param.about);
            _ = writeln!(rest, ".br\n{}", roff(&line));
        }
    }
    let exit_codes = roff(&command.get_after_help().map(ToString::to_string).unwrap_or_default());
    _ = writeln!(rest, ".SH \"EXIT STATUS\"\n{exit_codes}");
    rest += ".SH ENVIRONMENT\n.TP\n.B SOURCE_DATE_EPOCH\nThe latest time that \\-\\-reproducible stores.\n\
             .TP\n.B TMPDIR\nWhere an archive from a pipe is spooled, if it has to be.\n.TP\n.B NO_COLOR\nNo styles in the help.\n";
    page.extend(rest.bytes());
    Ok(page)
}

fn examples(command: &Command) -> String {
    let text = command.get_before_help().map(ToString::to_string).unwrap_or_default();
    format!(".nf\n{}.fi\n", text.lines().skip(1).map(|line| roff(line.trim_start()) + "\n").collect::<String>())
}

fn roff(text: &str) -> String {
    format!("\\&{}", text.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq"))
}

fn emit(verb: &str, text: &[u8], context: &Context) -> Result<(), Problem> {
    context.report.begin(verb, Stdout::Listing);
    context.report.set(json!({ "text": String::from_utf8_lossy(text) }));
    if context.report.is_json { Ok(()) } else { print(text) }
}
