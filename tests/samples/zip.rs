//! Builds zips from members that may be in any method, or encrypted.

use std::io::Write;

use ctr::cipher::{KeyIvInit, StreamCipher};
use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;

#[derive(Clone, Default)]
pub struct ZipMember {
    pub name: Vec<u8>,
    pub content: Vec<u8>,
    /// The content as the method codes it. Without this, it is stored.
    pub coded: Option<Vec<u8>>,
    pub method: u16,
    pub flags: u16,
    pub host: u8,
    pub attributes: u32,
    pub extra: Vec<u8>,
}

pub fn stored(name: impl AsRef<[u8]>, content: impl AsRef<[u8]>) -> ZipMember {
    ZipMember { name: name.as_ref().to_vec(), content: content.as_ref().to_vec(), ..ZipMember::default() }
}

pub fn coded(method: u16, flags: u16, content: &[u8], coded: Vec<u8>) -> ZipMember {
    ZipMember { method, flags, coded: Some(coded), ..stored("f", content) }
}

pub fn with_field(name: &str, id: u16, parts: &[&[u8]]) -> ZipMember {
    let field = parts.concat();
    let extra = [&id.to_le_bytes()[..], &(field.len() as u16).to_le_bytes(), &field].concat();
    ZipMember { extra, ..stored(name, "") }
}

/// A zip without zip64 records, whose members date from the start of 1980.
pub fn zip(members: &[ZipMember]) -> Vec<u8> {
    let mut body = Vec::new();
    let mut directory = Vec::new();
    for member in members {
        let data = member.data();
        let shared = [
            [20, member.flags, member.method, 0, 0x21].map(u16::to_le_bytes).as_flattened(),
            [crc32fast::hash(&member.content), data.len() as u32, member.content.len() as u32]
                .map(u32::to_le_bytes)
                .as_flattened(),
            [member.name.len() as u16, member.extra.len() as u16].map(u16::to_le_bytes).as_flattened(),
        ]
        .concat();
        let place = [member.attributes, body.len() as u32].map(u32::to_le_bytes);
        let start = [b'P', b'K', 1, 2, 20, member.host];
        directory.extend([&start[..], &shared, &[0; 6], place.as_flattened(), &member.name, &member.extra].concat());
        body.extend([&b"PK\x03\x04"[..], &shared, &member.name, &member.extra, data].concat());
    }
    let count = (members.len() as u16).to_le_bytes();
    let place = [directory.len() as u32, body.len() as u32].map(u32::to_le_bytes);
    [&body[..], &directory, b"PK\x05\x06\0\0\0\0", &count, &count, place.as_flattened(), &[0; 2]].concat()
}

impl ZipMember {
    fn data(&self) -> &[u8] {
        self.coded.as_ref().unwrap_or(&self.content)
    }

    /// `seed` makes the header, and so decides which wrong passphrases get past its check.
    pub fn under_zip_crypto(self, passphrase: &str, seed: u8) -> Self {
        let check_byte = (crc32fast::hash(&self.content) >> 24) as u8;
        let mut coded = Vec::new();
        let encryptor = rawzip::zipcrypto::Encryptor::new(&mut coded, passphrase.as_bytes(), [seed; 11], check_byte);
        encryptor.unwrap().write_all(self.data()).unwrap();
        Self { coded: Some(coded), flags: self.flags | 1, ..self }
    }

    /// AES-128, in the version whose CRC is ignored.
    pub fn under_aes(self, passphrase: &str) -> Self {
        let salt = b"any salt";
        let keys = pbkdf2::pbkdf2_hmac_array::<Sha1, 34>(passphrase.as_bytes(), salt, 1000);
        let mut data = self.data().to_vec();
        let mut cipher = ctr::Ctr128LE::<aes::Aes128>::new_from_slices(&keys[..16], &1u128.to_le_bytes()).unwrap();
        cipher.apply_keystream(&mut data);
        let mac = Hmac::<Sha1>::new_from_slice(&keys[16..32]).unwrap().chain_update(&data).finalize().into_bytes();
        let coded = [salt, &keys[32..], &data, &mac[..10]].concat();
        let extra = [&b"\x01\x99\x07\0\x02\0AE\x01"[..], &self.method.to_le_bytes()].concat();
        Self { coded: Some(coded), method: 99, flags: self.flags | 1, extra, ..self }
    }
}
