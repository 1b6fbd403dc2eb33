//! Translates extended attributes to and from pax records, which tools spell in three ways.
//!
//! star and GNU tar write `SCHILY.xattr.NAME` with the plain value. libarchive also writes `LIBARCHIVE.xattr.NAME` with
//! the value in base 64. `tar --selinux` has a record of its own for the label. Names are percent-encoded.

use crate::archive::Xattr;

const SCHILY_PREFIX: &[u8] = b"SCHILY.xattr.";
const LIBARCHIVE_PREFIX: &[u8] = b"LIBARCHIVE.xattr.";
const SELINUX_KEY: &[u8] = b"RHT.security.selinux";

/// Returns the attribute that a record stands for, if it stands for one.
pub(super) fn from_record(key: &[u8], value: &[u8]) -> Option<Xattr> {
    if let Some(name) = key.strip_prefix(SCHILY_PREFIX) {
        return Some(Xattr { name: percent_decode(name, is_escaped_by_libarchive), value: value.to_vec() });
    }
    if let Some(name) = key.strip_prefix(LIBARCHIVE_PREFIX) {
        return Some(match base64_decode(value) {
            Some(value) => Xattr { name: percent_decode(name, |byte| byte != 0), value },
            None => unrestorable(key, value),
        });
    }
    // SELinux stores a label with its closing NUL.
    let label = value.strip_suffix(b"\0").unwrap_or(value);
    (key == SELINUX_KEY && !label.is_empty())
        .then(|| Xattr { name: b"security.selinux".to_vec(), value: [label, b"\0"].concat() })
}

/// Stands for metadata that has no form on this system. No file system takes an attribute that is named like a pax
/// record, so a restore reports it as lost, while listing and testing go on in silence.
pub(super) fn unrestorable(key: &[u8], value: &[u8]) -> Xattr {
    Xattr { name: key.to_vec(), value: value.to_vec() }
}

/// Returns the key for the attribute `name`. As in GNU tar, only `=` and `%` are escaped.
pub(super) fn record_key(name: &[u8]) -> Vec<u8> {
    let mut key = SCHILY_PREFIX.to_vec();
    for &byte in name {
        match byte {
            b'=' => key.extend(b"%3D"),
            b'%' => key.extend(b"%25"),
            _ => key.push(byte),
        }
    }
    key
}

/// Some writers escape nothing, so a `%` in a SCHILY name is decoded only where an escaping writer could have put it.
fn is_escaped_by_libarchive(byte: u8) -> bool {
    matches!(byte, 1..=b' ' | b'%' | b'=' | 0x7f..)
}

fn percent_decode(mut name: &[u8], is_escaped: impl Fn(u8) -> bool) -> Vec<u8> {
    let hex = |digit: u8| char::from(digit).to_digit(16);
    let mut plain = Vec::new();
    while let Some(&first) = name.first() {
        let escaped = match *name {
            [b'%', high, low, ..] => hex(high).zip(hex(low)).map(|(high, low)| (high << 4 | low) as u8),
            _ => None,
        };
        let escaped = escaped.filter(|&byte| is_escaped(byte));
        plain.push(escaped.unwrap_or(first));
        name = &name[if escaped.is_some() { 3 } else { 1 }..];
    }
    plain
}

/// Decodes base 64, with or without its padding.
fn base64_decode(text: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut bits = 0u32;
    let mut bit_count = 0;
    for &letter in text {
        let digit = match letter {
            b'A'..=b'Z' => letter - b'A',
            b'a'..=b'z' => letter - b'a' + 26,
            b'0'..=b'9' => letter - b'0' + 52,
            b'+' => 62,
            b'/' => 63,
            b'=' | b'\n' => continue,
            _ => return None,
        };
        bits = bits << 6 | u32::from(digit);
        bit_count += 6;
        if bit_count >= 8 {
            bit_count -= 8;
            bytes.push((bits >> bit_count) as u8);
        }
    }
    Some(bytes)
}
