//! Draws a progress bar on standard error.
//!
//! The work only adds to atomic counters. A thread of its own reads them and redraws the bar. It waits a moment
//! before the first drawing, so that a short run shows no bar.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, Sender, bounded};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::archive::pipeline::{join, spawn};
use crate::cli::text::{DEFAULT_WIDTH, format_size};

/// How long the work must take before the bar appears.
const DELAY: Duration = Duration::from_millis(300);
/// The time between two drawings.
const TICK: Duration = Duration::from_millis(100);
/// A terminal narrower than this gets the figures without the bar.
const MIN_WIDTH_FOR_BAR: usize = 50;
/// The estimate of the time left is capped, since the first ones can be absurd.
const MAX_SECONDS_LEFT: f64 = 1e9;

/// Counts of bytes, which the work updates whether or not a bar shows them.
#[derive(Default)]
pub(crate) struct ProgressCounters {
    pub(crate) done: AtomicU64,
    /// The part of `done` that has been read, but is still being compressed.
    pub(crate) backlog: Arc<AtomicU64>,
    /// It is 0 while the total is not known.
    pub(crate) total: AtomicU64,
}

impl ProgressCounters {
    pub(crate) fn advance(&self, len: u64) {
        self.done.fetch_add(len, Ordering::Relaxed);
    }
}

pub(crate) struct ProgressDisplay {
    /// `None` until it is drawn.
    bar: Arc<Mutex<Option<ProgressBar>>>,
    /// Dropping this stops the thread.
    stop: Sender<()>,
    ticker: JoinHandle<()>,
}

impl ProgressDisplay {
    /// Starts the drawing thread, or returns `None` if there is no thread to be had. If the bar appears,
    /// `when_shown` runs on another thread. Verbs work out the total there, so that a short run does not pay for
    /// it.
    pub(crate) fn start(counters: Arc<ProgressCounters>, when_shown: impl FnOnce() + Send + 'static) -> Option<Self> {
        let (stop, stopped) = bounded(0);
        let shared = Arc::new(Mutex::new(None));
        let bar = shared.clone();
        let is_running = move |wait| stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
        let tick = move || {
            if !is_running(DELAY) {
                return;
            }
            _ = spawn(when_shown);
            let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr());
            *shared.lock().unwrap_or_else(PoisonError::into_inner) = Some(bar.clone());
            loop {
                draw(&bar, &counters);
                if !is_running(TICK) {
                    break;
                }
            }
            bar.finish_and_clear();
        };
        Some(Self { bar, stop, ticker: spawn(tick).ok()? })
    }

    /// Takes the bar off the screen while `print` runs.
    pub(crate) fn suspend(&self, print: impl FnOnce()) {
        match &*self.bar.lock().unwrap_or_else(PoisonError::into_inner) {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    pub(crate) fn finish(self) {
        drop(self.stop);
        join(self.ticker);
    }
}

fn draw(bar: &ProgressBar, counters: &ProgressCounters) {
    let done = counters.done.load(Ordering::Relaxed).saturating_sub(counters.backlog.load(Ordering::Relaxed));
    let total = counters.total.load(Ordering::Relaxed);
    let width = rustix::termios::tcgetwinsize(std::io::stderr()).map_or(DEFAULT_WIDTH, |size| size.ws_col.into());
    // Blocks end in bursts, so the mean since the start is steadier than a recent rate.
    let seconds = (bar.elapsed() + DELAY).as_secs_f64();
    let rate = format_size((done as f64 / seconds) as u64);
    let left = time_left(done, total, seconds);
    let (template, message) = match (total, width) {
        (0, _) => ("{spinner} {wide_msg}", format!("{}, {rate}/s", format_size(done))),
        (_, 1..MIN_WIDTH_FOR_BAR) => ("{percent:>3}% {wide_msg}", format!("{rate}/s, {left} left")),
        _ => ("{percent:>3}% {wide_bar} {msg}", format!("{:>8}, {rate:>8}/s, {left} left", format_size(done))),
    };
    bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.update(|state| {
        state.set_len(total.max(done));
        state.set_pos(done);
    });
    bar.set_message(message);
}

/// Estimates the time left, as minutes and seconds.
fn time_left(done: u64, total: u64, seconds_so_far: f64) -> String {
    if done == 0 {
        return "-:--".to_owned();
    }
    let seconds = (total.saturating_sub(done) as f64 * seconds_so_far / done as f64).min(MAX_SECONDS_LEFT) as u64;
    format!("{}:{:02}", seconds / 60, seconds % 60)
}
