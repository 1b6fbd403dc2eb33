//! The keys that users hold, and their text forms: those of age and of OpenSSH.

// The age crate deprecates every key that is not post-quantum, but those are what age-keygen and ssh-keygen make.
#![allow(deprecated)]

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use age::secrecy::{ExposeSecret, SecretString};
use age::ssh::ParseRecipientKeyError;
use thiserror::Error;
use zeroize::Zeroizing;

/// An archive is encrypted for at most so many public keys.
pub(super) const MAX_RECIPIENTS: usize = 1000;

const PRIVATE_KEY_PREFIX: &str = "AGE-SECRET-KEY-";
const PEM_PREFIX: &str = "-----BEGIN";

/// Why a key or a passphrase cannot be used. The message never quotes it.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[error("{0}")]
pub struct InvalidKey(String);

impl InvalidKey {
    fn new(why: impl Into<String>) -> Self {
        Self(why.into())
    }

    fn on_line(self, number: usize) -> Self {
        Self(format!("line {number}: {}", self.0))
    }
}

/// A key to encrypt for: `age1...`, or an OpenSSH line that starts with `ssh-ed25519` or `ssh-rsa`.
#[derive(Clone)]
pub struct PublicKey {
    /// The key in its usual form, without a comment.
    text: String,
    pub(super) recipient: Arc<dyn age::Recipient + Send + Sync>,
}

impl PublicKey {
    fn new(recipient: impl age::Recipient + fmt::Display + Send + Sync + 'static) -> Self {
        Self { text: recipient.to_string(), recipient: Arc::new(recipient) }
    }

    /// The keys in a file that has one on each line. Blank lines, and those that start with `#`, are skipped.
    pub fn parse_file(text: &str) -> Result<Vec<Self>, InvalidKey> {
        parse_lines(text, Self::from_str)
    }
}

impl FromStr for PublicKey {
    type Err = InvalidKey;

    fn from_str(text: &str) -> Result<Self, InvalidKey> {
        let text = text.trim();
        if text.contains(PRIVATE_KEY_PREFIX) || text.starts_with(PEM_PREFIX) {
            return Err(InvalidKey::new("it is a private key, and the public one is needed"));
        }
        if text.contains('\n') {
            return Err(InvalidKey::new("it has several lines, and a key has one"));
        }
        if let Ok(recipient) = text.parse::<age::x25519::Recipient>() {
            return if is_weak_point(text) {
                Err(InvalidKey::new("no private key has it"))
            } else {
                Ok(Self::new(recipient))
            };
        }
        if let Ok(recipient) = text.parse::<age::pq::Recipient>() {
            return Ok(Self::new(recipient));
        }
        text.parse::<age::ssh::Recipient>().map(Self::new).map_err(|error| {
            InvalidKey::new(match error {
                ParseRecipientKeyError::RsaModulusTooSmall => "the RSA key is too short",
                ParseRecipientKeyError::RsaModulusTooLarge => "the RSA key is too long",
                _ => "it is no public key of the kinds age1..., ssh-ed25519 or ssh-rsa",
            })
        })
    }
}

/// Whether an X25519 key is one of the few whose shared secret is always zero. The age crate panics on those.
fn is_weak_point(key: &str) -> bool {
    let point = bech32::decode(key).ok().and_then(|(_, bytes)| bytes.try_into().ok());
    point.is_none_or(|point| x25519_dalek::x25519([1; 32], point) == [0; 32])
}

impl PartialEq for PublicKey {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for PublicKey {}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PublicKey").field(&self.text).finish()
    }
}

/// A key to decrypt with. It is wiped from memory when its last clone is dropped.
#[derive(Clone)]
pub struct PrivateKey(pub(super) Arc<dyn age::Identity + Send + Sync>);

impl PrivateKey {
    /// The keys in a file from `squash keygen`, `age-keygen` or `ssh-keygen`.
    /// An SSH key that is itself encrypted needs its `passphrase`.
    pub fn parse_file(text: &str, passphrase: Option<&Passphrase>) -> Result<Vec<Self>, InvalidKey> {
        if text.trim_start().starts_with(PEM_PREFIX) {
            return Ok(vec![Self::parse_ssh(text.trim(), passphrase)?]);
        }
        parse_lines(text, Self::parse_age)
    }

    fn parse_age(line: &str) -> Result<Self, InvalidKey> {
        if let Ok(identity) = line.parse::<age::x25519::Identity>() {
            return Ok(Self(Arc::new(identity)));
        }
        if let Ok(identity) = line.parse::<age::pq::Identity>() {
            return Ok(Self(Arc::new(identity)));
        }
        Err(InvalidKey::new(match line.parse::<PublicKey>() {
            Ok(_) => "it is a public key, and the private one is needed",
            Err(_) => "it is no private key of age or OpenSSH",
        }))
    }

    fn parse_ssh(text: &str, passphrase: Option<&Passphrase>) -> Result<Self, InvalidKey> {
        use age::ssh::Identity;
        let key = match Identity::from_buffer(text.as_bytes(), None) {
            Ok(Identity::Unencrypted(key)) => key,
            Ok(Identity::Encrypted(key)) => {
                let passphrase = passphrase.ok_or_else(|| InvalidKey::new("the SSH key needs its passphrase"))?;
                key.decrypt(passphrase.0.clone()).map_err(|_| InvalidKey::new("the SSH key has another passphrase"))?
            }
            Ok(Identity::Unsupported(_)) | Err(_) => {
                return Err(InvalidKey::new("it is no Ed25519 or RSA key in a form that ssh-keygen writes by default"));
            }
        };
        Ok(Self(Arc::new(Identity::from(key))))
    }
}

impl fmt::Debug for PrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PrivateKey").finish_non_exhaustive()
    }
}

/// Parses each line that is neither blank nor a comment. There has to be one.
fn parse_lines<K>(text: &str, parse: fn(&str) -> Result<K, InvalidKey>) -> Result<Vec<K>, InvalidKey> {
    let mut keys = Vec::new();
    for (line, number) in text.lines().map(str::trim).zip(1..) {
        if !line.is_empty() && !line.starts_with('#') {
            keys.push(parse(line).map_err(|error| error.on_line(number))?);
        }
    }
    if keys.is_empty() { Err(InvalidKey::new("it holds no key")) } else { Ok(keys) }
}

/// A new X25519 key: the text of its file, in the form that age reads, and its public key.
pub(crate) fn generate_key_file() -> (Zeroizing<String>, PublicKey) {
    let identity = age::x25519::Identity::generate();
    let public_key = PublicKey::new(identity.to_public());
    let secret = identity.to_string();
    // `concat` allocates once, so it leaves no copy behind.
    let text = ["# public key: ", &public_key.text, "\n", secret.expose_secret(), "\n"].concat();
    (Zeroizing::new(text), public_key)
}

/// A passphrase that is not empty. It is wiped from memory when it is dropped.
#[derive(Clone, Debug)]
pub struct Passphrase(pub(super) SecretString);

impl Passphrase {
    /// Takes `text` as it is, without trimming or normalising it.
    pub fn new(text: &str) -> Result<Self, InvalidKey> {
        if text.is_empty() { Err(InvalidKey::new("the passphrase is empty")) } else { Ok(Self(text.into())) }
    }

    /// The text, for the ciphers of other tools' formats.
    pub(crate) fn expose(&self) -> &str {
        self.0.expose_secret()
    }
}

impl PartialEq for Passphrase {
    fn eq(&self, other: &Self) -> bool {
        self.0.expose_secret() == other.0.expose_secret()
    }
}

impl Eq for Passphrase {}

/// Who can open an archive: the holders of some private keys, or whoever knows one passphrase.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Recipients(pub(super) RecipientSet);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum RecipientSet {
    /// They are sorted and distinct, so that equal sets compare equal.
    Keys(Vec<PublicKey>),
    Passphrase(Passphrase),
}

impl Recipients {
    /// Takes from 1 to 1,000 keys. The private key of any one of them opens the archive.
    pub fn keys(mut keys: Vec<PublicKey>) -> Result<Self, InvalidKey> {
        keys.sort_by(|left, right| left.text.cmp(&right.text));
        keys.dedup();
        if !(1..=MAX_RECIPIENTS).contains(&keys.len()) {
            return Err(InvalidKey(format!("an archive takes 1 to {MAX_RECIPIENTS} recipients, not {}", keys.len())));
        }
        Ok(Self(RecipientSet::Keys(keys)))
    }

    /// Writing or opening an archive then takes 256 MiB of memory for about a second, to slow down guessing.
    pub fn passphrase(passphrase: Passphrase) -> Self {
        Self(RecipientSet::Passphrase(passphrase))
    }
}
