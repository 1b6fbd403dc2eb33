//! Decodes LZMA2, on several threads where the stream allows it.
//!
//! A stream is a run of chunks, whose headers give their lengths. A chunk may reset the dictionary, which 7-Zip does
//! between the parts that it compresses on different threads. So one thread here cuts the stream into *segments* at such
//! chunks, and each segment gets a decoding thread of its own. A stream without resets is one segment, and still gains:
//! it is decoded while its reader runs filters and checksums.

use std::io::{self, BufReader, Read};

use crossbeam_channel::{Receiver, Sender, bounded};
use liblzma::bufread::XzDecoder;
use liblzma::stream as xz;

use crate::archive::{Resources, pipeline};
use crate::container::{BufferPool, PooledBuffer, read_fully};
use crate::foreign::decoding::PIECE_LEN;

/// The most bytes that a chunk stores.
const MAX_CHUNK_LEN: usize = 64 << 10;
const MIN_DICTIONARY_LEN: u64 = 4 << 10;
/// Less content than this does not pay for a thread.
const MIN_SEGMENT_LEN: u64 = 1 << 20;
/// 7-Zip's segments are four times as long as the dictionary, up to this length.
const MAX_BUFFERED_LEN: u64 = 256 << 20;

/// The length of the dictionary that `properties` state, or less if the content is only `len` bytes long.
pub(super) fn dictionary_len(properties: &[u8], len: u64) -> Option<u32> {
    let &[code @ 0..=40, ..] = properties else { return None };
    let stated = (2 | u64::from(code & 1)) << (code / 2 + 11);
    Some(stated.min(len).clamp(MIN_DICTIONARY_LEN, u32::MAX.into()) as u32)
}

/// Starts a decoder for `len` bytes. `spare` has the threads that it may use, and the memory besides one dictionary;
/// what it takes of that is subtracted.
pub(super) fn start(
    input: Box<dyn Read + Send>,
    dictionary_len: u32,
    len: u64,
    spare: &mut Resources,
) -> io::Result<Box<dyn Read + Send>> {
    // A thread works ahead only as far as its segment can wait in memory, in both forms.
    let buffered_len = (4 * u64::from(dictionary_len)).clamp(MIN_SEGMENT_LEN, MAX_BUFFERED_LEN).min(len);
    let memory_per_thread = u64::from(dictionary_len) + 2 * buffered_len;
    let threads = (spare.memory / memory_per_thread).min(spare.threads as u64);
    if threads < 2 || len < 2 * MIN_SEGMENT_LEN {
        let input = BufReader::with_capacity(len.clamp(1, MAX_CHUNK_LEN as u64) as usize, input);
        return Ok(Box::new(XzDecoder::new_stream(input, raw_decoder(dictionary_len)?)));
    }
    spare.memory -= threads * memory_per_thread;
    // The reader holds one more segment than the queue does.
    let (queue, segments) = bounded(threads as usize - 1);
    let splitter = Splitter { queue, dictionary_len, buffered_len: buffered_len as usize, pool: BufferPool::default() };
    pipeline::spawn(move || {
        if let Err(error) = splitter.run(&mut BufReader::new(input)) {
            // This fails only if the reader has gone.
            _ = splitter.queue.send(Err(error));
        }
    })?;
    Ok(Box::new(SegmentReader { segments, current: bounded(0).1, piece: None, given: 0 }))
}

fn raw_decoder(dictionary_len: u32) -> io::Result<xz::Stream> {
    let mut options = xz::LzmaOptions::new_preset(0)?;
    options.dict_size(dictionary_len);
    Ok(xz::Stream::new_raw_decoder(xz::Filters::new().lzma2(&options))?)
}

struct Chunk {
    /// With the header.
    bytes: Vec<u8>,
    decoded_len: u64,
    resets_dictionary: bool,
}

impl Chunk {
    /// Returns `None` at the stream's end mark. The lengths in a header are big-endian, and one too small.
    fn read(input: &mut impl Read) -> io::Result<Option<Self>> {
        let mut header = [0; 6];
        input.read_exact(&mut header[..1])?;
        let control = header[0];
        let header_len = match control {
            0 => return Ok(None),
            // Stored bytes.
            1 | 2 => 3,
            // LZMA, and then LZMA with a byte of new properties.
            0x80..0xc0 => 5,
            0xc0.. => 6,
            _ => return Err(io::Error::other("an LZMA2 chunk is malformed")),
        };
        input.read_exact(&mut header[1..header_len])?;
        let len_at = |offset: usize| usize::from(u16::from_be_bytes([header[offset], header[offset + 1]])) + 1;
        let is_stored = control < 0x80;
        let stored_len = if is_stored { len_at(1) } else { len_at(3) };
        let decoded_len = if is_stored { stored_len } else { (usize::from(control & 0x1f) << 16) + len_at(1) };
        let mut bytes = vec![0; header_len + stored_len];
        bytes[..header_len].copy_from_slice(&header[..header_len]);
        // The start of a chunk that is cut short may still complete a file. The next call fails.
        let read_len = read_fully(input, &mut bytes[header_len..])?;
        bytes.truncate(header_len + read_len);
        Ok(Some(Self { bytes, decoded_len: decoded_len as u64, resets_dictionary: control == 1 || control >= 0xe0 }))
    }
}

/// The decoded pieces of one segment.
type Segment = Receiver<io::Result<PooledBuffer>>;

/// Hands the chunks to the threads that decode them.
struct Splitter {
    queue: Sender<io::Result<Segment>>,
    dictionary_len: u32,
    buffered_len: usize,
    pool: BufferPool,
}

impl Splitter {
    fn run(&self, input: &mut impl Read) -> io::Result<()> {
        let mut chunks = self.start_segment()?;
        let mut segment_len = 0;
        while let Some(chunk) = Chunk::read(input)? {
            if chunk.resets_dictionary && segment_len >= MIN_SEGMENT_LEN {
                // The reader must be able to reach the end of this segment, or the queue never has room for the next.
                drop(chunks);
                chunks = self.start_segment()?;
                segment_len = 0;
            }
            segment_len += chunk.decoded_len;
            // A decoding thread that has stopped has sent its reason to the reader.
            if chunks.send(chunk.bytes).is_err() {
                break;
            }
        }
        Ok(())
    }

    /// Waits until there is room for one more segment, and starts its thread.
    fn start_segment(&self) -> io::Result<Sender<Vec<u8>>> {
        let (chunk_sender, chunks) = bounded(self.buffered_len.div_ceil(MAX_CHUNK_LEN));
        let (pieces, segment) = bounded(self.buffered_len.div_ceil(PIECE_LEN));
        self.queue.send(Ok(segment)).map_err(|_| io::ErrorKind::BrokenPipe)?;
        let decoder = raw_decoder(self.dictionary_len)?;
        let pool = self.pool.clone();
        pipeline::spawn(move || {
            if let Err(error) = decode_segment(decoder, &chunks, &pieces, &pool) {
                _ = pieces.send(Err(error));
            }
        })?;
        Ok(chunk_sender)
    }
}

fn decode_segment(
    mut decoder: xz::Stream,
    chunks: &Receiver<Vec<u8>>,
    pieces: &Sender<io::Result<PooledBuffer>>,
    pool: &BufferPool,
) -> io::Result<()> {
    let send = |piece| pieces.send(Ok(piece)).map_err(|_| io::Error::from(io::ErrorKind::BrokenPipe));
    let mut piece = pool.take();
    for chunk in chunks {
        let chunk_start = decoder.total_in();
        // The decoder returns when it has used up the chunk, or has filled the piece.
        loop {
            let input = &chunk[(decoder.total_in() - chunk_start) as usize..];
            let decoded_before = decoder.total_out();
            let room = PIECE_LEN - piece.len();
            let outcome = decoder.process(input, piece.spare(room), xz::Action::Run);
            piece.commit((decoder.total_out() - decoded_before) as usize);
            if let Err(error) = outcome {
                // The files before the damage are intact.
                send(piece)?;
                return Err(error.into());
            }
            if piece.len() < PIECE_LEN {
                break;
            }
            send(std::mem::replace(&mut piece, pool.take()))?;
        }
    }
    send(piece)
}

/// Gives the bytes of the segments in order.
struct SegmentReader {
    segments: Receiver<io::Result<Segment>>,
    current: Segment,
    piece: Option<PooledBuffer>,
    /// How much of `piece` has been handed out.
    given: usize,
}

impl Read for SegmentReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(piece) = self.piece.as_ref().filter(|piece| self.given < piece.len()) {
                let len = (&piece[self.given..]).read(buffer)?;
                self.given += len;
                return Ok(len);
            }
            match self.current.recv() {
                Ok(piece) => {
                    self.piece = Some(piece?);
                    self.given = 0;
                }
                Err(_) => match self.segments.recv() {
                    Ok(segment) => self.current = segment?,
                    Err(_) => return Ok(0),
                },
            }
        }
    }
}
