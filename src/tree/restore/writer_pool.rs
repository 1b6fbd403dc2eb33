//! Creates files on several threads, because creating a small file costs more than decoding it.
//!
//! Files are collected in batches, so that a worker is not woken for each, and the batches go to the
//! workers in turn. A batch keeps the directories of its files open, which limits how many it can span.
//! Files may be finished in any order, so the restorer calls [`FileWriterPool::wait`] before anything
//! that depends on an earlier file.

use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam_channel::{Sender, bounded};

use super::context::{FileBody, FileTask, RestoreContext};
use crate::archive::Xattr;
use crate::archive::pipeline::{join, spawn};

/// All batches together hold at most so many descriptors, since the limit may be as low as 64.
const MAX_DESCRIPTORS: usize = 36;
/// So many batches can wait for each worker.
const QUEUE_LEN: usize = 2;
const MAX_THREADS: usize = 4;
/// A batch is full at so many files, or at about so many bytes.
const MAX_BATCH_FILES: usize = 32;
const MAX_BATCH_BYTES: usize = 128 << 10;
/// The workers start at this file, since fewer are done sooner than threads can be started.
const FILES_BEFORE_THREADS: usize = 16;

#[derive(Default)]
struct FileBatch {
    /// Each file with its directory.
    files: Vec<(Arc<OwnedFd>, FileTask)>,
    /// About the memory that the files take.
    bytes: usize,
    descriptors: usize,
}

enum WorkerRequest {
    Batch(FileBatch),
    /// Drop this sender, which tells its receiver that all earlier requests are done.
    Barrier(Sender<()>),
}

struct FileWorker {
    queue: Sender<WorkerRequest>,
    thread: JoinHandle<()>,
    /// Whether it has been sent nothing since the last barrier.
    is_idle: bool,
}

pub(super) struct FileWriterPool {
    context: Arc<RestoreContext>,
    threads: usize,
    workers: Vec<FileWorker>,
    /// The batch that is being filled, and the index of the worker that will get it.
    batch: FileBatch,
    next_worker: usize,
    file_count: usize,
}

impl FileWriterPool {
    pub(super) fn new(context: Arc<RestoreContext>, threads: usize) -> Self {
        Self {
            context,
            threads: threads.min(MAX_THREADS),
            workers: Vec::new(),
            batch: FileBatch::default(),
            next_worker: 0,
            file_count: 0,
        }
    }

    /// Has a file finished in `directory`, now or later.
    pub(super) fn submit(&mut self, directory: &Arc<OwnedFd>, task: FileTask) {
        self.file_count += 1;
        if self.file_count == FILES_BEFORE_THREADS && self.threads > 1 {
            self.workers = (0..self.threads).map_while(|_| self.spawn_worker()).collect();
        }
        if self.workers.is_empty() {
            self.context.finish_file(directory, task);
            return;
        }
        let is_open = matches!(task.body, FileBody::Written(_));
        let is_same_directory = self.batch.files.last().is_some_and(|(last, _)| Arc::ptr_eq(last, directory));
        let new_descriptors = usize::from(is_open) + usize::from(!is_same_directory);
        if self.batch.descriptors + new_descriptors > self.max_batch_descriptors() {
            self.send_batch();
        }
        if self.batch.files.is_empty() || !is_same_directory {
            self.batch.descriptors += 1;
        }
        if let FileBody::Buffered(bytes) = &task.body {
            self.batch.bytes += bytes.len();
        }
        self.batch.bytes += task.path.len() + Xattr::memory(&task.attributes.xattrs);
        self.batch.files.push((directory.clone(), task));
        // A task that holds an open file is sent at once.
        if is_open || self.batch.bytes >= MAX_BATCH_BYTES || self.batch.files.len() >= MAX_BATCH_FILES {
            self.send_batch();
        }
    }

    fn max_batch_descriptors(&self) -> usize {
        // Each worker has a full queue and a batch in hand, and one more batch is being filled.
        let max_batches = self.workers.len() * (QUEUE_LEN + 1) + 1;
        MAX_DESCRIPTORS / max_batches
    }

    /// Returns once every file submitted so far is in place.
    pub(super) fn wait(&mut self) {
        let (barrier, all_dropped) = bounded(0);
        self.send_batch();
        for worker in &mut self.workers {
            if !worker.is_idle {
                _ = worker.queue.send(WorkerRequest::Barrier(barrier.clone()));
                worker.is_idle = true;
            }
        }
        drop(barrier);
        // Nothing is ever sent, so this returns when the last sender is dropped.
        _ = all_dropped.recv();
    }

    pub(super) fn finish(mut self) {
        self.wait();
        for FileWorker { queue, thread, .. } in self.workers {
            drop(queue);
            join(thread);
        }
    }

    /// Returns `None` if the system has no thread to give.
    fn spawn_worker(&self) -> Option<FileWorker> {
        let context = self.context.clone();
        let (queue, requests) = bounded(QUEUE_LEN);
        let work = move || {
            for request in requests {
                match request {
                    WorkerRequest::Batch(batch) => {
                        for (directory, task) in batch.files {
                            context.finish_file(&directory, task);
                        }
                    }
                    WorkerRequest::Barrier(sender) => drop(sender),
                }
            }
        };
        let thread = spawn(work).ok()?;
        Some(FileWorker { queue, thread, is_idle: true })
    }

    fn send_batch(&mut self) {
        if self.batch.files.is_empty() {
            return;
        }
        let worker = &mut self.workers[self.next_worker];
        worker.is_idle = false;
        // Sending fails only if the worker has panicked, and `finish` passes that on.
        _ = worker.queue.send(WorkerRequest::Batch(std::mem::take(&mut self.batch)));
        self.next_worker = (self.next_worker + 1) % self.workers.len();
    }
}
