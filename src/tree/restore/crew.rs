//! Threads that create small files, which costs more than decoding them.
//!
//! Files go out in batches, each within one directory, to the threads in turns.

use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::thread::JoinHandle;

use crossbeam_channel::{Sender, bounded};

use super::site::{Body, Site, Task};
use crate::archive::Xattr;
use crate::archive::pipeline::{join, spawn};

/// Each waiting batch holds a descriptor, and the limit on those may be as low as 64.
const MAX_WAITING_BATCHES: usize = 16;
const MAX_THREADS: usize = 4;
/// A batch is full at so many files, or at about so many bytes.
const BATCH_LEN: usize = 32;
const BATCH_WEIGHT: usize = 128 << 10;
/// So few files are done before threads have started.
const FILES_BEFORE_THREADS: usize = 16;

enum Message {
    Batch(Arc<OwnedFd>, Vec<Task>),
    /// Is dropped once all before it is done.
    Marker(#[allow(dead_code, reason = "its drop is the signal")] Sender<()>),
}

struct Hand {
    queue: Sender<Message>,
    thread: JoinHandle<()>,
    batch: Vec<Task>,
    weight: usize,
    is_idle: bool,
}

pub(super) struct Crew {
    site: Arc<Site>,
    threads: usize,
    hands: Vec<Hand>,
    directory: Option<Arc<OwnedFd>>,
    files: usize,
}

impl Crew {
    pub(super) fn new(site: Arc<Site>, threads: usize) -> Self {
        Self { site, threads: threads.min(MAX_THREADS), hands: Vec::new(), directory: None, files: 0 }
    }

    pub(super) fn submit(&mut self, directory: &Arc<OwnedFd>, task: Task) {
        self.files += 1;
        if self.files == FILES_BEFORE_THREADS && self.threads > 1 {
            self.hands = (0..self.threads).map_while(|_| self.hire()).collect();
        }
        if self.hands.is_empty() {
            return self.site.finish_file(directory, task);
        }
        if !self.directory.as_ref().is_some_and(|last| Arc::ptr_eq(last, directory)) {
            (0..self.hands.len()).for_each(|at| self.send(at));
            self.directory = Some(directory.clone());
        }
        let at = self.files % self.hands.len();
        // An open file must not wait for company.
        let hand = &mut self.hands[at];
        hand.weight += match &task.body {
            Body::Small(bytes) => bytes.len().max(BATCH_WEIGHT / BATCH_LEN),
            Body::Written(_) => BATCH_WEIGHT,
        };
        hand.weight += task.path.len() + Xattr::memory(&task.attributes.xattrs);
        hand.batch.push(task);
        if hand.weight >= BATCH_WEIGHT {
            self.send(at);
        }
    }

    /// Returns once every file submitted so far is in place.
    pub(super) fn wait(&mut self) {
        let (marker, done) = bounded(0);
        for at in 0..self.hands.len() {
            self.send(at);
            if !std::mem::replace(&mut self.hands[at].is_idle, true) {
                _ = self.hands[at].queue.send(Message::Marker(marker.clone()));
            }
        }
        drop(marker);
        _ = done.recv();
    }

    pub(super) fn finish(mut self) {
        self.wait();
        for Hand { queue, thread, .. } in self.hands {
            drop(queue);
            join(thread);
        }
    }

    fn hire(&self) -> Option<Hand> {
        let (site, (queue, messages)) = (self.site.clone(), bounded(MAX_WAITING_BATCHES / self.threads));
        let work = move || {
            for message in messages {
                if let Message::Batch(directory, tasks) = message {
                    tasks.into_iter().for_each(|task| site.finish_file(&directory, task));
                }
            }
        };
        Some(Hand { queue, thread: spawn(work).ok()?, batch: Vec::new(), weight: 0, is_idle: true })
    }

    fn send(&mut self, at: usize) {
        let hand = &mut self.hands[at];
        if let (Some(directory), false) = (&self.directory, hand.batch.is_empty()) {
            (hand.weight, hand.is_idle) = (0, false);
            // Only a thread that panicked is gone, and `finish` passes that on.
            _ = hand.queue.send(Message::Batch(directory.clone(), std::mem::take(&mut hand.batch)));
        }
    }
}
