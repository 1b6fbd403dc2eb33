//! The two ways in which squash uses threads.
//!
//! [`ordered`] runs jobs on a pool of workers, and gives the results back in the order of the jobs.
//! [`ReadAhead`] runs a reader on a thread of its own, a bounded number of items ahead of its caller.

use std::cell::RefCell;
use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

use super::Error;
use crate::method::Workspace;

/// Runs `work` with the calling thread's codec memory, which lasts from one archive to the next.
pub(super) fn with_workspace<R>(work: impl FnOnce(&mut Workspace) -> R) -> R {
    thread_local!(static WORKSPACE: RefCell<Workspace> = RefCell::default());
    WORKSPACE.with_borrow_mut(work)
}

/// The other end has gone, so there is no point in more work.
#[derive(Debug)]
pub(crate) struct Closed;

impl From<Closed> for Error {
    fn from(_: Closed) -> Self {
        Self::Read(io::Error::other("a thread stopped before its work was done"))
    }
}

/// A result that a worker may still be working on.
pub(super) enum PendingResult<R> {
    Ready(R),
    Running(Receiver<R>),
}

impl<R> PendingResult<R> {
    /// Waits for the result. It is an error if the worker died.
    pub(super) fn wait(self) -> io::Result<R> {
        match self {
            Self::Ready(result) => Ok(result),
            Self::Running(result) => result.recv().map_err(|_| io::Error::other("a worker thread failed")),
        }
    }
}

/// Threads that take jobs until this is dropped.
pub(super) struct WorkerPool<J, R>(Sender<(J, Sender<R>)>);

impl<J: Send + 'static, R: Send + 'static> WorkerPool<J, R> {
    pub(super) fn start(threads: usize, work: impl Fn(J) -> R + Send + Sync + 'static) -> io::Result<Self> {
        let (jobs, queue) = unbounded::<(J, Sender<R>)>();
        let work = Arc::new(work);
        for _ in 0..threads {
            let queue = queue.clone();
            let work = work.clone();
            spawn(move || {
                for (job, reply) in queue {
                    // The reply fails only if the caller has given up, and then no one needs the result.
                    _ = reply.send(work(job));
                }
            })?;
        }
        Ok(Self(jobs))
    }
}

impl<J, R> WorkerPool<J, R> {
    pub(super) fn submit(&self, job: J) -> Result<PendingResult<R>, Closed> {
        let (reply, result) = bounded(1);
        self.0.send((job, reply)).map_err(|_| Closed)?;
        Ok(PendingResult::Running(result))
    }
}

/// The end of an [`ordered`] pool that takes jobs.
pub(crate) struct Submitter<J, R> {
    workers: WorkerPool<J, R>,
    order: Sender<PendingResult<R>>,
}

/// The end of an [`ordered`] pool that gives results.
pub(crate) struct Collector<R> {
    order: Receiver<PendingResult<R>>,
}

/// Starts the workers. Submitting blocks while `backlog` results wait besides the one in hand.
pub(crate) fn ordered<J: Send + 'static, R: Send + 'static>(
    threads: usize,
    backlog: usize,
    work: impl Fn(J) -> R + Send + Sync + 'static,
) -> io::Result<(Submitter<J, R>, Collector<R>)> {
    let (order, results) = bounded(backlog);
    Ok((Submitter { workers: WorkerPool::start(threads, work)?, order }, Collector { order: results }))
}

impl<J, R> Submitter<J, R> {
    pub(crate) fn submit(&self, job: J) -> Result<(), Closed> {
        self.order.send(self.workers.submit(job)?).map_err(|_| Closed)
    }
}

impl<R> Collector<R> {
    /// The next result; `None` once the submitter is dropped, and an error if a worker died.
    pub(crate) fn next(&self) -> io::Result<Option<R>> {
        self.order.recv().ok().map(PendingResult::wait).transpose()
    }
}

/// Items from a thread that reads ahead. The thread sends an explicit end, so that its death
/// cannot pass for the end of an archive.
pub(crate) struct ReadAhead<T>(Option<Receiver<Result<Option<T>, Error>>>);

/// Hands an item to a [`ReadAhead`].
pub(crate) type Emit<'a, T> = &'a dyn Fn(T) -> Result<(), Closed>;

impl<T: Send + 'static> ReadAhead<T> {
    /// Runs `read` up to `backlog` items ahead. It is never joined: it may be waiting on a pipe when
    /// the caller loses interest.
    pub(crate) fn start(
        backlog: usize,
        read: impl FnOnce(Emit<T>) -> Result<(), Error> + Send + 'static,
    ) -> Result<Self, Error> {
        let (sender, items) = bounded(backlog);
        let run = move || {
            let outcome = read(&|item| sender.send(Ok(Some(item))).map_err(|_| Closed));
            _ = sender.send(outcome.map(|()| None));
        };
        spawn(run).map_err(Error::Read)?;
        Ok(Self(Some(items)))
    }

    pub(crate) fn next(&mut self) -> Result<Option<T>, Error> {
        let Some(items) = &self.0 else { return Ok(None) };
        let item = items.recv().map_err(|_| Closed)??;
        if item.is_none() {
            self.0 = None;
        }
        Ok(item)
    }
}

pub(crate) fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> io::Result<JoinHandle<T>> {
    std::thread::Builder::new().spawn(work)
}

/// Waits for the thread's result. If the thread panicked, so does the caller.
pub(crate) fn join<T>(thread: JoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reading_thread_that_dies_is_not_taken_for_the_end() {
        let read = |emit: Emit<u8>| {
            emit(1)?;
            std::panic::resume_unwind(Box::new(()))
        };
        let mut items = ReadAhead::start(1, read).unwrap();
        assert!(matches!([items.next(), items.next()], [Ok(Some(1)), Err(Error::Read(_))]));
    }
}
