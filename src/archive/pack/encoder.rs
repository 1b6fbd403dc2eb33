//! Codes blocks on the workers and writes their frames, in order, on a thread of its own.
//!
//! No thread is started for an input of one block.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::JoinHandle;

use super::PackOptions;
use crate::archive::pipeline::{self, Submitter, with_workspace};
use crate::archive::{Error, FIXED_MEMORY, Resources, Summary};
use crate::bytes::Buffer;
use crate::container::recovery::{GROUP_LEN, encoding_memory};
use crate::container::{ArchiveHeader, BufferPool, FrameFlags, FrameHeader, FrameKind, FrameWriter, PooledBuffer};
use crate::method::{Level, Method, Regions, encode_block};

/// Media files each name their geometry, so the report lumps methods together past this many.
const MAX_REPORTED_METHODS: usize = 64;
/// Entries are few bytes beside the content, and have to decode fast at every level. The levels
/// below this one have no memory for its tables, and use the default.
const ENTRIES_LEVEL: u8 = 4;
/// Fewer bytes of records than this do not shrink.
const MIN_CODED_RECORDS_LEN: usize = 200;

/// A block and all that goes out with it. The block or the records may be missing.
pub(super) struct BlockJob {
    pub(super) records: Option<Buffer>,
    pub(super) block: PooledBuffer,
    pub(super) regions: Regions,
    pub(super) chunk_lists: Vec<Buffer>,
    pub(super) flags: FrameFlags,
}

/// The frames of a job, and what the summary is to say about them.
#[derive(Default)]
struct CodedJob {
    frames: Vec<(FrameHeader, PooledBuffer)>,
    methods: Vec<(String, u64)>,
    fallback: Option<String>,
}

/// The part of the work that any worker can do.
struct JobCoder {
    method: Method,
    pool: BufferPool,
}

impl JobCoder {
    fn code(&self, BlockJob { records, mut block, regions, chunk_lists, flags }: BlockJob) -> CodedJob {
        let mut coded_job = CodedJob::default();
        // The records' frame comes before the block's, and only one of them is the first or the last.
        let mut records_flags = flags;
        let mut block_flags = flags;
        records_flags.set(FrameFlags::LAST, flags.contains(FrameFlags::LAST) && block.is_empty());
        block_flags.set(FrameFlags::FIRST, flags.contains(FrameFlags::FIRST) && records.is_none());
        coded_job.frames.extend(records.map(|records| code_records(records, records_flags, &self.method)));
        if !block.is_empty() {
            let mut coded = self.pool.take();
            let encoded =
                with_workspace(|workspace| encode_block(&self.method, &block, &regions, &mut coded, workspace));
            coded_job.fallback =
                encoded.fallback.map(|(codec, reason)| format!("{codec} fell back to a general method: {reason}"));
            if let Some(outline) = encoded.outline {
                coded_job.methods.extend(outline.chains().map(|(chain, len)| (chain.to_string(), len as u64)));
                coded_job
                    .frames
                    .push((FrameHeader::seal_coded(FrameKind::DATA, block_flags, &mut coded, &block), coded));
            } else {
                coded_job.methods.push(("store".to_owned(), block.len() as u64));
                coded_job.frames.push((FrameHeader::seal_plain(FrameKind::DATA, block_flags, &mut block), block));
            }
        }
        for list in chunk_lists {
            coded_job.frames.push(seal_plain(FrameKind::CHUNKS, FrameFlags::empty(), list));
        }
        coded_job
    }
}

fn code_records(records: Buffer, flags: FrameFlags, content: &Method) -> (FrameHeader, PooledBuffer) {
    let is_lean = matches!(content, Method::Level(level) if level.number() < ENTRIES_LEVEL);
    let method = Level::new(ENTRIES_LEVEL).filter(|_| !is_lean).map(Method::Level).unwrap_or_default();
    let mut coded = BufferPool::default().take();
    let mut encode = |workspace: &mut _| encode_block(&method, &records, &Regions::default(), &mut coded, workspace);
    if records.len() >= MIN_CODED_RECORDS_LEN && with_workspace(&mut encode).outline.is_some() {
        return (FrameHeader::seal_coded(FrameKind::ENTRIES, flags, &mut coded, &records), coded);
    }
    seal_plain(FrameKind::ENTRIES, flags, records)
}

fn seal_plain(kind: FrameKind, flags: FrameFlags, bytes: Buffer) -> (FrameHeader, PooledBuffer) {
    let mut payload = BufferPool::default().take();
    *payload = bytes;
    (FrameHeader::seal_plain(kind, flags, &mut payload), payload)
}

/// The part of the work that has to be done in order.
struct OrderedWriter<W: Write> {
    frames: FrameWriter<W>,
    summary: Summary,
    backlog: Arc<AtomicU64>,
}

impl<W: Write> OrderedWriter<W> {
    fn write(&mut self, coded_job: CodedJob) -> io::Result<()> {
        for (mut method, len) in coded_job.methods {
            if self.summary.methods.len() >= MAX_REPORTED_METHODS && !self.summary.methods.contains_key(&method) {
                method = "others".to_owned();
            }
            *self.summary.methods.entry(method).or_default() += len;
            self.backlog.fetch_sub(len, Ordering::Relaxed);
        }
        let fallback = coded_job.fallback.filter(|fallback| !self.summary.fallbacks.contains(fallback));
        self.summary.fallbacks.extend(fallback);
        for (header, stored) in &coded_job.frames {
            self.frames.write(*header, stored)?;
        }
        Ok(())
    }
}

enum WriterState<W: Write> {
    Inline(Box<OrderedWriter<W>>),
    Threaded(Submitter<BlockJob, CodedJob>, JoinHandle<io::Result<Box<OrderedWriter<W>>>>),
    Failed,
}

pub(super) struct FrameEncoder<W: Write> {
    coder: Arc<JobCoder>,
    state: WriterState<W>,
    resources: Resources,
    /// Memory that does not depend on the number of threads.
    fixed_memory: u64,
    block_len: usize,
    is_started: bool,
}

impl<W: Write + Send + 'static> FrameEncoder<W> {
    /// The blocks come from `pool`, and so do the buffers for their coded forms.
    pub(super) fn new(output: W, header: ArchiveHeader, options: &PackOptions, pool: BufferPool) -> Self {
        let group_len = options.expected_len.unwrap_or(u64::MAX).min((GROUP_LEN + options.block_len) as u64);
        let parity = options.recovery.map_or(0, |share| encoding_memory(group_len, share));
        Self {
            coder: Arc::new(JobCoder { method: options.method.clone(), pool }),
            state: WriterState::Inline(Box::new(OrderedWriter {
                frames: FrameWriter::new(output, header),
                summary: Summary::default(),
                backlog: options.backlog.clone(),
            })),
            resources: options.resources,
            fixed_memory: FIXED_MEMORY + parity,
            block_len: options.block_len,
            is_started: false,
        }
    }

    pub(super) fn submit(&mut self, job: BlockJob) -> Result<(), Error> {
        if !self.is_started {
            self.is_started = true;
            let threads = self.affordable_threads(self.block_len).inspect_err(|_| self.state = WriterState::Failed)?;
            self.start(threads).map_err(Error::Write)?;
        }
        self.pass(job).map_err(Error::Write)
    }

    pub(super) fn finish(mut self, job: BlockJob) -> Result<(W, Summary), Error> {
        if !self.is_started {
            self.affordable_threads(job.block.len())?;
        }
        let output = self.pass(job).and_then(|()| self.stop()).map_err(Error::Write)?;
        let (written, archive_len) = output.frames.finish().map_err(Error::Write)?;
        Ok((written, Summary { archive_len, ..output.summary }))
    }

    /// The most threads that fit in memory with blocks of `len` bytes.
    fn affordable_threads(&self, len: usize) -> Result<usize, Error> {
        let per_worker = self.coder.method.memory(len).encode as u64;
        let needed = |threads: usize| {
            // A block holds one buffer, and a second while it is being coded.
            let blocks = if threads == 1 { 1 } else { queue_len(threads, len) + 2 };
            self.fixed_memory + threads as u64 * per_worker + ((blocks + threads) * len) as u64
        };
        let limit = self.resources.memory;
        let threads = (1..=self.resources.threads).rfind(|&threads| needed(threads) <= limit);
        threads.ok_or(Error::Memory { needed: needed(1), limit })
    }

    fn start(&mut self, threads: usize) -> io::Result<()> {
        if threads == 1 {
            return Ok(());
        }
        let mut output = self.stop()?;
        let coder = self.coder.clone();
        let (jobs, results) =
            pipeline::ordered(threads, queue_len(threads, self.block_len), move |job| coder.code(job))?;
        let writer = pipeline::spawn(move || {
            while let Some(coded_job) = results.next()? {
                output.write(coded_job)?;
            }
            Ok(output)
        })?;
        self.state = WriterState::Threaded(jobs, writer);
        Ok(())
    }

    fn pass(&mut self, job: BlockJob) -> io::Result<()> {
        match &mut self.state {
            WriterState::Inline(output) => {
                output.write(self.coder.code(job)).inspect_err(|_| self.state = WriterState::Failed)
            }
            // If the writing thread has stopped, it has the reason.
            WriterState::Threaded(jobs, _) => jobs.submit(job).or_else(|_| self.stop().map(drop)),
            WriterState::Failed => self.stop().map(drop),
        }
    }

    /// Waits for what was submitted, and takes the output back.
    fn stop(&mut self) -> io::Result<Box<OrderedWriter<W>>> {
        match std::mem::replace(&mut self.state, WriterState::Failed) {
            WriterState::Inline(output) => Ok(output),
            WriterState::Threaded(jobs, writer) => {
                drop(jobs);
                pipeline::join(writer)
            }
            WriterState::Failed => Err(io::Error::other("an earlier write failed")),
        }
    }
}

/// The blocks that may wait for a worker. More of them even out blocks that take unequal time, but cost memory.
fn queue_len(threads: usize, block_len: usize) -> usize {
    match block_len.div_ceil(1 << 20) {
        ..=2 => 2 * threads,
        3..=4 => threads + threads / 2,
        _ => threads - 1,
    }
}
