//! Works out for whom a run encrypts, and refuses options that do not go with that.

use std::path::PathBuf;

use crate::cli::args::CompressArgs;
use crate::cli::input::keys::{Prompt, read_keys, read_passphrase, read_recipients};
use crate::cli::problem::Problem;
use crate::codec::Release;
use crate::container::Keys;
use crate::container::encryption::Recipients;
use crate::foreign::Format;
use crate::tree::{FileId, FileStatus};

#[derive(Default)]
pub(super) struct EncryptionSettings {
    /// It is `None` if the run does not encrypt.
    pub(super) recipients: Option<Recipients>,
    /// The keys with which to read bases, and an archive that is to be replaced.
    pub(super) keys: Keys,
    /// The files that the passphrase and the private keys came from. No run may replace or remove them.
    pub(super) key_files: Vec<FileId>,
}

impl EncryptionSettings {
    /// Reads the keys, which may ask the user. [`check_encryption`] comes first.
    pub(super) fn read(args: &CompressArgs) -> Result<Self, Problem> {
        let passphrase = read_passphrase(&args.keys, Prompt::Twice)?;
        let recipients = match &passphrase {
            Some(passphrase) => Some(Recipients::passphrase(passphrase.clone())),
            None => args.recipients.is_given().then(|| read_recipients(&args.recipients)).transpose()?,
        };
        let reads_archives = args.base.is_some() || args.rm && recipients.is_some();
        let keys = if reads_archives { read_keys(&args.keys, passphrase)? } else { Keys::default() };
        Ok(Self::new(recipients, keys, &args.keys.secret_files()))
    }

    pub(super) fn new(recipients: Option<Recipients>, keys: Keys, key_files: &[PathBuf]) -> Self {
        let statuses = key_files.iter().flat_map(|path| FileStatus::of_target(path)).filter(FileStatus::is_file);
        Self { recipients, keys, key_files: statuses.map(|status| status.id).collect() }
    }
}

pub(super) fn check_encryption(args: &CompressArgs, format: Format) -> Result<(), Problem> {
    let has_recipients = args.recipients.is_given();
    let has_passphrase = args.keys.has_passphrase();
    if !has_recipients && !has_passphrase {
        return if args.keys.identity.is_empty() { Ok(()) } else { Err(identity_without_encryption()) };
    }
    if has_recipients && has_passphrase {
        return Err(Problem::usage("an archive is encrypted for public keys or with a passphrase: choose one"));
    }
    check_can_encrypt(args, format)
}

/// Whoever names a key expects encryption, and must not get a plain archive.
pub(super) fn identity_without_encryption() -> Problem {
    Problem::usage("-i only reads archives, and would leave the new one without encryption")
        .hint("--recipient KEY encrypts it")
}

/// Refuses a format and options that do not go with encryption.
pub(super) fn check_can_encrypt(args: &CompressArgs, format: Format) -> Result<(), Problem> {
    if format != Format::Squash {
        return Err(Problem::usage(format!("a .{format} cannot be encrypted")).hint("write a .sq"));
    }
    if args.reproducible {
        return Err(Problem::usage("encryption is random, so it cannot be --reproducible"));
    }
    match args.compatible.filter(|&release| release < Release::V1_1) {
        Some(release) => Err(Problem::usage(format!("squash {release} does not read encrypted archives"))
            .hint("leave out either that or --compatible")),
        None => Ok(()),
    }
}
