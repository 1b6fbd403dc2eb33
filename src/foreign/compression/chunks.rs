//! The decoded bytes of a file of one or more members, from a thread of their own.

use std::io::Read;

use super::decoder::{Member, MemberError};
use crate::archive::pipeline::ReadAhead;
use crate::archive::{Error, Piece, Resources};
use crate::codec::Buffer;
use crate::container::{BufferPool, Fault, Input, read_fully};
use crate::foreign::{Compression, damaged};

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

struct Source {
    input: Box<dyn Read + Send>,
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
            let read = read_fully(&mut self.input, self.window.spare(CHUNK_LEN / 2)).map_err(Error::Read)?;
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
            let explain = |error, at, limit: u64| match error {
                MemberError::Damaged(what) => damaged(at, format!("in the {} data, {what}", compression.name())),
                MemberError::TooLarge => Error::Limit(format!(
                    "its window needs more than {} MiB of memory; --memory raises the limit",
                    limit >> 20
                )),
            };
            let mut member = match self.member.take() {
                Some(member) => member,
                None if !self.finds_member(compression)? => break,
                None => {
                    Member::new(compression, self.memory).map_err(|error| explain(error, self.position, self.memory))?
                }
            };
            let before = chunk.len();
            let stepped = member.step(self.fill(1)?, chunk, CHUNK_LEN - before);
            let progress = stepped.map_err(|error| explain(error, self.position, self.memory))?;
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
                let read = read_fully(&mut self.input, chunk.spare(CHUNK_LEN)).map_err(Error::Read)?;
                chunk.commit(read);
                self.position += read as u64;
            }
        }
        match self.failure.take_if(|_| chunk.is_empty()) {
            Some(failure) => Err(failure),
            None if chunk.is_empty() => Ok(Message::End(self.trailing)),
            None => Ok(Message::Chunk(Piece::whole(chunk), self.position)),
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
        let (member, window, used, position, pool, trailing, failure) = Default::default();
        let (input, memory) = (input.into_reader(), resources.memory);
        let mut source = Source { input, compression, memory, member, window, used, position, pool, trailing, failure };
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

    /// The next bytes, which stay to be taken; empty only at the end.
    pub(in crate::foreign) fn peek(&mut self) -> Result<&[u8], Error> {
        if self.current.is_none() {
            let message = match &mut self.supply {
                Supply::Inline(source) => source.next()?,
                Supply::Threaded(messages) => messages.next()?.unwrap_or(Message::End(None)),
                Supply::Ended(trailing) => Message::End(*trailing),
            };
            match message {
                Message::Chunk(piece, position) => (self.current, self.position) = (Some(piece), position),
                Message::End(trailing) => self.supply = Supply::Ended(trailing),
            }
        }
        Ok(self.current.as_deref().unwrap_or_default())
    }

    /// From one to `most` bytes; `None` at the end.
    pub(in crate::foreign) fn take(&mut self, most: u64) -> Result<Option<Piece>, Error> {
        let len = (self.peek()?.len() as u64).min(most) as usize;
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
