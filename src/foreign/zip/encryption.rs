//! Decrypts a member that is under ZipCrypto or under WinZip's AES.
//!
//! ZipCrypto puts 12 bytes before the data, of which the last tells a wrong passphrase 255 times in 256. AES puts a salt
//! and a verifier of two bytes before the data, and the start of an HMAC of the encrypted bytes after it. The keys
//! come from PBKDF2, and the cipher runs in counter mode.

use std::io::{self, Read, Take};
use std::sync::{Arc, Mutex, PoisonError};

use ctr::Ctr128LE;
use ctr::cipher::{KeyIvInit, StreamCipher};
use hmac::{Hmac, KeyInit, Mac};
use rawzip::zipcrypto::Decryptor;
use sha1::Sha1;
use zeroize::Zeroizing;

use super::record::CentralRecord;
use super::{extra, flag, method};
use crate::archive::Error;
use crate::container::{StorageCursor, checksum_matches};
use crate::foreign::decoding::{DecodeContext, wrong_passphrase};

const ZIP_CRYPTO_HEADER_LEN: u64 = 12;
const PBKDF2_ROUNDS: u32 = 1000;
const VERIFIER_LEN: usize = 2;
const MAC_LEN: usize = 10;
/// The counter is little-endian, and starts at one.
const FIRST_COUNTER: [u8; 16] = 1u128.to_le_bytes();

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cipher {
    ZipCrypto,
    Aes { key_len: usize },
}

/// How a member's content is stored, with what the field of AES adds to its record.
#[derive(Clone, Copy)]
pub(super) struct Protection {
    pub(super) cipher: Option<Cipher>,
    /// The method of compression.
    pub(super) method: u16,
    /// The second version of AES stores no CRC, since that would give a short file away.
    pub(super) crc: Option<u32>,
}

impl Protection {
    pub(super) fn of(record: &CentralRecord) -> Result<Self, Error> {
        let unknown =
            || Error::Unsupported("it is a zip that is encrypted with neither ZipCrypto nor WinZip's AES".into());
        if record.flags & flag::STRONG_ENCRYPTION != 0 && record.is_encrypted() {
            return Err(unknown());
        }
        if record.method != method::AES {
            let cipher = record.is_encrypted().then_some(Cipher::ZipCrypto);
            return Ok(Self { cipher, method: record.method, crc: Some(record.crc) });
        }
        let Some(&[version @ (1 | 2), 0, b'A', b'E', strength @ 1..=3, low, high, ..]) =
            extra::find(&record.extra, extra::AES)
        else {
            return Err(unknown());
        };
        Ok(Self {
            cipher: Some(Cipher::Aes { key_len: 8 + 8 * usize::from(strength) }),
            method: u16::from_le_bytes([low, high]),
            crc: (version == 1).then_some(record.crc),
        })
    }
}

/// A member's compressed bytes, without any encryption.
pub(super) struct PlainData {
    pub(super) reader: Box<dyn Read + Send>,
    pub(super) len: u64,
    /// It gives no bytes, and fails unless the data is authentic. It is read after the decoder has ended, which may
    /// happen before the end of the data.
    pub(super) final_check: Box<dyn Read>,
}

impl PlainData {
    pub(super) fn unchecked(reader: impl Read + Send + 'static, len: u64) -> Self {
        Self { reader: Box::new(reader), len, final_check: Box::new(io::empty()) }
    }
}

impl Cipher {
    /// Starts to decrypt `data`. Fails if its header shows that the passphrase is wrong.
    pub(super) fn start(
        self,
        data: Take<StorageCursor>,
        passphrase: &str,
        record: &CentralRecord,
        context: DecodeContext,
    ) -> Result<PlainData, Error> {
        let started = match self {
            Self::ZipCrypto => start_zip_crypto(data, passphrase, record),
            Self::Aes { key_len } => start_aes(data, passphrase, key_len),
        };
        started.map_err(|error| context.explain(error))?.ok_or_else(wrong_passphrase)
    }
}

fn start_zip_crypto(
    data: Take<StorageCursor>,
    passphrase: &str,
    record: &CentralRecord,
) -> io::Result<Option<PlainData>> {
    let len = data.limit().saturating_sub(ZIP_CRYPTO_HEADER_LEN);
    let decryptor = Decryptor::new(data, passphrase.as_bytes())?;
    // A writer that streams does not know the CRC yet, and takes the time in its place.
    let expected =
        if record.flags & flag::DESCRIPTOR != 0 { (record.dos_time >> 8) as u8 } else { (record.crc >> 24) as u8 };
    Ok(checksum_matches(decryptor.check_byte(), expected).then(|| PlainData::unchecked(decryptor, len)))
}

fn start_aes(mut data: Take<StorageCursor>, passphrase: &str, key_len: usize) -> io::Result<Option<PlainData>> {
    let mut header = vec![0; key_len / 2 + VERIFIER_LEN];
    data.read_exact(&mut header)?;
    let (salt, stated_verifier) = header.split_at(key_len / 2);
    let mut derived = Zeroizing::new(vec![0; 2 * key_len + VERIFIER_LEN]);
    pbkdf2::pbkdf2_hmac::<Sha1>(passphrase.as_bytes(), salt, PBKDF2_ROUNDS, &mut derived);
    let (key, rest) = derived.split_at(key_len);
    let (mac_key, verifier) = rest.split_at(key_len);
    if !checksum_matches(verifier, stated_verifier) {
        return Ok(None);
    }
    let cipher = match key_len {
        16 => counter_mode::<Ctr128LE<aes::Aes128>>(key),
        24 => counter_mode::<Ctr128LE<aes::Aes192>>(key),
        _ => counter_mode::<Ctr128LE<aes::Aes256>>(key),
    };
    let len = data.limit().checked_sub(MAC_LEN as u64).ok_or(io::ErrorKind::UnexpectedEof)?;
    data.set_limit(len);
    let mac = Hmac::new_from_slice(mac_key).map_err(io::Error::other)?;
    let state = Arc::new(Mutex::new(AesState { data, cipher: cipher?, mac: Some(mac) }));
    Ok(Some(PlainData { reader: Box::new(AesReader(state.clone())), len, final_check: Box::new(MacCheck(state)) }))
}

/// Decrypts the next bytes in place.
type KeyStream = Box<dyn FnMut(&mut [u8]) + Send>;

fn counter_mode<C: KeyIvInit + StreamCipher + Send + 'static>(key: &[u8]) -> io::Result<KeyStream> {
    let mut cipher = C::new_from_slices(key, &FIRST_COUNTER).map_err(io::Error::other)?;
    Ok(Box::new(move |bytes| cipher.apply_keystream(bytes)))
}

struct AesState {
    /// The encrypted bytes, which end before the stated HMAC.
    data: Take<StorageCursor>,
    cipher: KeyStream,
    /// It is `None` once it has been checked.
    mac: Option<Hmac<Sha1>>,
}

struct AesReader(Arc<Mutex<AesState>>);

impl Read for AesReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let len = state.data.read(buffer)?;
        if let Some(mac) = &mut state.mac {
            mac.update(&buffer[..len]);
        }
        (state.cipher)(&mut buffer[..len]);
        Ok(len)
    }
}

struct MacCheck(Arc<Mutex<AesState>>);

impl Read for MacCheck {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        io::copy(&mut AesReader(self.0.clone()), &mut io::sink())?;
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(mac) = state.mac.take() else { return Ok(0) };
        let mut stated = [0; MAC_LEN];
        state.data.get_mut().read_exact(&mut stated)?;
        if !checksum_matches(mac.verify_truncated_left(&stated).is_ok(), true) {
            return Err(io::Error::other("a file fails its authentication"));
        }
        Ok(0)
    }
}
