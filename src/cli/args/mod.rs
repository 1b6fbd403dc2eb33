//! Declares the arguments for clap, and parses them.
//!
//! The doc comments on clap's structs and fields are the help text. Notes for programmers on them are plain
//! comments.

mod directories;
mod keys;
mod method;
mod repack;
mod values;
mod verb_hints;
mod verbs;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

pub(crate) use self::keys::{IDENTITY_VARIABLE, KeyArgs, KeygenArgs, RecipientArgs};
pub(crate) use self::method::MethodArgs;
pub(crate) use self::repack::RepackArgs;
pub(crate) use self::verb_hints::hint_for_foreign_verb;
use self::verb_hints::{hint_for_path, is_foreign_verb};
pub(crate) use self::verbs::*;
use super::problem::Problem;
use super::text::escape;
use crate::tree::bytes_of;

/// Examples come first in every help.
const TEMPLATE: &str = "{about}\n\n{before-help}{usage-heading} {usage}\n\n{all-args}{after-help}";

/// A fast archiver with pluggable codecs in one checksummed container
#[derive(Parser)]
#[command(
    name = "squash",
    version,
    args_override_self = true,
    max_term_width = 100,
    help_template = TEMPLATE,
    override_usage = "squash <VERB> [OPTIONS] [PATH...]\n       squash [-1..-9 | -m METHOD] [-d] <IN >OUT",
    before_help = "Examples:
  squash c photos            write photos.sq
  squash c -9 notes.txt      as small as it gets
  squash x photos.sq         extract here; also tar, zip, 7z, gz, bz2, xz, zst, lz4 ...
  tar -I squash -cf a.tar.sq dir",
    after_help = "Exit codes: 0 done, 1 failed, 2 wrong usage, 3 something was skipped or changed, \
                  4 damaged or not an archive, 5 diff found differences."
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) verb: Option<Verb>,
    #[command(flatten)]
    pub(crate) filter: FilterArgs,
    #[command(flatten)]
    pub(crate) common: CommonArgs,
}

impl Arguments {
    /// Parses the command line. Building the parser for all verbs takes longer than decoding a small file, so
    /// the common verbs first try a parser for that verb alone. Help and errors always come from the full
    /// parser.
    pub(crate) fn read(words: &[OsString]) -> Result<Self, clap::Error> {
        let from_verb = words.get(1..).unwrap_or_default();
        let single_verb = match from_verb.first().and_then(|verb| verb.to_str()) {
            Some("c") => SingleVerb::read(from_verb, Verb::Compress),
            Some("x") => SingleVerb::read(from_verb, Verb::Extract),
            Some("l") => SingleVerb::read(from_verb, Verb::List),
            Some("t") => SingleVerb::read(from_verb, Verb::Test),
            _ => None,
        };
        single_verb.map_or_else(|| Self::try_parse_from(words), Ok)
    }
}

// The parser for one verb, whose arguments are `A`.
#[derive(Parser)]
#[command(args_override_self = true, disable_help_flag = true)]
struct SingleVerb<A: Args> {
    #[command(flatten)]
    args: A,
    #[command(flatten)]
    common: CommonArgs,
}

impl<A: Args> SingleVerb<A> {
    fn read(words: &[OsString], verb: fn(A) -> Verb) -> Option<Arguments> {
        let Self { args, common } = Self::try_parse_from(words).ok()?;
        Some(Arguments { verb: Some(verb(args)), filter: FilterArgs::default(), common })
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Common options")]
pub(crate) struct CommonArgs {
    /// Replace existing files; write compressed bytes to a terminal
    #[arg(short, long, global = true)]
    pub(crate) force: bool,
    /// Say more
    #[arg(short, long, global = true)]
    pub(crate) verbose: bool,
    /// No progress and no summary; problems are still named
    #[arg(short, long, global = true)]
    pub(crate) quiet: bool,
    /// Report as one JSON object
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// Threads [default: all cores]
    #[arg(short = 'j', long, short_alias = 'T', global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(..=1024))]
    pub(crate) threads: Option<u16>,
    /// Most memory, such as 512M [default: half of all]
    #[arg(long, global = true, value_name = "SIZE", value_parser = values::size)]
    pub(crate) memory: Option<u64>,
    /// Inputs are kept anyway; gzip's users type this
    #[arg(short = 'k', long = "keep", global = true, hide = true)]
    pub(crate) keep: bool,
    /// Directories are entered anyway; gzip's and zip's users type this
    #[arg(short = 'r', long = "recursive", global = true, hide = true)]
    _recursive: bool,
}

// The options for use without a verb, in the manner of gzip. This is how `tar -I squash` calls the program.
#[derive(Args, Default)]
#[command(next_help_heading = "As a filter, without a verb")]
pub(crate) struct FilterArgs {
    #[command(flatten)]
    method: MethodArgs,
    /// Undo the outer compression
    #[arg(short, long)]
    decompress: bool,
    #[arg(short = 'c', long, hide = true)]
    stdout: bool,
    #[arg(hide = true)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    recipients: RecipientArgs,
    #[command(flatten)]
    keys: KeyArgs,
}

impl FilterArgs {
    /// The verb that was given, or else the one that filtering amounts to.
    pub(crate) fn into_verb(self, verb: Option<Verb>) -> Result<Verb, Problem> {
        let Self { method, decompress, stdout, paths, recipients, keys } = self;
        if let Some(verb) = verb {
            if method.is_given()
                || decompress
                || stdout
                || !paths.is_empty()
                || recipients.is_given()
                || keys.is_given()
            {
                return Err(Problem::usage("the verb must come first").hint("as in: squash c -9 PATH"));
            }
            return Ok(verb);
        }
        // With -c, paths are inputs as for gzip, unless the first is another tool's verb.
        let starts_with_verb = paths.first().is_some_and(|first| is_foreign_verb(first));
        if let Some(first) = paths.iter().find(|path| path.as_os_str() != "-" && (!stdout || starts_with_verb)) {
            let first = escape(bytes_of(first));
            let more = if paths.len() > 1 { " ..." } else { "" };
            let hint = hint_for_path(&first, more, decompress);
            return Err(Problem::usage(format!("'{first}' is not a verb")).hint(hint));
        }
        if decompress {
            let read = ReadArgs { keys, ..ReadArgs::default() };
            return Ok(Verb::Extract(ExtractArgs {
                archives: paths,
                stdout: true,
                raw: true,
                read,
                ..ExtractArgs::default()
            }));
        }
        Ok(Verb::Compress(CompressArgs { paths, method, stdout: true, recipients, keys, ..CompressArgs::default() }))
    }
}

#[derive(Subcommand)]
#[command(subcommand_help_heading = "Verbs", subcommand_value_name = "VERB")]
pub(crate) enum Verb {
    /// Compress files, directories or standard input
    #[command(name = "c", visible_alias = "compress", alias = "create", help_template = TEMPLATE, before_help = "Examples:
  squash c -m lzw file              write file.sq, and keep file
  squash c -7 -o all.sq dir a.log   one archive for both
  pg_dump db | squash c >db.sq      as a pipe
  squash c -o site.tar.gz site      another format, by its extension")]
    Compress(CompressArgs),
    /// Extract archives
    #[command(name = "x", visible_alias = "extract", alias = "decompress", help_template = TEMPLATE, before_help = "Examples:
  squash x all.sq -C out            into the directory out
  squash x all.sq --only 'dir/*.c'  some of it
  squash x -c db.sq | psql db       the content, to standard output
  squash x --salvage broken.sq      all that damage has spared")]
    Extract(ExtractArgs),
    /// List what archives hold
    #[command(name = "l", visible_alias = "list", help_template = TEMPLATE, before_help = "Examples:
  squash l all.sq                   one path a line
  squash l -v all.sq                with mode, owner, size, time and method")]
    List(ListArgs),
    /// Test archives by decoding all of them
    #[command(name = "t", visible_alias = "test", help_template = TEMPLATE, before_help = "Examples:
  squash t *.sq                     exit 0 if all are whole, 4 if not")]
    Test(TestArgs),
    /// Describe archives: sizes, methods, parity, encryption and bases
    #[command(help_template = TEMPLATE, before_help = "Examples:
  squash info www.sq                also says which release of squash reads it")]
    Info(InfoArgs),
    /// Compare an archive with the files on disk, or with another
    #[command(help_template = TEMPLATE, before_help = "Examples:
  squash diff -C /srv www.sq        what has changed in /srv/www since
  squash diff monday.sq friday.sq   what changed between two backups")]
    Diff(DiffArgs),
    /// Show archives as a read-only file system, until it is unmounted
    #[command(help_template = TEMPLATE, before_help = "Examples:
  squash mount www.sq mnt           Ctrl-C or 'fusermount3 -u mnt' ends it
  squash mount backups mnt &        a folder for each archive
  diff -r mnt/monday mnt/friday")]
    Mount(MountArgs),
    /// Remove old backups, and keep of them what the others need
    #[command(help_template = TEMPLATE, before_help = "Examples:
  squash prune --keep-daily 7 --keep-monthly 12 backups/www-*.sq
  squash prune -n --keep-last 3 *.sq   only show what would happen")]
    Prune(PruneArgs),
    /// Turn an archive into another: a new format, level, parity or keys
    #[command(help_template = TEMPLATE, mut_args = repack::adapt_help,
        override_usage = "squash repack [OPTIONS] -o <OUT> [ARCHIVE]", before_help = "Examples:
  squash repack -o site.sq site.tar.gz      without unpacking to the disk
  squash repack -7 -o whole.sq friday.sq    an increment, made whole
  squash repack -i old.key --recipients-file new.pub -o new.sq old.sq")]
    Repack(RepackArgs),
    /// Mend an archive from its recovery record
    #[command(help_template = TEMPLATE, before_help = "Examples:
  squash repair all.sq              write all.repaired.sq")]
    Repair(RepairArgs),
    /// Make a key for encryption
    #[command(help_template = TEMPLATE, before_help = "Examples:
  squash keygen -o my.key >my.pub   the private key, and the public one
  squash c --recipients-file my.pub photos
  squash x -i my.key photos.sq")]
    Keygen(KeygenArgs),
    /// List the codecs and their parameters
    #[command(help_template = TEMPLATE, before_help = "Examples:
  squash codecs -v                  with what each parameter does")]
    Codecs,
    /// Compare methods on your own data
    #[command(help_template = TEMPLATE, before_help = "Examples:
  squash bench data/                all codecs and levels
  squash bench -m lzw -m 3 -m zstd --svg chart.svg big.log")]
    Bench(BenchArgs),
    /// Describe data, and recommend a method for it
    #[command(help_template = TEMPLATE, before_help = "Examples:
  squash analyze disk.img
  pg_dump db | squash analyze -")]
    Analyze(AnalyzeArgs),
    /// Print completions for a shell
    #[command(help_template = TEMPLATE, before_help = "Examples:
  source <(squash completions bash)
  squash completions fish >~/.config/fish/completions/squash.fish")]
    Completions { shell: Shell },
    /// Print the manual page
    #[command(help_template = TEMPLATE, before_help = "Examples:
  squash man | man -l -")]
    Man,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Shell {
    Bash,
    Zsh,
    Fish,
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn a_verb_alone_has_the_arguments_that_it_has_in_the_whole_parser() {
        let ids = |command: &clap::Command| {
            let ids = command.get_arguments().map(|argument| argument.get_id().to_string());
            ids.filter(|id| id != "help").collect::<std::collections::BTreeSet<_>>()
        };
        let mut whole = Arguments::command();
        whole.build();
        let verbs = [
            ("c", SingleVerb::<CompressArgs>::command()),
            ("x", SingleVerb::<ExtractArgs>::command()),
            ("l", SingleVerb::<ListArgs>::command()),
            ("t", SingleVerb::<TestArgs>::command()),
        ];
        for (name, alone) in verbs {
            assert_eq!(ids(&alone), ids(whole.find_subcommand(name).unwrap()), "{name}");
        }
    }
}
