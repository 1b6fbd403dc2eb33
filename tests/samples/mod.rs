//! Builds small files in the formats that squash reads but does not write, for the tests and as seeds for fuzzing.
#![allow(dead_code, reason = "the tests and the fuzz targets each use a part")]

pub mod lz4;
pub mod sevenz;
pub mod zip;

use std::io::Read;

pub const PASSPHRASE: &str = "s\u{e9}cret";

/// A `.lzma` file with a dictionary of 256 KiB and an end mark.
pub fn lzma(content: &[u8]) -> Vec<u8> {
    let options = liblzma::stream::LzmaOptions::new_preset(0).unwrap();
    encode(content, liblzma::stream::Stream::new_lzma_encoder(&options).unwrap())
}

/// The properties and the length that start a `.lzma` file.
pub const LZMA_HEADER_LEN: usize = 13;

/// One member of a `.lz` file.
pub fn lzip(content: &[u8]) -> Vec<u8> {
    let mut member = [b"LZIP\x01\x12", &lzma(content)[LZMA_HEADER_LEN..]].concat();
    member.extend(crc32fast::hash(content).to_le_bytes());
    member.extend((content.len() as u64).to_le_bytes());
    member.extend((member.len() as u64 + 8).to_le_bytes());
    member
}

fn encode(content: &[u8], stream: liblzma::stream::Stream) -> Vec<u8> {
    let mut coded = Vec::new();
    liblzma::read::XzEncoder::new_stream(content, stream).read_to_end(&mut coded).unwrap();
    coded
}
