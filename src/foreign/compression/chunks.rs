//! The decoded bytes of a file of one or more members, from a thread of their own.

use std::io::Read;

use super::decoder::Member;
use crate::archive::pipeline::ReadAhead;
use crate::archive::{Error, Piece, Resources};
use crate::codec::Buffer;
use crate::container::{BufferPool, Fault, Input, read_fully};
use crate::foreign::Compression;

/// Small enough to be in the cache still when the next thread gets it.
const CHUNK_LEN: usize = 256 << 10;
const BACKLOG: usize = 16;
/// The longest magic number.
const MAGIC_LEN: usize = 6;

enum Message {
    /// With the bytes of input that lie behind it.
    Chunk(Piece, u64),
    /// With the offset of bytes after the last member that are neither zeros nor a member.
    End(Option<u64>),
}

/// Where the compressed bytes come from.
enum LayerInput {
    File(Box<dyn Read + Send>),
    /// The file was compressed once more, and this undoes that.
    OuterLayer(Box<Chunks>),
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

    fn outer_layer(&self) -> Option<&Chunks> {
        match self {
            Self::File(_) => None,
            Self::OuterLayer(outer) => Some(outer),
        }
    }
}

struct Source {
    input: LayerInput,
    compression: Option<Compression>,
    memory: u64,
    member: Option<Member>,
    window: Buffer,
    /// How much of the window, and of the whole input, is used up.
    used: usize,
    position: u64,
    pool: BufferPool,
    trailing: Option<u64>,
    /// What stopped the decoding, to be told after the bytes before it.
    failure: Option<Error>,
}

impl Source {
    /// The unused input: at least `least` bytes, unless the input ends.
    fn fill(&mut self, least: usize) -> Result<&[u8], Error> {
        if self.window.len() - self.used < least {
            self.window.copy_within(self.used.., 0);
            self.window.truncate(self.window.len() - std::mem::take(&mut self.used));
            let read = self.input.read(self.window.spare(CHUNK_LEN / 2))?;
            self.window.commit(read);
        }
        Ok(&self.window[self.used..])
    }

    fn consume(&mut self, len: usize) {
        self.used += len;
        self.position += len as u64;
    }

    /// Skips padding, and says whether a member follows.
    fn finds_member(&mut self, compression: Compression) -> Result<bool, Error> {
        while self.trailing.is_none() {
            match self.fill(MAGIC_LEN)? {
                [] => break,
                rest @ [0, ..] => {
                    let zeros = rest.iter().take_while(|&&byte| byte == 0).count();
                    self.consume(zeros);
                }
                rest if compression.starts(rest) => return Ok(true),
                _ => self.trailing = Some(self.position),
            }
        }
        Ok(false)
    }

    fn decode(&mut self, compression: Compression, chunk: &mut Buffer) -> Result<(), Error> {
        while chunk.len() < CHUNK_LEN {
            let mut member = match self.member.take() {
                Some(member) => member,
                None if !self.finds_member(compression)? => break,
                None => Member::new(compression, self.memory)
                    .map_err(|error| error.explain(compression, self.position, self.memory))?,
            };
            let before = chunk.len();
            let stepped = member.step(self.fill(1)?, chunk, CHUNK_LEN - before);
            let progress = stepped.map_err(|error| error.explain(compression, self.position, self.memory))?;
            self.consume(progress.taken);
            if !progress.is_done && progress.taken == 0 && chunk.len() == before {
                return Err(Fault::CutShort.at(self.position).into());
            }
            self.member = (!progress.is_done).then_some(member);
        }
        Ok(())
    }

    fn next(&mut self) -> Result<Message, Error> {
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
            None if chunk.is_empty() => Ok(Message::End(self.trailing.or(outer.and_then(Chunks::trailing)))),
            None => Ok(Message::Chunk(Piece::whole(chunk), outer.map_or(self.position, Chunks::position))),
        }
    }
}

enum Supply {
    Inline(Box<Source>),
    Threaded(ReadAhead<Message>),
    Ended(Option<u64>),
}

pub(in crate::foreign) struct Chunks {
    supply: Supply,
    current: Option<Piece>,
    position: u64,
    /// The decoded bytes handed out so far.
    pub(in crate::foreign) taken: u64,
}

impl Chunks {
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
        let mut source = Source {
            input,
            compression,
            memory: resources.memory,
            member: None,
            window: Buffer::new(),
            used: 0,
            position: 0,
            pool: BufferPool::default(),
            trailing: None,
            failure: None,
        };
        let supply = if resources.threads == 1 {
            Supply::Inline(Box::new(source))
        } else {
            Supply::Threaded(ReadAhead::start(BACKLOG, move |emit| {
                loop {
                    match source.next()? {
                        end @ Message::End(_) => return Ok(emit(end)?),
                        chunk => emit(chunk)?,
                    }
                }
            })?)
        };
        Ok(Self { supply, current: None, position: 0, taken: 0 })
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

    fn next_chunk(&mut self) -> Result<Option<Piece>, Error> {
        let message = match &mut self.supply {
            Supply::Inline(source) => source.next()?,
            Supply::Threaded(messages) => messages.next()?.unwrap_or(Message::End(None)),
            Supply::Ended(_) => return Ok(None),
        };
        match message {
            Message::Chunk(piece, position) => {
                self.position = position;
                Ok(Some(piece))
            }
            Message::End(trailing) => {
                self.supply = Supply::Ended(trailing);
                Ok(None)
            }
        }
    }

    /// From one to `most` bytes; `None` at the end.
    pub(in crate::foreign) fn take(&mut self, most: u64) -> Result<Option<Piece>, Error> {
        let len = (self.peek(1)?.len() as u64).min(most) as usize;
        let Some(current) = self.current.take() else { return Ok(None) };
        self.current = (len < current.len()).then(|| current.slice(len..current.len()));
        self.taken += len as u64;
        Ok(Some(current.slice(0..len)))
    }

    pub(in crate::foreign) fn position(&self) -> u64 {
        self.position
    }

    /// Once the end is reached: where foreign bytes follow the last member.
    pub(in crate::foreign) fn trailing(&self) -> Option<u64> {
        if let Supply::Ended(trailing) = self.supply { trailing } else { None }
    }
}

fn join(first: &[u8], second: &[u8]) -> Piece {
    let mut joined = BufferPool::default().take();
    joined.extend_from_slice(first);
    joined.extend_from_slice(second);
    Piece::whole(joined)
}
