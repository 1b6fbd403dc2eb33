//! Decides which keys read the old archive, and for whom the new one is encrypted.
//!
//! What was encrypted stays so, for the same keys, unless the user names others or says `--decrypt`.

use super::source::RepackSource;
use crate::cli::args::{KeyArgs, RepackArgs};
use crate::cli::input::archive_file::ArchiveFile;
use crate::cli::input::keys::{Prompt, confirm_passphrase, load_keys, read_passphrase, read_recipients};
use crate::cli::problem::Problem;
use crate::cli::verbs::compress::encryption::{EncryptionSettings, check_can_encrypt, identity_without_encryption};
use crate::container::Keys;
use crate::container::encryption::Recipients;
use crate::foreign::Format;

const DECRYPT_HINT: &str = "--decrypt writes it without encryption";

pub(super) fn reading_keys(args: &RepackArgs, file: &ArchiveFile) -> Result<Keys, Problem> {
    let keys = &args.compress.keys;
    if file.is_encrypted() || keys.has_passphrase() || args.chooses_encryption() {
        return load_keys(keys);
    }
    if !keys.identity.is_empty() {
        return Err(identity_without_encryption());
    }
    // The new archive will be plain. A key from the environment must not open an encrypted archive that was joined
    // to this one.
    Ok(Keys::default())
}

/// `keys` are those that have opened `source`.
pub(super) fn output_encryption(
    args: &RepackArgs,
    source: &RepackSource,
    mut keys: Keys,
    format: Format,
) -> Result<EncryptionSettings, Problem> {
    let compress = &args.compress;
    let is_encrypted = source.reader.is_encrypted();
    let will_encrypt = !args.decrypt && (args.chooses_encryption() || is_encrypted || keys.passphrase().is_some());
    if will_encrypt {
        let is_inherited = is_encrypted && !args.chooses_encryption();
        check_can_encrypt(compress, format).map_err(|problem| match is_inherited {
            true => problem.context("the archive is encrypted").hint(DECRYPT_HINT),
            false => problem,
        })?;
    }
    let new_passphrase_args = KeyArgs {
        passphrase: args.new_passphrase,
        passphrase_file: args.new_passphrase_file.clone(),
        ..KeyArgs::default()
    };
    let recipients = if !will_encrypt {
        None
    } else if compress.recipients.is_given() {
        Some(read_recipients(&compress.recipients)?)
    } else if let Some(passphrase) = read_passphrase(&new_passphrase_args, Prompt::NewTwice)? {
        // The bases of the new archive have its passphrase.
        keys = keys.with_passphrase(passphrase.clone());
        Some(Recipients::passphrase(passphrase))
    } else if is_encrypted && source.reader.format == Format::Squash {
        let unknown = || Problem::failed(&source.reader.label, "cannot tell for whom it is encrypted");
        Some(keys.first_opened_recipients().ok_or_else(unknown)?)
    } else {
        let missing = || Problem::failed(&source.reader.label, "it is encrypted, and needs a passphrase");
        let passphrase = keys.passphrase().ok_or_else(|| missing().hint("--passphrase-file FILE reads it"))?;
        // Nothing has checked this one for typing errors, as opening an archive would have.
        if compress.keys.passphrase && !is_encrypted {
            confirm_passphrase(passphrase)?;
        }
        Some(Recipients::passphrase(passphrase.clone()))
    };
    let mut key_files = compress.keys.secret_files();
    key_files.extend(args.new_passphrase_file.clone());
    Ok(EncryptionSettings::new(recipients, keys, &key_files))
}
