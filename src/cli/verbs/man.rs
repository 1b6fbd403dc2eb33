//! `squash man` prints the manual page, in roff.
//!
//! The page is built from the parser's help texts and the codec registry, so that it always matches the program.

use std::fmt::Write as _;

use clap::{Command, CommandFactory};
use clap_mangen::Man;

use crate::cli::args::Arguments;
use crate::cli::context::RunContext;
use crate::cli::problem::Problem;
use crate::cli::report::print_document;
use crate::codec::registry;

/// The essentials of `docs/backups.md`.
const BACKUPS_SECTION: &str = r#".SH BACKUPS
This nightly job runs for ever:
.PP
.nf
squash c \-\-base backups \-o backups/www\-$(date +%F).sq /srv/www
squash prune \-\-keep\-daily 7 \-\-keep\-monthly 12 backups/www\-*.sq
.fi
.PP
The first line stores what has changed since the newest archive in the directory that was made from the same paths.
Each archive restores exactly its day with \fBsquash x\fR, and needs the other files in the directory for that.
.PP
The second line goes by the files' modification times, in local time.
It moves what the other archives still need of an expired one into files whose names end in \fB.remains\fR.
Never remove those, or any archive, by hand, and copy the directory only as a whole.
An increment in another directory is not seen.
A kill, a full disk or a backup that runs at the same time loses nothing, and the next run finishes the job.
If a file that might depend on an archive cannot be read, nothing is removed.
.PP
With \fB\-\-verify\fR or \fB\-\-rehash\fR, content that is damaged in a base is stored again, and the exit code is 3.
\fB\-\-recovery 5%\fR adds parity for \fBsquash repair\fR.
.PP
With \fB\-\-base\fR \fIFILE\fR \fB\-\-catalog\fR \fIFILE\fR, a small catalog stands in for the archives.
They can then be far away, and an encrypted increment needs no private key.
A catalog is good for as long as its archive is kept.
.PP
\fBsquash diff\fR \fIOLD NEW\fR says what changed between two days.
\fBsquash l \-v \-\-only\fR \fIPATH ARCHIVE\fR... gives the history of a file.
\fBsquash mount\fR \fIDIR MOUNTPOINT\fR shows each day as a read\-only folder, until \fBfusermount3 \-u\fR or a signal ends it.
"#;

pub(super) fn run(context: &RunContext) -> Result<(), Problem> {
    let page = page().map_err(Problem::stdout)?;
    print_document(&context.report, "man", &page)
}

/// One page for the program and all its verbs.
fn page() -> std::io::Result<Vec<u8>> {
    let command = Arguments::command();
    let mut page = Vec::new();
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
        let about = escape_roff(&verb.get_about().map(ToString::to_string).unwrap_or_default());
        let names = verb.get_name_and_visible_aliases().join(", ");
        page.extend(format!(".SH \"squash {names}\"\n{about}.\n.PP\n{}", examples(verb)).bytes());
        let mut options = Vec::new();
        Man::new(verb.clone().disable_help_flag(true).args(common.clone())).render_options_section(&mut options)?;
        let options = String::from_utf8_lossy(&options).replace(".SH OPTIONS\n", "").replace(".SH ", ".SS ");
        page.extend(options.bytes());
    }
    page.extend(BACKUPS_SECTION.bytes());
    let mut rest =
        ".SH CODECS\nA method is up to 8 codecs joined by +, each with optional :name=value,... parameters.\n"
            .to_owned();
    for spec in registry::all() {
        _ = writeln!(rest, ".TP\n.B {}\n{}", escape_roff(spec.name), escape_roff(spec.about));
        for param in spec.params {
            let line =
                format!("{}={} (default {}): {}", param.name, param.values, param.spell(param.default), param.about);
            _ = writeln!(rest, ".br\n{}", escape_roff(&line));
        }
    }
    let exit_codes = escape_roff(&command.get_after_help().map(ToString::to_string).unwrap_or_default());
    _ = writeln!(rest, ".SH \"EXIT STATUS\"\n{exit_codes}");
    rest += ".SH ENVIRONMENT\n.TP\n.B SQUASH_IDENTITY\nThe file of the private key, unless \\-i names one.\n\
             .TP\n.B SOURCE_DATE_EPOCH\nThe latest time that \\-\\-reproducible stores.\n\
             .TP\n.B TMPDIR\nWhere an archive from a pipe is spooled, if it has to be.\n.TP\n.B NO_COLOR\nNo styles in the help.\n";
    page.extend(rest.bytes());
    Ok(page)
}

/// The examples from a command's help, without their heading, as a block that roff does not reflow.
fn examples(command: &Command) -> String {
    let text = command.get_before_help().map(ToString::to_string).unwrap_or_default();
    format!(".nf\n{}.fi\n", text.lines().skip(1).map(|line| escape_roff(line.trim_start()) + "\n").collect::<String>())
}

/// Escapes a line of text, so that roff takes nothing in it for a request.
fn escape_roff(text: &str) -> String {
    format!("\\&{}", text.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq"))
}
