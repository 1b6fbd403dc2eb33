//! The end frame, which closes an archive.
//!
//! It has a fixed length, so a reader finds it from the end of the input. Its payload then leads back
//! to the start of the archive and to its index.

use super::frame::FRAME_HEADER_LEN;
use super::{FrameHeader, FrameKind};

const OFFSET_LEN: usize = size_of::<u64>();
const PAYLOAD_LEN: usize = OFFSET_LEN + size_of::<u32>();
pub(super) const END_FRAME_LEN: usize = FRAME_HEADER_LEN + PAYLOAD_LEN;

/// The payload of the end frame. Both fields are stored little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct EndRecord {
    /// The end frame's own offset in its archive.
    pub(super) offset: u64,
    /// How far before the end frame the last page of the index starts; 0 without an index.
    pub(super) index_distance: u32,
}

impl EndRecord {
    pub(super) fn to_bytes(self) -> [u8; PAYLOAD_LEN] {
        let mut bytes = [0; PAYLOAD_LEN];
        bytes[..OFFSET_LEN].copy_from_slice(&self.offset.to_le_bytes());
        bytes[OFFSET_LEN..].copy_from_slice(&self.index_distance.to_le_bytes());
        bytes
    }

    pub(super) fn parse(payload: &[u8]) -> Option<Self> {
        let (offset, distance) = payload.split_first_chunk()?;
        Some(Self {
            offset: u64::from_le_bytes(*offset),
            index_distance: u32::from_le_bytes(distance.try_into().ok()?),
        })
    }

    /// The intact end frame at the start of `bytes`.
    pub(super) fn parse_frame(bytes: &[u8]) -> Option<(FrameHeader, Self)> {
        let header = FrameHeader::parse(bytes).filter(|header| header.kind == FrameKind::END)?;
        let mut payload = bytes.get(FRAME_HEADER_LEN..END_FRAME_LEN)?.to_vec();
        header.unseal(&mut payload).ok()?;
        Some((header, Self::parse(&payload)?))
    }
}
