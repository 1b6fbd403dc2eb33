//! Declares the arguments of `squash repack`: those of `c`, and some for the archive that is read. The doc comments
//! are the help text.

use std::path::PathBuf;

use clap::{Arg, Args};

use super::values::{self, NameEncoding};
use super::verbs::CompressArgs;

const READING: &str = "Reading the archive";

#[derive(Args)]
pub(crate) struct RepackArgs {
    #[command(flatten)]
    pub(crate) compress: CompressArgs,

    /// Encrypt with another passphrase, and ask for it
    #[arg(long, help_heading = "Encryption", conflicts_with_all = ["recipient", "recipients_file", "new_passphrase_file"])]
    pub(crate) new_passphrase: bool,
    /// Encrypt with the passphrase that FILE holds
    #[arg(long, value_name = "FILE", help_heading = "Encryption", conflicts_with_all = ["recipient", "recipients_file"])]
    pub(crate) new_passphrase_file: Option<PathBuf>,
    /// Do not encrypt [default: for the keys that the archive has]
    #[arg(
        long,
        help_heading = "Encryption",
        conflicts_with_all = ["recipient", "recipients_file", "new_passphrase", "new_passphrase_file"]
    )]
    pub(crate) decrypt: bool,

    /// One of its bases, or their directory
    #[arg(long, value_name = "PATH", help_heading = READING)]
    pub(crate) input_base: Vec<PathBuf>,
    /// Take a compressed tar as one stream
    #[arg(long, help_heading = READING)]
    pub(crate) raw: bool,
    /// The code page of a zip's names, such as cp866
    #[arg(long, value_name = "NAME", value_parser = values::encoding, help_heading = READING)]
    pub(crate) name_encoding: Option<NameEncoding>,
    /// Read on past the end of a tar, for joined ones
    #[arg(long, help_heading = READING)]
    pub(crate) ignore_zeros: bool,
}

impl RepackArgs {
    /// Whether they say how the new archive is to be encrypted, or that it is not.
    pub(crate) fn chooses_encryption(&self) -> bool {
        self.compress.recipients.is_given() || self.new_passphrase || self.new_passphrase_file.is_some() || self.decrypt
    }
}

/// Fits the help of an option of `c` to `repack`. Those that it refuses are hidden, but still parsed, so that the refusal
/// can give its reason.
pub(super) fn adapt_help(option: Arg) -> Arg {
    match option.get_id().as_str() {
        "directory" | "from_command" | "files_from" | "null" | "full_paths" | "one_file_system" | "no_recursion"
        | "follow" | "exclude_caches" => option.hide(true),
        "paths" => option.value_name("ARCHIVE").help("The archive, in any format [default: standard input]"),
        "output" => option.help("The new archive"),
        "rm" => option.help("Remove ARCHIVE, if nothing of it is lost"),
        "format" => option.help("sq, tar, tar.gz, zip, gz ... [default: by OUT]"),
        "base" => option.help("Write an increment on this, as 'squash c' does"),
        "rehash" => option.help("Also read the bases"),
        "passphrase" => option.help("Ask for a passphrase: it reads ARCHIVE, and encrypts OUT"),
        "passphrase_file" => option.help("The same, with the passphrase that FILE holds"),
        _ => option,
    }
}
