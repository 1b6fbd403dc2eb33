//! The keys that a reader has, and the archive keys that it has unwrapped with them.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use thiserror::Error;

use super::archive_key::ArchiveKey;
use super::key_frame::KeyFrame;
use super::keys::{Passphrase, PrivateKey, Recipients};
use super::wrapping::KeyKinds;
use crate::container::Error;

/// The oldest unwrapped keys are forgotten once their envelopes take this many bytes. A longest chain of bases fits.
const MAX_REMEMBERED_LEN: usize = 16 << 20;
const MAX_REMEMBERED_KEYS: usize = 2048;

/// An archive is intact as far as it has been read, but no key at hand opens it.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
pub(crate) struct KeyError {
    pub(crate) needed: KeyKinds,
    /// Whether a key of such a kind was tried.
    pub(crate) is_wrong: bool,
    /// The archive that needs it, if that is not the one being read but one that it builds on.
    pub(crate) base: Option<String>,
}

impl fmt::Display for KeyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subject = self.base.as_ref().map_or("it".to_owned(), |base| format!("the base {base}"));
        let needed = self.needed;
        match (self.is_wrong, needed == KeyKinds::PASSPHRASE) {
            (false, _) => write!(f, "{subject} is encrypted, and needs {needed}"),
            (true, true) => write!(f, "wrong passphrase: {subject} is encrypted with another one"),
            (true, false) => write!(f, "wrong key: {subject} needs {needed} that was not given"),
        }
    }
}

/// The private keys and the passphrase with which to open archives. The default has none.
#[derive(Clone, Default)]
pub struct Keys {
    private_keys: Vec<PrivateKey>,
    passphrase: Option<Passphrase>,
    /// Clones share these, so that an archive that is read several times costs one run of scrypt.
    unwrapped: Arc<Mutex<VecDeque<ArchiveKey>>>,
    /// The key of an archive that this process has written.
    own: Option<ArchiveKey>,
}

impl Keys {
    /// Each archive is opened with whichever of these fits.
    pub fn new(private_keys: Vec<PrivateKey>, passphrase: Option<Passphrase>) -> Self {
        Self { private_keys, passphrase, ..Self::default() }
    }

    /// These keys, which also open the archive that was written with `key`.
    pub(crate) fn with_archive_key(&self, key: &ArchiveKey) -> Self {
        Self { own: Some(key.clone()), ..self.clone() }
    }

    /// These keys, with `passphrase` in place of their own.
    pub(crate) fn with_passphrase(self, passphrase: Passphrase) -> Self {
        Self { passphrase: Some(passphrase), ..self }
    }

    /// Those for whom the first archive that these keys opened is encrypted. Ask before they open many more.
    pub(crate) fn first_opened_recipients(&self) -> Option<Recipients> {
        self.lock_unwrapped().front().map(|key| key.recipients().clone())
    }

    pub(crate) fn passphrase(&self) -> Option<&Passphrase> {
        self.passphrase.as_ref()
    }

    /// Whether they can open nothing.
    pub(crate) fn is_empty(&self) -> bool {
        self.private_keys.is_empty() && self.passphrase.is_none() && self.own.is_none()
    }

    /// The archive key that `frame` holds.
    pub(super) fn unlock(&self, frame: &KeyFrame) -> Result<ArchiveKey, Error> {
        let is_in_frame = |key: &&ArchiveKey| key.envelope() == frame.envelope();
        if let Some(key) = self.own.iter().chain(self.lock_unwrapped().iter()).find(is_in_frame) {
            return Ok(key.clone());
        }
        let key = self.unwrap(frame)?;
        self.remember(key.clone());
        Ok(key)
    }

    fn unwrap(&self, frame: &KeyFrame) -> Result<ArchiveKey, Error> {
        let needed = frame.summary().kinds;
        let passphrase = self.passphrase.as_ref().filter(|_| needed == KeyKinds::PASSPHRASE);
        let can_try = if needed == KeyKinds::PASSPHRASE { passphrase.is_some() } else { !self.private_keys.is_empty() };
        if !can_try {
            return Err(KeyError { needed, is_wrong: false, base: None }.into());
        }
        for wrapped in frame.wrapped_keys() {
            let secret = match passphrase {
                Some(passphrase) => wrapped.unwrap_with_passphrase(passphrase, frame.offset)?,
                None => wrapped.unwrap_with_keys(&self.private_keys, frame.offset)?,
            };
            if let Some(secret) = secret {
                return ArchiveKey::unwrapped(secret, frame, passphrase);
            }
        }
        Err(KeyError { needed, is_wrong: true, base: None }.into())
    }

    fn remember(&self, key: ArchiveKey) {
        let mut keys = self.lock_unwrapped();
        keys.push_back(key);
        let mut total_len: usize = keys.iter().map(|key| key.envelope().len()).sum();
        while total_len > MAX_REMEMBERED_LEN || keys.len() > MAX_REMEMBERED_KEYS {
            total_len -= keys.pop_front().map_or(0, |key| key.envelope().len());
        }
    }

    fn lock_unwrapped(&self) -> MutexGuard<'_, VecDeque<ArchiveKey>> {
        self.unwrapped.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keys").finish_non_exhaustive()
    }
}
