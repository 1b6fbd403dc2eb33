//! Reads keys and passphrases from the files that the arguments name, or from the terminal.
//!
//! Secrets are read into buffers that never grow and are wiped, so that no copy is left behind.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use rustix::termios::{LocalModes, OptionalActions, tcgetattr, tcsetattr};
use zeroize::Zeroizing;

use crate::cli::args::{IDENTITY_VARIABLE, KeyArgs, RecipientArgs};
use crate::cli::problem::Problem;
use crate::container::encryption::{InvalidKey, Passphrase, PrivateKey, PublicKey, Recipients};
use crate::container::{Keys, read_fully};

const TERMINAL: &str = "/dev/tty";

/// The longest file of private keys, and the longest passphrase.
const MAX_SECRET_LEN: usize = 64 << 10;
/// The longest file of public keys.
const MAX_RECIPIENTS_LEN: usize = 4 << 20;

/// The keys with which to read archives. Only the first call reads them, and it may ask the user.
pub(crate) fn load_keys(args: &KeyArgs) -> Result<Keys, Problem> {
    if let Some(keys) = args.loaded.get() {
        return Ok(keys.clone());
    }
    let keys = read_keys(args, read_passphrase(args, Prompt::Once)?)?;
    Ok(args.loaded.get_or_init(|| keys).clone())
}

/// The private keys that `-i` or the environment names, together with `passphrase`.
pub(crate) fn read_keys(args: &KeyArgs, passphrase: Option<Passphrase>) -> Result<Keys, Problem> {
    let mut private_keys = Vec::new();
    for path in &args.identity_files() {
        // A message about a missing file would show its name, which here is the key itself.
        if path.to_str().is_some_and(|text| text.contains("AGE-SECRET-KEY-") || text.contains("PRIVATE KEY-----")) {
            return Err(Problem::usage(format!("-i and {IDENTITY_VARIABLE} take the name of a file, not the key")));
        }
        let text = read_text(path, MAX_SECRET_LEN)?;
        private_keys.extend(PrivateKey::parse_file(&text, passphrase.as_ref()).map_err(|error| unusable(path, error))?);
    }
    Ok(Keys::new(private_keys, passphrase))
}

/// The public keys that the arguments give. There has to be one.
pub(crate) fn read_recipients(args: &RecipientArgs) -> Result<Recipients, Problem> {
    let mut keys = Vec::new();
    for text in &args.recipient {
        keys.push(text.parse().map_err(|error| {
            Problem::usage(format!("--recipient cannot be used: {error}"))
                .hint("'squash keygen' prints a public key, and --recipients-file takes a file of them")
        })?);
    }
    for path in &args.recipients_file {
        let text = read_text(path, MAX_RECIPIENTS_LEN)?;
        keys.extend(PublicKey::parse_file(&text).map_err(|error| unusable(path, error))?);
    }
    Recipients::keys(keys).map_err(|error| Problem::usage(error.to_string()))
}

/// How often the terminal asks for a passphrase.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Prompt {
    Once,
    /// A typing error in a new passphrase would lose the archive.
    Twice,
    /// The same, for a run that may have asked for another passphrase already.
    NewTwice,
}

/// The passphrase, if the arguments ask for one.
pub(crate) fn read_passphrase(args: &KeyArgs, prompt: Prompt) -> Result<Option<Passphrase>, Problem> {
    let (source, text) = match &args.passphrase_file {
        Some(path) => (path.as_path(), read_text(path, MAX_SECRET_LEN)?),
        None if args.passphrase => (Path::new(TERMINAL), ask_passphrase(prompt)?),
        None => return Ok(None),
    };
    Passphrase::new(text.trim_end_matches(['\r', '\n'])).map(Some).map_err(|error| unusable(source, error))
}

fn unusable(path: &Path, error: InvalidKey) -> Problem {
    Problem::failed(path, error.to_string())
}

fn read_text(path: &Path, max_len: usize) -> Result<Zeroizing<String>, Problem> {
    let mut file = File::open(path).map_err(|error| Problem::io(path, "open", error))?;
    let mut bytes = Zeroizing::new(vec![0; max_len + 1]);
    let len = read_fully(&mut file, &mut bytes).map_err(|error| Problem::io(path, "read", error))?;
    if len > max_len {
        return Err(Problem::failed(path, format!("it is longer than the {} KiB that keys may take", max_len >> 10)));
    }
    decode_text(&bytes[..len]).ok_or_else(|| Problem::failed(path, "it is not text in UTF-8"))
}

/// The text without its byte-order mark. Such a mark may also announce UTF-16, which PowerShell writes.
fn decode_text(bytes: &[u8]) -> Option<Zeroizing<String>> {
    let (encoding, mark_len) = encoding_rs::Encoding::for_bom(bytes).unwrap_or((encoding_rs::UTF_8, 0));
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = Zeroizing::new(String::with_capacity(decoder.max_utf8_buffer_length(bytes.len())?));
    let (outcome, _) = decoder.decode_to_string_without_replacement(&bytes[mark_len..], &mut text, true);
    (outcome == encoding_rs::DecoderResult::InputEmpty).then_some(text)
}

fn ask_passphrase(prompt: Prompt) -> Result<Zeroizing<String>, Problem> {
    let answer = ask(if prompt == Prompt::NewTwice { "New passphrase: " } else { "Passphrase: " })?;
    if prompt != Prompt::Once {
        ask_again(&answer)?;
    }
    Ok(answer)
}

/// Asks once more for a passphrase that was typed to read an archive, and turns out to be a new one.
pub(crate) fn confirm_passphrase(passphrase: &Passphrase) -> Result<(), Problem> {
    ask_again(passphrase.expose())
}

fn ask_again(first: &str) -> Result<(), Problem> {
    if ask("The same again: ")?.as_str() != first {
        return Err(Problem::failed(Path::new(TERMINAL), "the two passphrases differ"));
    }
    Ok(())
}

fn ask(question: &str) -> Result<Zeroizing<String>, Problem> {
    let path = Path::new(TERMINAL);
    let terminal = File::options().read(true).write(true).open(path);
    terminal.and_then(|terminal| ask_without_echo(&terminal, question)).map_err(|error| {
        Problem::io(path, "ask for the passphrase", error).hint("a script uses --passphrase-file FILE")
    })
}

fn ask_without_echo(mut terminal: &File, question: &str) -> io::Result<Zeroizing<String>> {
    let original = tcgetattr(terminal)?;
    let mut silent = original.clone();
    silent.local_modes.remove(LocalModes::ECHO);
    silent.local_modes.insert(LocalModes::ECHONL);
    tcsetattr(terminal, OptionalActions::Now, &silent)?;
    let answer = terminal.write_all(question.as_bytes()).and_then(|()| read_line(terminal));
    tcsetattr(terminal, OptionalActions::Now, &original)?;
    answer
}

/// Reads byte by byte, so that nothing after the line is taken.
fn read_line(mut terminal: &File) -> io::Result<Zeroizing<String>> {
    let mut line = Zeroizing::new(vec![0; MAX_SECRET_LEN]);
    let mut len = 0;
    while len < line.len() && read_fully(&mut terminal, &mut line[len..=len])? == 1 && line[len] != b'\n' {
        len += 1;
    }
    decode_text(&line[..len]).ok_or_else(|| io::Error::other("it is not text in UTF-8"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_byte_order_mark_is_dropped_and_bytes_that_are_no_text_are_refused() {
        for bytes in [&b"p\xc3\xa4"[..], b"\xef\xbb\xbfp\xc3\xa4", b"\xff\xfep\0\xe4\0", b"\xfe\xff\0p\0\xe4"] {
            assert_eq!(decode_text(bytes).unwrap().as_str(), "p\u{e4}");
        }
        assert!(decode_text(b"p\xe4").is_none());
    }
}
