//! Derives the keys of an encrypted 7z, and decrypts with them. The cipher is AES-256 in CBC mode.
//!
//! A key is the SHA-256 of many rounds, each of the salt, the passphrase in UTF-16 and the round's number. Nothing in the
//! archive verifies a key or authenticates the data: under a wrong passphrase, the next decoder gets noise.

use std::collections::{HashMap, HashSet};

use cbc::cipher::{Array, BlockModeDecrypt, KeyIvInit};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::words::WordChange;
use crate::archive::Error;
use crate::bytes::wire::Cursor;
use crate::container::encryption::Passphrase;
use crate::foreign::decoding::missing_passphrase;

/// All the keys of an archive may take 2 to this power of rounds. It is 7-Zip's limit for one key; it writes 19.
/// A fuzzer would take so many for a hang.
const MAX_ROUNDS_LOG: u8 = if cfg!(fuzzing) { 10 } else { 24 };
/// In place of a count of rounds, this says that the key is the salt and the passphrase as they are.
const NO_HASH: u8 = 0x3f;
/// So many rounds are hashed in one call, which is quicker than a call for each.
const ROUNDS_PER_BATCH: u64 = 64;

type Key = Zeroizing<[u8; 32]>;

/// What a key depends on besides the passphrase.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct KeyRecipe {
    rounds_log: u8,
    salt: Vec<u8>,
}

pub(super) struct AesProperties {
    pub(super) recipe: KeyRecipe,
    iv: [u8; 16],
}

impl AesProperties {
    /// The lengths of the salt and of the IV are each a bit of the first byte, plus half of the second.
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let mut bytes = Cursor::new(bytes);
        let first = bytes.byte().ok()?;
        let second = if first & 0xc0 != 0 { bytes.byte().ok()? } else { 0 };
        let salt = bytes.take(usize::from((first >> 7) + (second >> 4))).ok()?;
        let stored_iv = bytes.take(usize::from((first >> 6 & 1) + (second & 0xf))).ok()?;
        let mut iv = [0; 16];
        iv[..stored_iv.len()].copy_from_slice(stored_iv);
        Some(Self { recipe: KeyRecipe { rounds_log: first & 0x3f, salt: salt.to_vec() }, iv })
    }
}

/// The passphrase, and the keys that have been derived from it. 7-Zip uses one key for all folders.
pub(super) struct KeyCache {
    passphrase: Option<Passphrase>,
    keys: HashMap<KeyRecipe, Key>,
}

impl KeyCache {
    pub(super) fn new(passphrase: Option<Passphrase>) -> Self {
        Self { passphrase, keys: HashMap::new() }
    }

    /// Fails if there is no passphrase, or if deriving all of these keys would take too long.
    pub(super) fn check(&self, recipes: impl Iterator<Item = KeyRecipe>) -> Result<(), Error> {
        let distinct: HashSet<_> = recipes.collect();
        let hashed = distinct.iter().filter(|recipe| recipe.rounds_log != NO_HASH);
        if hashed.map(|recipe| 1 << recipe.rounds_log).fold(0, u64::saturating_add) > 1 << MAX_ROUNDS_LOG {
            return Err(Error::Limit(format!("its keys take more than 2^{MAX_ROUNDS_LOG} rounds to derive")));
        }
        if self.passphrase.is_none() && !distinct.is_empty() { Err(missing_passphrase()) } else { Ok(()) }
    }

    /// The decryption for one coder, whose recipe has passed [`Self::check`].
    pub(super) fn decryption(&mut self, properties: AesProperties) -> Result<WordChange, Error> {
        let passphrase = self.passphrase.as_ref().ok_or_else(missing_passphrase)?;
        let key = self.keys.entry(properties.recipe).or_insert_with_key(|recipe| derive_key(recipe, passphrase));
        let mut cipher = cbc::Decryptor::<aes::Aes256>::new((&**key).into(), &properties.iv.into());
        Ok(Box::new(move |bytes| cipher.decrypt_blocks(Array::slice_as_chunks_mut(bytes).0)))
    }
}

fn derive_key(recipe: &KeyRecipe, passphrase: &Passphrase) -> Key {
    let text = passphrase.expose();
    // The buffer must not grow, which would leave a copy behind.
    let mut secret = Zeroizing::new(Vec::with_capacity(recipe.salt.len() + 2 * text.len()));
    secret.extend(&recipe.salt);
    secret.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
    let mut key = Key::default();
    if recipe.rounds_log == NO_HASH {
        let len = secret.len().min(key.len());
        key[..len].copy_from_slice(&secret[..len]);
        return key;
    }
    let round_count = 1 << recipe.rounds_log;
    let rounds_per_batch = ROUNDS_PER_BATCH.min(round_count);
    let round_len = secret.len() + size_of::<u64>();
    let mut batch = Zeroizing::new(vec![0; rounds_per_batch as usize * round_len]);
    for round in batch.chunks_exact_mut(round_len) {
        round[..secret.len()].copy_from_slice(&secret);
    }
    let mut hasher = Sha256::new();
    for first in (0..round_count).step_by(rounds_per_batch as usize) {
        for (round, number) in batch.chunks_exact_mut(round_len).zip(first..) {
            round[secret.len()..].copy_from_slice(&u64::to_le_bytes(number));
        }
        hasher.update(&*batch);
    }
    hasher.finalize_into((&mut *key).into());
    key
}
