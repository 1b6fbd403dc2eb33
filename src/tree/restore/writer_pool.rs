//! Creates files on several threads, because creating a small file costs more than decoding it.
//!
//! Files are dealt to the workers in turn, and sent in batches so that a worker is not woken for each.
//! A batch lies within one directory, whose descriptor it holds. Files may be finished in any order, so
//! the restorer calls [`FileWriterPool::wait`] before anything that depends on an earlier file.

use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam_channel::{Sender, bounded};

use super::context::{FileBody, FileTask, RestoreContext};
use crate::archive::Xattr;
use crate::archive::pipeline::{join, spawn};

/// Each waiting batch holds a descriptor, and the limit on those may be as low as 64.
const MAX_WAITING_BATCHES: usize = 16;
const MAX_THREADS: usize = 4;
/// A batch is full at so many files, or at about so many bytes.
const MAX_BATCH_FILES: usize = 32;
const MAX_BATCH_BYTES: usize = 128 << 10;
/// The workers start at this file, since fewer are done sooner than threads can be started.
const FILES_BEFORE_THREADS: usize = 16;

enum WorkerRequest {
    /// Create these files in this directory.
    Batch(Arc<OwnedFd>, Vec<FileTask>),
    /// Drop this sender, which tells its receiver that all earlier requests are done.
    Barrier(Sender<()>),
}

struct FileWorker {
    queue: Sender<WorkerRequest>,
    thread: JoinHandle<()>,
    /// The files that have not been sent yet, and about the memory that they take.
    batch: Vec<FileTask>,
    batch_bytes: usize,
    /// Whether it has been sent nothing since the last barrier.
    is_idle: bool,
}

pub(super) struct FileWriterPool {
    context: Arc<RestoreContext>,
    threads: usize,
    workers: Vec<FileWorker>,
    /// The directory of the batches that are being filled.
    directory: Option<Arc<OwnedFd>>,
    file_count: usize,
}

impl FileWriterPool {
    pub(super) fn new(context: Arc<RestoreContext>, threads: usize) -> Self {
        Self { context, threads: threads.min(MAX_THREADS), workers: Vec::new(), directory: None, file_count: 0 }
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
        if !self.directory.as_ref().is_some_and(|last| Arc::ptr_eq(last, directory)) {
            for index in 0..self.workers.len() {
                self.send_batch(index);
            }
            self.directory = Some(directory.clone());
        }
        let index = self.file_count % self.workers.len();
        let worker = &mut self.workers[index];
        worker.batch_bytes += match &task.body {
            FileBody::Buffered(bytes) => bytes.len().max(MAX_BATCH_BYTES / MAX_BATCH_FILES),
            // This task holds an open descriptor, so send its batch at once.
            FileBody::Written(_) => MAX_BATCH_BYTES,
        };
        worker.batch_bytes += task.path.len() + Xattr::memory(&task.attributes.xattrs);
        worker.batch.push(task);
        if worker.batch_bytes >= MAX_BATCH_BYTES {
            self.send_batch(index);
        }
    }

    /// Returns once every file submitted so far is in place.
    pub(super) fn wait(&mut self) {
        let (barrier, all_dropped) = bounded(0);
        for index in 0..self.workers.len() {
            self.send_batch(index);
            let worker = &mut self.workers[index];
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
        let (queue, requests) = bounded(MAX_WAITING_BATCHES / self.threads);
        let work = move || {
            for request in requests {
                match request {
                    WorkerRequest::Batch(directory, tasks) => {
                        for task in tasks {
                            context.finish_file(&directory, task);
                        }
                    }
                    WorkerRequest::Barrier(sender) => drop(sender),
                }
            }
        };
        let thread = spawn(work).ok()?;
        Some(FileWorker { queue, thread, batch: Vec::new(), batch_bytes: 0, is_idle: true })
    }

    fn send_batch(&mut self, index: usize) {
        let worker = &mut self.workers[index];
        let Some(directory) = &self.directory else { return };
        if worker.batch.is_empty() {
            return;
        }
        worker.batch_bytes = 0;
        worker.is_idle = false;
        // Sending fails only if the worker has panicked, and `finish` passes that on.
        _ = worker.queue.send(WorkerRequest::Batch(directory.clone(), std::mem::take(&mut worker.batch)));
    }
}
