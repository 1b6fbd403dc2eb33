//! Content-defined chunks, and the table that says where each one is stored.
//!
//! Cut points depend on the bytes near them, so content that has moved is cut the same way.

use std::collections::HashMap;

use super::Extent;
use crate::bytes::wire::{Cursor, put_varint};
use crate::bytes::{Buffer, DecodeError};

const MIN_CHUNK_LEN: usize = 16 << 10;
const USUAL_CHUNK_LEN: usize = 64 << 10;
const MAX_CHUNK_LEN: usize = 256 << 10;
/// A reference to less than this would save nothing.
const LEAST_SHARED_LEN: usize = 128;
/// Short chunks are remembered until they number this many more than one for each usual length.
const FREE_CHUNKS: u64 = 1 << 20;

/// The first 160 bits of a chunk's BLAKE3 hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct ChunkId([u8; 20]);

impl ChunkId {
    /// `None` for a chunk that is too short to share.
    pub(super) fn of(chunk: &[u8]) -> Option<Self> {
        (chunk.len() >= LEAST_SHARED_LEN).then(|| blake3::hash(chunk).as_bytes().first_chunk().copied().map(Self))?
    }
}

/// Cuts a file's bytes into chunks as they arrive.
#[derive(Default)]
pub(super) struct Chunker {
    pending: Buffer,
}

impl Chunker {
    /// Room for more bytes; keep them with [`Self::advance`].
    pub(super) fn room(&mut self) -> &mut [u8] {
        self.pending.spare(4 * MAX_CHUNK_LEN - self.pending.len())
    }

    /// Takes `len` bytes of the room, and hands out each chunk whose end is now certain.
    pub(super) fn advance<E>(&mut self, len: usize, each: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        self.pending.commit(len);
        self.cut(MAX_CHUNK_LEN, each)
    }

    /// Hands out the rest, at a hole or at the file's end.
    pub(super) fn flush<E>(&mut self, each: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        self.cut(1, each)
    }

    fn cut<E>(&mut self, least: usize, mut each: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        let (len, mut at) = (self.pending.len(), 0);
        let cutter = fastcdc::v2020::FastCDC::new(&self.pending, MIN_CHUNK_LEN, USUAL_CHUNK_LEN, MAX_CHUNK_LEN);
        while len - at >= least {
            let (_, end) = cutter.cut(at, len - at);
            each(&self.pending[at..end])?;
            at = end;
        }
        if at > 0 {
            self.pending.copy_within(at.., 0);
            self.pending.truncate(len - at);
        }
        Ok(())
    }
}

/// An offset in the blocks of a chain of archives, laid end to end, oldest first.
pub(super) type Position = u64;

pub(super) struct ChunkTable {
    /// Split by the id's first byte, so that growing never holds two copies of the whole table.
    /// Positions are bytes to keep a slot free of padding.
    shards: Vec<HashMap<ChunkId, [u8; 8]>>,
    count: u64,
    /// Each block's position, archive and number.
    blocks: Vec<(Position, u32, u32)>,
}

impl ChunkTable {
    pub(super) fn new() -> Self {
        Self { shards: vec![HashMap::new(); 256], count: 0, blocks: Vec::new() }
    }

    /// Blocks come in order of position.
    pub(super) fn add_block(&mut self, position: Position, archive: u32, block: u32) {
        self.blocks.push((position, archive, block));
    }

    pub(super) fn add(&mut self, id: ChunkId, position: Position, len: usize) {
        if len >= USUAL_CHUNK_LEN || self.count < FREE_CHUNKS + position / USUAL_CHUNK_LEN as u64 {
            self.shards[usize::from(id.0[0])].entry(id).or_insert_with(|| {
                self.count += 1;
                position.to_le_bytes()
            });
        }
    }

    /// Where the chunk of `len` bytes with this id is stored: more than one extent if it crosses
    /// the edge of a block.
    pub(super) fn find(&self, id: ChunkId, len: usize) -> Option<Vec<Extent>> {
        let start = Position::from_le_bytes(*self.shards[usize::from(id.0[0])].get(&id)?);
        let end = start + len as u64;
        let first = self.blocks.partition_point(|&(position, ..)| position <= start).checked_sub(1)?;
        let blocks = self.blocks.iter().enumerate().skip(first).take_while(|(_, (position, ..))| *position < end);
        let extents = blocks.map(|(at, &(position, archive, block))| {
            let (from, to) = (start.max(position), self.blocks.get(at + 1).map_or(end, |next| next.0.min(end)));
            Extent { archive, block, offset: (from - position) as u32, len: (to - from) as u32 }
        });
        Some(extents.collect())
    }
}

/// The payload of a frame of chunks, which spares a later increment the hashing of this archive.
#[derive(Default)]
pub(super) struct ChunkList(Buffer);

impl ChunkList {
    /// Adds the chunk at `offset` in this archive's blocks. Each follows the one before.
    pub(super) fn push(&mut self, offset: u64, len: usize, id: Option<ChunkId>) {
        if self.0.is_empty() {
            put_varint(&mut self.0, offset);
        }
        put_varint(&mut self.0, (len as u64) << 1 | u64::from(id.is_some()));
        id.into_iter().for_each(|id| self.0.extend_from_slice(&id.0));
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn into_payload(self) -> Buffer {
        self.0
    }

    /// Adds a payload's chunks to `table`. The archive's blocks start at `start` and hold `stored_len`.
    pub(super) fn read(
        payload: &[u8],
        start: Position,
        stored_len: u64,
        table: &mut ChunkTable,
    ) -> Result<(), DecodeError> {
        let mut cursor = Cursor::new(payload);
        let mut offset = cursor.varint()?;
        while !cursor.is_empty() {
            let word = cursor.bounded(2 * MAX_CHUNK_LEN + 1, "chunk length")?;
            let end = offset.checked_add(word as u64 / 2).filter(|&end| end <= stored_len);
            let end = end.ok_or(DecodeError::OutOfRange { what: "chunk offset", value: offset })?;
            if word % 2 == 1 {
                table.add(ChunkId(cursor.array()?), start + offset, word / 2);
            }
            offset = end;
        }
        Ok(())
    }
}
