//! Runs a method both ways on a sample, in memory and on one core, and checks what comes back.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::sample::Sample;
use crate::archive::memory_for_block;
use crate::bytes::Buffer;
use crate::method::{ContentDetector, Method, Outline, Regions, Workspace, decode_block, encode_block};

/// A quick method runs again until it has taken this long, and its best time counts.
const STEADY_TIME: Duration = Duration::from_millis(60);
const MAX_RUNS: usize = 7;

pub(super) struct Trial {
    pub(super) method: String,
    pub(super) input_len: usize,
    /// Without the container's frames.
    pub(super) coded_len: usize,
    pub(super) encode_seconds: f64,
    pub(super) decode_seconds: f64,
    /// The bytes that each chain coded.
    pub(super) chains: BTreeMap<String, usize>,
    /// A media codec passed the data on to a general method.
    pub(super) fell_back: bool,
}

impl Trial {
    /// An error says why the method could not be measured.
    pub(super) fn run(method: &Method, sample: &Sample, memory: u64) -> Result<Self, String> {
        let block_len = method.block_len(Some(sample.bytes.len() as u64));
        let needed = memory_for_block(method, block_len.min(sample.bytes.len()));
        if needed > memory {
            return Err(format!("it needs {} MiB of memory, more than --memory allows", needed.div_ceil(1 << 20)));
        }
        let (input_len, (coded_len, encode_seconds, decode_seconds, chains, fell_back)) =
            (sample.bytes.len(), Default::default());
        let mut trial = Self {
            method: method.to_string(),
            input_len,
            coded_len,
            encode_seconds,
            decode_seconds,
            chains,
            fell_back,
        };
        let (mut detector, mut bench) = (ContentDetector::new(method), Bench::default());
        for (at, block) in sample.bytes.chunks(block_len).enumerate() {
            let starts = sample.starts.iter().filter_map(|start| start.checked_sub(at * block_len));
            let starts: Vec<_> = starts.filter(|&start| start < block.len()).collect();
            trial.add_block(method, block, &detector.scan(block, &starts), &mut bench)?;
        }
        Ok(trial)
    }

    fn add_block(&mut self, method: &Method, block: &[u8], regions: &Regions, bench: &mut Bench) -> Result<(), String> {
        let Bench { workspace, coded, decoded } = bench;
        let (encoded, seconds) = best_time(|| {
            coded.clear();
            encode_block(method, block, regions, coded, workspace)
        });
        self.encode_seconds += seconds;
        self.fell_back |= encoded.fallback.is_some();
        let decoded = decoded.reset(block.len());
        let (outcome, seconds) = best_time(|| match encoded.outline {
            Some(_) => {
                Outline::read(coded, block.len()).and_then(|outline| decode_block(&outline, coded, decoded, workspace))
            }
            None => {
                decoded.copy_from_slice(block);
                Ok(())
            }
        });
        self.decode_seconds += seconds;
        outcome.map_err(|error| format!("its round trip failed: {error}"))?;
        if decoded != block {
            return Err("its round trip gave other bytes".to_owned());
        }
        self.coded_len += if encoded.outline.is_some() { coded.len() } else { block.len() };
        // Storing is a copy, which the archiver's reading does for it.
        self.encode_seconds += if encoded.outline.is_some() { 0.0 } else { seconds };
        for (chain, len) in encoded.outline.iter().flat_map(Outline::chains) {
            *self.chains.entry(chain.to_string()).or_default() += len;
        }
        Ok(())
    }

    pub(super) fn ratio(&self) -> f64 {
        self.input_len as f64 / self.coded_len as f64
    }

    pub(super) fn bits_per_byte(&self) -> f64 {
        8.0 / self.ratio()
    }

    /// In MB/s: to compress, and to extract.
    pub(super) fn speeds(&self) -> [f64; 2] {
        [self.encode_seconds, self.decode_seconds].map(|seconds| self.input_len as f64 / 1e6 / seconds.max(1e-9))
    }

    pub(super) fn seconds(&self) -> f64 {
        self.encode_seconds + self.decode_seconds
    }
}

#[derive(Default)]
struct Bench {
    workspace: Workspace,
    coded: Buffer,
    decoded: Buffer,
}

fn best_time<T>(mut work: impl FnMut() -> T) -> (T, f64) {
    let (began, mut best, mut runs) = (Instant::now(), Duration::MAX, 0);
    loop {
        let start = Instant::now();
        let result = work();
        (best, runs) = (best.min(start.elapsed()), runs + 1);
        if runs == MAX_RUNS || began.elapsed() >= STEADY_TIME {
            return (result, best.as_secs_f64());
        }
    }
}
