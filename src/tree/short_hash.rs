//! Hashes paths and file statuses, for sets that have a member for each of a million files.
//!
//! The hash is the start of BLAKE3, so an archive cannot be crafted to make two paths collide.

pub(super) type ShortHash = [u8; 16];

pub(super) fn short_hash(bytes: &[u8]) -> ShortHash {
    let hash = blake3::hash(bytes);
    std::array::from_fn(|index| hash.as_bytes()[index])
}
