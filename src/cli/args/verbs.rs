//! Declares each verb's own arguments. The doc comments are the help text.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, ValueHint};

use super::directories::DirectoryArgs;
use super::keys::{KeyArgs, RecipientArgs};
use super::method::MethodArgs;
use super::values::{self, NameEncoding};
use crate::archive::WindowLen;
use crate::codec::Release;
use crate::container::recovery::ParityShare;
use crate::foreign::Format;
use crate::method::Method;
use crate::tree::OwnerPolicy;

#[derive(Args, Default)]
pub(crate) struct CompressArgs {
    // This comes before the paths, because it needs their positions, which reading them discards.
    #[command(flatten)]
    pub(crate) directories: DirectoryArgs,
    /// What to compress [default: standard input]
    #[arg(value_name = "PATH")]
    pub(crate) paths: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) method: MethodArgs,
    /// One archive for all paths [default: PATH.sq each]
    #[arg(short, long, value_name = "OUT")]
    pub(crate) output: Option<PathBuf>,
    /// Write to standard output
    #[arg(short = 'c', long, conflicts_with = "output")]
    pub(crate) stdout: bool,
    /// sq, tar, tar.gz, zip, gz, bz2, xz, zst, Z ... [default: by OUT]
    #[arg(long, value_parser = values::FormatParser, hide_possible_values = true)]
    pub(crate) format: Option<Format>,
    /// Compress a shell command's output, if it succeeds
    #[arg(long, value_name = "CMD", conflicts_with_all = ["paths", "files_from"], value_hint = ValueHint::CommandString)]
    pub(crate) from_command: Option<OsString>,

    #[command(flatten, next_help_heading = "Choosing files")]
    pub(crate) exclude: ExcludeArgs,
    /// Take the paths from FILE, or - for standard input
    #[arg(long, value_name = "FILE")]
    pub(crate) files_from: Option<PathBuf>,
    /// NUL separates the paths in that file
    #[arg(short = '0', long, requires = "files_from")]
    pub(crate) null: bool,
    /// Store paths as given, not by their last component
    #[arg(long)]
    pub(crate) full_paths: bool,
    /// Do not enter other file systems
    #[arg(long)]
    pub(crate) one_file_system: bool,
    /// Store a named directory without its content
    #[arg(long)]
    pub(crate) no_recursion: bool,
    /// Store what symbolic links lead to
    #[arg(long)]
    pub(crate) follow: bool,
    /// List what would be stored, and write nothing
    #[arg(short = 'n', long)]
    pub(crate) dry_run: bool,
    /// How far back to find repeats; 0 keeps blocks independent [default: 256M from -3, 1G from -5]
    #[arg(long, value_name = "SIZE", value_parser = values::window)]
    pub(crate) window: Option<WindowLen>,
    /// Write only what that release reads, such as 1.0
    #[arg(long, value_name = "RELEASE", value_parser = values::release)]
    pub(crate) compatible: Option<Release>,

    /// Read the archive back before it gets its name
    #[arg(long, help_heading = "Backups")]
    pub(crate) verify: bool,
    /// Return only when the archive is on the disk
    #[arg(long, help_heading = "Backups")]
    pub(crate) sync: bool,
    /// Remove the inputs, after --verify and --sync
    #[arg(long, conflicts_with_all = ["follow", "from_command"], help_heading = "Backups")]
    pub(crate) rm: bool,
    /// Add parity for 'squash repair', such as 5%
    #[arg(long, value_name = "SHARE", value_parser = values::parity_share, help_heading = "Backups")]
    pub(crate) recovery: Option<ParityShare>,
    /// Store repeated content once
    #[arg(long, help_heading = "Backups")]
    pub(crate) dedup: bool,
    /// Store only what an archive lacks: this one, this catalog's, or the newest in this directory
    #[arg(long, value_name = "PATH", help_heading = "Backups")]
    pub(crate) base: Option<PathBuf>,
    /// Also write a small stand-in for use with --base
    #[arg(long, value_name = "FILE", help_heading = "Backups")]
    pub(crate) catalog: Option<PathBuf>,
    /// Also read files that seem unchanged, and the bases
    #[arg(long, requires = "base", help_heading = "Backups")]
    pub(crate) rehash: bool,
    /// Drop owners, and clamp times to SOURCE_DATE_EPOCH
    #[arg(long, help_heading = "Backups")]
    pub(crate) reproducible: bool,

    #[command(flatten)]
    pub(crate) recipients: RecipientArgs,
    #[command(flatten)]
    pub(crate) keys: KeyArgs,
}

#[derive(Args, Default)]
pub(crate) struct ExcludeArgs {
    /// Leave out what matches, at any depth
    #[arg(long, value_name = "GLOB")]
    pub(crate) exclude: Vec<OsString>,
    /// Take such patterns from FILE, one a line
    #[arg(long, value_name = "FILE")]
    pub(crate) exclude_from: Vec<PathBuf>,
    /// Leave out the content of directories that a CACHEDIR.TAG marks
    #[arg(long)]
    pub(crate) exclude_caches: bool,
}

/// How to read an archive.
#[derive(Args, Default)]
pub(crate) struct ReadArgs {
    /// An increment's base, or a directory that holds it
    #[arg(long, value_name = "PATH")]
    pub(crate) base: Vec<PathBuf>,
    /// The code page of a zip's names, such as cp866 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = values::encoding)]
    pub(crate) name_encoding: Option<NameEncoding>,
    /// Read on past the end of a tar, for tars that were joined with cat
    #[arg(long)]
    pub(crate) ignore_zeros: bool,
    #[command(flatten)]
    pub(crate) keys: KeyArgs,
}

#[derive(Args, Default)]
pub(crate) struct OwnerArgs {
    /// Go by user and group numbers, not names
    #[arg(long)]
    numeric_owner: bool,
    /// Ignore the stored owners
    #[arg(long, alias = "no-same-owner")]
    no_owner: bool,
}

impl OwnerArgs {
    pub(crate) fn owners(&self) -> OwnerPolicy {
        match self {
            Self { no_owner: true, .. } => OwnerPolicy::Ignore,
            Self { numeric_owner: true, .. } => OwnerPolicy::ByNumber,
            _ => OwnerPolicy::ByName,
        }
    }
}

#[derive(Args, Default)]
pub(crate) struct ExtractArgs {
    /// Archives [default: standard input]
    #[arg(value_name = "ARCHIVE")]
    pub(crate) archives: Vec<PathBuf>,
    /// Extract into DIR, made if missing
    #[arg(short = 'C', long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub(crate) directory: Option<PathBuf>,
    /// Write the files' content, in order, to FILE
    #[arg(short, long, value_name = "FILE", conflicts_with = "directory")]
    pub(crate) output: Option<PathBuf>,
    /// The same, to standard output
    #[arg(short = 'c', long, short_alias = 'O', conflicts_with_all = ["directory", "output"])]
    pub(crate) stdout: bool,
    /// Only what matches; a directory brings its content
    #[arg(long, value_name = "GLOB", allow_hyphen_values = true)]
    pub(crate) only: Vec<OsString>,
    /// Drop the first N components of each path
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    pub(crate) strip_components: usize,
    /// Keep files that exist, without complaint
    #[arg(long, conflicts_with_all = ["output", "stdout"])]
    pub(crate) skip_existing: bool,
    /// List what would be extracted, and write nothing
    #[arg(short = 'n', long, conflicts_with_all = ["output", "stdout"])]
    pub(crate) dry_run: bool,
    /// Do not restore extended attributes or ACLs
    #[arg(long)]
    pub(crate) no_xattrs: bool,
    /// Apply the umask, and drop setuid, setgid and sticky bits
    #[arg(long)]
    pub(crate) no_same_permissions: bool,
    /// Fail rather than write more than SIZE
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    pub(crate) max_output: Option<u64>,
    /// Go on past damage, and restore what is intact
    #[arg(long)]
    pub(crate) salvage: bool,
    /// Undo only the outer compression of a tar
    #[arg(long)]
    pub(crate) raw: bool,
    /// Return only when the files are on the disk
    #[arg(long)]
    pub(crate) sync: bool,
    #[command(flatten)]
    pub(crate) owners: OwnerArgs,
    #[command(flatten)]
    pub(crate) read: ReadArgs,
}

#[derive(Args)]
pub(crate) struct ListArgs {
    /// Archives [default: standard input]
    #[arg(value_name = "ARCHIVE")]
    pub(crate) archives: Vec<PathBuf>,
    /// Only what matches; a directory brings its content
    #[arg(long, value_name = "GLOB", allow_hyphen_values = true)]
    pub(crate) only: Vec<OsString>,
    /// Show user and group numbers, not names
    #[arg(long)]
    pub(crate) numeric_owner: bool,
    /// Take a compressed tar as one stream
    #[arg(long)]
    pub(crate) raw: bool,
    #[command(flatten)]
    pub(crate) read: ReadArgs,
}

#[derive(Args)]
pub(crate) struct TestArgs {
    /// Archives [default: standard input]
    #[arg(value_name = "ARCHIVE")]
    pub(crate) archives: Vec<PathBuf>,
    /// Take a compressed tar as one stream
    #[arg(long)]
    pub(crate) raw: bool,
    #[command(flatten)]
    pub(crate) read: ReadArgs,
}

#[derive(Args)]
pub(crate) struct DiffArgs {
    /// The archive, or - for standard input
    pub(crate) archive: PathBuf,
    /// A later archive to compare it with [default: the files on disk]
    #[arg(conflicts_with_all = ["directory", "exclude", "exclude_from", "exclude_caches", "one_file_system"])]
    pub(crate) new: Option<PathBuf>,
    /// Compare with the files in DIR
    #[arg(short = 'C', long, value_name = "DIR", default_value = ".", value_hint = ValueHint::DirPath)]
    pub(crate) directory: PathBuf,
    #[command(flatten)]
    pub(crate) exclude: ExcludeArgs,
    /// Do not look for new files in other file systems
    #[arg(long)]
    pub(crate) one_file_system: bool,
    #[command(flatten)]
    pub(crate) owners: OwnerArgs,
    #[command(flatten)]
    pub(crate) read: ReadArgs,
}

#[derive(Args)]
pub(crate) struct InfoArgs {
    /// Archives [default: standard input]
    #[arg(value_name = "ARCHIVE")]
    pub(crate) archives: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) read: ReadArgs,
}

#[derive(Args)]
pub(crate) struct MountArgs {
    /// A .sq archive, or a directory whose archives become a folder each
    #[arg(value_name = "ARCHIVE|DIR")]
    pub(crate) source: PathBuf,
    /// The directory to show it in
    #[arg(value_hint = ValueHint::DirPath)]
    pub(crate) mountpoint: PathBuf,
    /// An increment's base, or a directory that holds it
    #[arg(long, value_name = "PATH")]
    pub(crate) base: Vec<PathBuf>,
    /// Use parity, and go on past damage to the entries
    #[arg(long)]
    pub(crate) salvage: bool,
    #[command(flatten)]
    pub(crate) owners: OwnerArgs,
    #[command(flatten)]
    pub(crate) keys: KeyArgs,
}

#[derive(Args)]
pub(crate) struct PruneArgs {
    /// The archives that the rules choose from, by their modification times
    #[arg(value_name = "ARCHIVE", required = true)]
    pub(crate) archives: Vec<PathBuf>,
    /// Show what would stay, why, and the room to be gained
    #[arg(short = 'n', long)]
    pub(crate) dry_run: bool,
    #[command(flatten)]
    pub(crate) keep: KeepArgs,
    #[command(flatten)]
    pub(crate) keys: KeyArgs,
}

#[derive(Args, Default)]
pub(crate) struct KeepArgs {
    /// Keep the N newest archives
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    pub(crate) keep_last: u32,
    /// Keep the newest of each of the last N days that have one
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    pub(crate) keep_daily: u32,
    /// The same for weeks, which start on Monday
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    pub(crate) keep_weekly: u32,
    /// The same for months
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    pub(crate) keep_monthly: u32,
    /// The same for years
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    pub(crate) keep_yearly: u32,
}

impl KeepArgs {
    pub(crate) fn keeps_any(&self) -> bool {
        [self.keep_last, self.keep_daily, self.keep_weekly, self.keep_monthly, self.keep_yearly] != [0; 5]
    }
}

#[derive(Args)]
pub(crate) struct RepairArgs {
    /// The archive, or - for standard input; it is never altered
    pub(crate) archive: PathBuf,
    /// The mended archive [default: NAME.repaired.sq]
    #[arg(short, long, value_name = "OUT")]
    pub(crate) output: Option<PathBuf>,
    // A repair needs no key. With one, the bases of an encrypted increment are checked too.
    #[command(flatten)]
    pub(crate) keys: KeyArgs,
}

#[derive(Args)]
pub(crate) struct BenchArgs {
    /// Files, directories, or - for standard input
    #[arg(value_name = "PATH", required = true)]
    pub(crate) paths: Vec<PathBuf>,
    /// A chain or a level to try; repeat it for more [default: all]
    #[arg(short, long, value_parser = values::MethodParser, allow_negative_numbers = true, hide_possible_values = true)]
    pub(crate) method: Vec<Method>,
    /// Sample input that is larger than this
    #[arg(long, value_name = "SIZE", default_value = "4M", value_parser = values::sample_size)]
    pub(crate) sample: usize,
    /// Print comma-separated values
    #[arg(long, conflicts_with = "json")]
    pub(crate) csv: bool,
    /// Also draw ratio against speed
    #[arg(long, value_name = "FILE")]
    pub(crate) svg: Option<PathBuf>,
}

#[derive(Args)]
pub(crate) struct AnalyzeArgs {
    /// A file, a directory, or - for standard input
    #[arg(default_value = "-")]
    pub(crate) path: PathBuf,
}
