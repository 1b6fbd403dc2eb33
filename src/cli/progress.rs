//! A bar on standard error, which appears only once the work has taken a moment.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, Sender, bounded};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::archive::pipeline::{join, spawn};

const DELAY: Duration = Duration::from_millis(300);
const TICK: Duration = Duration::from_millis(100);

/// What the work counts up, whether or not a bar shows it.
#[derive(Default)]
pub(super) struct Meter {
    pub(super) done: AtomicU64,
    /// Of what is done, how much is still being coded.
    pub(super) backlog: Arc<AtomicU64>,
    /// 0 while it is not known.
    pub(super) total: AtomicU64,
}

impl Meter {
    pub(super) fn advance(&self, len: u64) {
        self.done.fetch_add(len, Ordering::Relaxed);
    }
}

pub(super) struct Progress {
    /// `None` until it is drawn.
    bar: Arc<Mutex<Option<ProgressBar>>>,
    stop: Sender<()>,
    ticker: JoinHandle<()>,
}

impl Progress {
    /// `when_shown` runs on a thread of its own if the bar appears: the place to find the total.
    pub(super) fn start(meter: Arc<Meter>, when_shown: impl FnOnce() + Send + 'static) -> Option<Self> {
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
            while {
                draw(&bar, &meter);
                is_running(TICK)
            } {}
            bar.finish_and_clear();
        };
        Some(Self { bar, stop, ticker: spawn(tick).ok()? })
    }

    /// Takes the bar off the screen while `print` runs.
    pub(super) fn suspend(&self, print: impl FnOnce()) {
        match &*self.bar.lock().unwrap_or_else(PoisonError::into_inner) {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    pub(super) fn finish(self) {
        drop(self.stop);
        join(self.ticker);
    }
}

fn draw(bar: &ProgressBar, meter: &Meter) {
    let [done, backlog, total] = [&meter.done, &meter.backlog, &meter.total].map(|count| count.load(Ordering::Relaxed));
    let done = done.saturating_sub(backlog);
    let columns = rustix::termios::tcgetwinsize(std::io::stderr()).map_or(80, |size| size.ws_col);
    // Blocks end in bursts, so the mean since the start is steadier than a recent rate.
    let seconds = (bar.elapsed() + DELAY).as_secs_f64();
    let rate = super::text::size((done as f64 / seconds) as u64);
    let left = (done > 0).then(|| (total.saturating_sub(done) as f64 * seconds / done as f64).min(1e9) as u64);
    let left = left.map_or("-:--".to_owned(), |left| format!("{}:{:02}", left / 60, left % 60));
    let (template, message) = match (total, columns) {
        (0, _) => ("{spinner} {wide_msg}", format!("{}, {rate}/s", super::text::size(done))),
        (_, 1..50) => ("{percent:>3}% {wide_msg}", format!("{rate}/s, {left} left")),
        _ => ("{percent:>3}% {wide_bar} {msg}", format!("{:>8}, {rate:>8}/s, {left} left", super::text::size(done))),
    };
    bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.update(|state| {
        state.set_len(total.max(done));
        state.set_pos(done);
    });
    bar.set_message(message);
}
