//! Decompresses a file into chunks, on a thread of its own unless only one thread is allowed.
//!
//! A file may hold several members, each a complete stream, with zeros between them. Their contents are joined. Any
//! other bytes after a member end the file, and their offset is kept so that they can be reported.

use std::io::Read;

use super::decoder::MemberDecoder;
use crate::archive::pipeline::ReadAhead;
use crate::archive::{Error, Resources, SharedBytes};
use crate::bytes::Buffer;
use crate::container::{BufferPool, Fault, Input, read_fully};
use crate::foreign::Compression;

/// A chunk of this length is still in the CPU's cache when the next thread gets it.
const CHUNK_LEN: usize = 256 << 10;
/// So many chunks may wait for the caller.
const BACKLOG: usize = 16;
/// A decoder is shown at least this much, unless the input ends. The longest header of lz4 or `.lzma` fits in it.
const LOOKAHEAD_LEN: usize = 32;

enum Decoded {
    /// A chunk, and how many bytes of the file have been used up.
    Chunk(SharedBytes, u64),
    /// The end, and the offset of any bytes after the last member that are neither zeros nor a member.
    End(Option<u64>),
}

/// Where the compressed bytes come from.
enum LayerInput {
    File(Box<dyn Read + Send>),
    /// The file was compressed once more, and this undoes that.
    OuterLayer(Box<DecompressedInput>),
}

impl LayerInput {
    /// Reads less than `buffer` holds only at the end.
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Error> {
        let outer = match self {
            Self::File(file) => return read_fully(file, buffer).map_err(Error::Read),
            Self::OuterLayer(outer) => outer,
        };
        let mut filled = 0;
        while filled < buffer.len() {
            let Some(piece) = outer.take((buffer.len() - filled) as u64)? else { break };
            buffer[filled..][..piece.len()].copy_from_slice(&piece);
            filled += piece.len();
        }
        Ok(filled)
    }

    fn outer_layer(&self) -> Option<&DecompressedInput> {
        match self {
            Self::File(_) => None,
            Self::OuterLayer(outer) => Some(outer),
        }
    }
}

struct Decompressor {
    input: LayerInput,
    compression: Option<Compression>,
    memory_limit: u64,
    member: Option<MemberDecoder>,
    /// Compressed bytes that have been read ahead.
    buffer: Buffer,
    /// How much of the buffer is used up.
    used: usize,
    /// How much of the whole input is used up.
    position: u64,
    pool: BufferPool,
    trailing: Option<u64>,
    /// What stopped the decoding, to be told after the bytes before it.
    failure: Option<Error>,
}

impl Decompressor {
    /// Returns the unused input: at least [`LOOKAHEAD_LEN`] bytes, unless the input ends.
    fn fill(&mut self) -> Result<&[u8], Error> {
        if self.buffer.len() - self.used < LOOKAHEAD_LEN {
            self.buffer.copy_within(self.used.., 0);
            self.buffer.truncate(self.buffer.len() - self.used);
            self.used = 0;
            let read = self.input.read(self.buffer.spare(CHUNK_LEN / 2))?;
            self.buffer.commit(read);
        }
        Ok(&self.buffer[self.used..])
    }

    fn consume(&mut self, len: usize) {
        self.used += len;
        self.position += len as u64;
    }

    /// Skips padding, and says whether a member follows.
    fn skip_to_member(&mut self, compression: Compression) -> Result<bool, Error> {
        while self.trailing.is_none() {
            match self.fill()? {
                [] => break,
                rest if compression.starts(rest) => return Ok(true),
                rest @ [0, ..] => {
                    let zeros = rest.iter().take_while(|&&byte| byte == 0).count();
                    self.consume(zeros);
                }
                _ => self.trailing = Some(self.position),
            }
        }
        Ok(false)
    }

    fn decode(&mut self, compression: Compression, chunk: &mut Buffer) -> Result<(), Error> {
        while chunk.len() < CHUNK_LEN {
            let mut member = match self.member.take() {
                Some(member) => member,
                None if !self.skip_to_member(compression)? => break,
                None => MemberDecoder::new(compression, &self.buffer[self.used..], self.memory_limit)
                    .map_err(|error| error.explain(compression, self.position, self.memory_limit))?,
            };
            let before = chunk.len();
            let stepped = member.step(self.fill()?, chunk, CHUNK_LEN - before);
            let step = stepped.map_err(|error| error.explain(compression, self.position, self.memory_limit))?;
            self.consume(step.taken);
            if !step.is_done && step.taken == 0 && chunk.len() == before {
                return Err(Fault::CutShort.at(self.position).into());
            }
            self.member = (!step.is_done).then_some(member);
        }
        Ok(())
    }

    fn next(&mut self) -> Result<Decoded, Error> {
        let mut chunk = self.pool.take();
        match self.compression {
            _ if self.failure.is_some() => {}
            Some(compression) => self.failure = self.decode(compression, &mut chunk).err(),
            None => {
                let read = self.input.read(chunk.spare(CHUNK_LEN))?;
                chunk.commit(read);
                self.position += read as u64;
            }
        }
        let outer = self.input.outer_layer();
        match self.failure.take_if(|_| chunk.is_empty()) {
            Some(failure) => Err(failure),
            None if chunk.is_empty() => Ok(Decoded::End(self.trailing.or(outer.and_then(DecompressedInput::trailing)))),
            None => {
                Ok(Decoded::Chunk(SharedBytes::whole(chunk), outer.map_or(self.position, DecompressedInput::position)))
            }
        }
    }
}

/// Says where the next chunk comes from.
enum ChunkSupplier {
    Inline(Box<Decompressor>),
    Threaded(ReadAhead<Decoded>),
    Ended(Option<u64>),
}

pub(in crate::foreign) struct DecompressedInput {
    supplier: ChunkSupplier,
    current: Option<SharedBytes>,
    position: u64,
    /// The decoded bytes handed out so far.
    pub(in crate::foreign) taken: u64,
}

impl DecompressedInput {
    pub(in crate::foreign) fn start(
        input: Input,
        compression: Option<Compression>,
        resources: Resources,
    ) -> Result<Self, Error> {
        Self::start_layer(LayerInput::File(input.into_reader()), compression, resources)
    }

    /// Decompresses these bytes once more. None of them may have been taken.
    pub(in crate::foreign) fn decompress_again(
        self,
        compression: Compression,
        resources: Resources,
    ) -> Result<Self, Error> {
        Self::start_layer(LayerInput::OuterLayer(Box::new(self)), Some(compression), resources)
    }

    fn start_layer(input: LayerInput, compression: Option<Compression>, resources: Resources) -> Result<Self, Error> {
        let mut decompressor = Decompressor {
            input,
            compression,
            memory_limit: resources.memory,
            member: None,
            buffer: Buffer::new(),
            used: 0,
            position: 0,
            pool: BufferPool::default(),
            trailing: None,
            failure: None,
        };
        let supplier = if resources.threads == 1 {
            ChunkSupplier::Inline(Box::new(decompressor))
        } else {
            ChunkSupplier::Threaded(ReadAhead::start(BACKLOG, move |emit| {
                loop {
                    match decompressor.next()? {
                        end @ Decoded::End(_) => return Ok(emit(end)?),
                        chunk => emit(chunk)?,
                    }
                }
            })?)
        };
        Ok(Self { supplier, current: None, position: 0, taken: 0 })
    }

    /// Returns the next bytes without taking them: at least `min_len`, unless the input ends.
    pub(in crate::foreign) fn peek(&mut self, min_len: usize) -> Result<&[u8], Error> {
        while self.current.as_ref().map_or(0, |current| current.len()) < min_len {
            let Some(next) = self.next_chunk()? else { break };
            self.current = Some(match self.current.take() {
                None => next,
                Some(rest) => join(&rest, &next),
            });
        }
        Ok(self.current.as_deref().unwrap_or_default())
    }

    fn next_chunk(&mut self) -> Result<Option<SharedBytes>, Error> {
        let decoded = match &mut self.supplier {
            ChunkSupplier::Inline(decompressor) => decompressor.next()?,
            ChunkSupplier::Threaded(decoded) => decoded.next()?.unwrap_or(Decoded::End(None)),
            ChunkSupplier::Ended(_) => return Ok(None),
        };
        match decoded {
            Decoded::Chunk(piece, position) => {
                self.position = position;
                Ok(Some(piece))
            }
            Decoded::End(trailing) => {
                self.supplier = ChunkSupplier::Ended(trailing);
                Ok(None)
            }
        }
    }

    /// Takes from one to `max_len` bytes. Returns `None` at the end.
    pub(in crate::foreign) fn take(&mut self, max_len: u64) -> Result<Option<SharedBytes>, Error> {
        let len = (self.peek(1)?.len() as u64).min(max_len) as usize;
        let Some(current) = self.current.take() else { return Ok(None) };
        self.current = (len < current.len()).then(|| current.slice(len..current.len()));
        self.taken += len as u64;
        Ok(Some(current.slice(0..len)))
    }

    pub(in crate::foreign) fn position(&self) -> u64 {
        self.position
    }

    /// Returns the offset of any other bytes after the last member. It is known only once the end is reached.
    pub(in crate::foreign) fn trailing(&self) -> Option<u64> {
        if let ChunkSupplier::Ended(trailing) = self.supplier { trailing } else { None }
    }
}

fn join(first: &[u8], second: &[u8]) -> SharedBytes {
    let mut joined = BufferPool::default().take();
    joined.extend_from_slice(first);
    joined.extend_from_slice(second);
    SharedBytes::whole(joined)
}
