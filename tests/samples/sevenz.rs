//! Builds 7z archives of one solid folder.

use std::io::Write;

use cbc::cipher::{Array, BlockModeEncrypt, KeyIvInit};
use sha2::{Digest, Sha256};

use super::{LZMA_HEADER_LEN, PASSPHRASE, encode, lzma};

/// A number in its longest form.
pub fn number(value: u64) -> Vec<u8> {
    [&[0xff][..], &value.to_le_bytes()].concat()
}

#[derive(Clone)]
pub struct Coder {
    pub id: &'static [u8],
    pub properties: Vec<u8>,
    /// The length of what its decoder gives.
    pub len: u64,
}

/// A run of coders, in the order in which they were applied, and what they have made.
#[derive(Clone, Default)]
pub struct Folder {
    pub coders: Vec<Coder>,
    pub packed: Vec<u8>,
}

impl Folder {
    /// It needs at least one coder before it is stored.
    pub fn of(content: &[u8]) -> Self {
        Self { coders: Vec::new(), packed: content.to_vec() }
    }

    pub fn then(mut self, id: &'static [u8], properties: &[u8], code: impl FnOnce(&[u8]) -> Vec<u8>) -> Self {
        self.coders.push(Coder { id, properties: properties.to_vec(), len: self.packed.len() as u64 });
        self.packed = code(&self.packed);
        self
    }

    pub fn copy(self) -> Self {
        self.then(&[0], &[], <[u8]>::to_vec)
    }

    pub fn lzma(self) -> Self {
        self.then(&[3, 1, 1], b"\x5d\0\0\x04\0", |plain| lzma(plain)[LZMA_HEADER_LEN..].to_vec())
    }

    /// The dictionary is reset after every `segment_len` bytes.
    pub fn lzma2(self, segment_len: usize) -> Self {
        self.then(&[0x21], &[12], |plain| {
            let mut filters = liblzma::stream::Filters::new();
            filters.lzma2(&liblzma::stream::LzmaOptions::new_preset(0).unwrap());
            let mut coded = vec![0];
            for segment in plain.chunks(segment_len) {
                // Only the last end mark stays.
                coded.pop();
                coded.extend(encode(segment, liblzma::stream::Stream::new_raw_encoder(&filters).unwrap()));
            }
            coded
        })
    }

    pub fn ppmd(self) -> Self {
        self.then(&[3, 4, 1], b"\x06\0\0\x01\0", |plain| {
            let mut encoder = ppmd_rust::Ppmd7Encoder::new(Vec::new(), 6, 1 << 16).unwrap();
            encoder.write_all(plain).unwrap();
            encoder.finish(false).unwrap()
        })
    }

    /// The key takes two rounds, and has a salt of one byte.
    pub fn aes(self) -> Self {
        self.then(&[6, 0xf1, 7, 1], &[0xc1, 0, b'S', b'I'], |plain| {
            let text: Vec<_> = PASSPHRASE.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let rounds = [0u64, 1].map(|round| [b"S", &text[..], &round.to_le_bytes()].concat());
            let iv = u128::from(b'I').to_le_bytes();
            let mut bytes = plain.to_vec();
            bytes.resize(plain.len().next_multiple_of(16), 0);
            cbc::Encryptor::<aes::Aes256>::new(&Sha256::digest(rounds.concat()), &iv.into())
                .encrypt_blocks(Array::slice_as_chunks_mut(&mut bytes).0);
            bytes
        })
    }

    /// The part of a header that describes the folder, which lies at `offset` and holds `contents`.
    fn describe(&self, offset: usize, contents: &[&[u8]]) -> Vec<u8> {
        let mut bytes = [&[6][..], &number(offset as u64), &[1, 9], &number(self.packed.len() as u64), &[0]].concat();
        bytes.extend([7, 0x0b, 1, 0, self.coders.len() as u8]);
        for Coder { id, properties, .. } in &self.coders {
            bytes.extend([&[0x20 | id.len() as u8], *id, &[properties.len() as u8], properties].concat());
        }
        bytes.extend((1..self.coders.len() as u8).flat_map(|next| [next - 1, next]));
        bytes.push(0x0c);
        bytes.extend(self.coders.iter().flat_map(|coder| number(coder.len)));
        bytes.extend([0, 8, 0x0d, contents.len() as u8, 9]);
        bytes.extend(contents[..contents.len() - 1].iter().flat_map(|content| number(content.len() as u64)));
        bytes.extend([0x0a, 1]);
        bytes.extend(contents.iter().flat_map(|content| crc32fast::hash(content).to_le_bytes()));
        bytes.extend([0, 0]);
        bytes
    }
}

/// A name, a Unix mode with its type, and content that is not empty.
pub type Member<'a> = (&'a str, u32, &'a [u8]);

pub fn content_of(members: &[Member]) -> Folder {
    Folder::of(&members.iter().flat_map(|(.., content)| content.to_vec()).collect::<Vec<_>>())
}

fn header(members: &[Member], folder: &Folder) -> Vec<u8> {
    let contents: Vec<_> = members.iter().map(|(.., content)| *content).collect();
    let names = members.iter().flat_map(|(name, ..)| name.encode_utf16().chain([0])).flat_map(u16::to_le_bytes);
    let attributes = members.iter().flat_map(|(_, mode, _)| (mode << 16 | 0x8000).to_le_bytes());
    let mut header = [&[1, 4], &folder.describe(0, &contents)[..], &[5, members.len() as u8]].concat();
    let names: Vec<_> = [0].into_iter().chain(names).collect();
    let attributes: Vec<_> = [1, 0].into_iter().chain(attributes).collect();
    for (tag, list) in [(0x11, names), (0x15, attributes)] {
        header.extend([&[tag][..], &number(list.len() as u64), &list].concat());
    }
    header.extend([0, 0]);
    header
}

/// An archive of any bytes, with checksums that fit.
pub fn assemble(packed: &[u8], header: &[u8]) -> Vec<u8> {
    let place = [packed.len() as u64, header.len() as u64].map(u64::to_le_bytes);
    let fields = [place.as_flattened(), &crc32fast::hash(header).to_le_bytes()].concat();
    [b"7z\xbc\xaf\x27\x1c\0\x04", &crc32fast::hash(&fields).to_le_bytes()[..], &fields, packed, header].concat()
}

pub fn archive(members: &[Member], folder: &Folder) -> Vec<u8> {
    assemble(&folder.packed, &header(members, folder))
}

/// As [`archive`], with the header in the folder that `code` makes of it.
pub fn archive_with_coded_header(members: &[Member], folder: &Folder, code: impl Fn(Folder) -> Folder) -> Vec<u8> {
    let header = header(members, folder);
    let coded = code(Folder::of(&header));
    let description = [&[0x17], &coded.describe(folder.packed.len(), &[&header])[..]].concat();
    assemble(&[&folder.packed[..], &coded.packed].concat(), &description)
}

/// An archive in BCJ2, of less than 128 bytes that hold no branch.
pub fn bcj2_archive(text: &[u8]) -> Vec<u8> {
    let len = text.len() as u8;
    let packed = [6, 0, 4, 9, len, 0, 0, 5, 0];
    let folder = [7, 0x0b, 1, 0, 1, 0x14, 3, 3, 1, 0x1b, 4, 1, 0, 1, 2, 3, 0x0c, len, 0];
    assemble(&[text, &[0; 5]].concat(), &[&[1, 4][..], &packed, &folder, &[0, 5, 1, 0, 0]].concat())
}
