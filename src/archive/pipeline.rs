//! Worker threads whose results come back in the order of the jobs.

use std::cell::RefCell;
use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

use crate::method::Workspace;

/// Runs `work` with the calling thread's codec memory, which lasts from one archive to the next.
pub(super) fn with_workspace<R>(work: impl FnOnce(&mut Workspace) -> R) -> R {
    thread_local!(static WORKSPACE: RefCell<Workspace> = RefCell::default());
    WORKSPACE.with_borrow_mut(work)
}

/// The other end has gone, so there is no point in more jobs.
#[derive(Debug)]
pub(crate) struct Closed;

pub(crate) struct Submitter<J, R> {
    jobs: Sender<(J, Sender<R>)>,
    order: Sender<Receiver<R>>,
}

pub(crate) struct Collector<R> {
    order: Receiver<Receiver<R>>,
}

/// Starts the workers. Submitting blocks while `backlog` results wait besides the one in hand.
pub(crate) fn ordered<J: Send + 'static, R: Send + 'static>(
    threads: usize,
    backlog: usize,
    work: impl Fn(J) -> R + Send + Sync + 'static,
) -> io::Result<(Submitter<J, R>, Collector<R>)> {
    let (jobs, queue) = unbounded::<(J, Sender<R>)>();
    let work = Arc::new(work);
    for _ in 0..threads {
        let (queue, work) = (queue.clone(), work.clone());
        spawn(move || queue.iter().for_each(|(job, reply)| drop(reply.send(work(job)))))?;
    }
    let (order, results) = bounded(backlog);
    Ok((Submitter { jobs, order }, Collector { order: results }))
}

pub(crate) fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> io::Result<JoinHandle<T>> {
    std::thread::Builder::new().spawn(work)
}

/// The thread's result; a panic in it goes on in the caller.
pub(crate) fn join<T>(thread: JoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

impl<J, R> Submitter<J, R> {
    pub(crate) fn submit(&self, job: J) -> Result<(), Closed> {
        let (reply, result) = bounded(1);
        self.jobs.send((job, reply)).map_err(|_| Closed)?;
        self.order.send(result).map_err(|_| Closed)
    }

    /// Puts a result that needs no work in its place in the order.
    pub(crate) fn pass(&self, ready: R) -> Result<(), Closed> {
        let (reply, result) = bounded(1);
        reply.send(ready).map_err(|_| Closed)?;
        self.order.send(result).map_err(|_| Closed)
    }
}

impl<R> Collector<R> {
    /// The next result; `None` once the submitter is dropped, and an error if a worker died.
    pub(crate) fn next(&self) -> io::Result<Option<R>> {
        let Ok(result) = self.order.recv() else { return Ok(None) };
        result.recv().map(Some).map_err(|_| io::Error::other("a worker thread failed"))
    }
}
