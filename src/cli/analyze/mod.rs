//! `squash analyze`

mod statistics;

use std::fmt::Write as _;

use serde_json::{Value, json};

use self::statistics::{entropy, strip};
use super::Context;
use super::args::AnalyzeArgs;
use super::problem::Problem;
use super::report::{Stdout, print};
use super::sample::{Quota, Sample};
use super::source::{archives_or_stdin, label_of};
use super::text::{columns, escape, named, size, wrap};
use super::trial::Trial;
use crate::codec::parts::histogram::{self, Histogram};
use crate::method::{Level, Method, media_kind};
use crate::tree::bytes_of;

const FOR_STATISTICS: Quota = Quota { len: 64 << 20, slices: 256 };
const FOR_TRIALS: Quota = Quota { len: 768 << 10, slices: 6 };
const JSON_STRIP_CELLS: usize = 64;
/// The levels that count as fast, and by how much the fastest may miss the smallest of them.
const FAST_LEVELS: usize = 3;
const FAST_SLACK: f64 = 1.1;
/// A slower method has to save this much to be worth recommending.
const LEAST_GAIN: f64 = 1.005;

pub(super) fn run(args: &AnalyzeArgs, context: &Context) -> Result<(), Problem> {
    let report = &context.report;
    report.begin("analyze", Stdout::Listing);
    let paths = archives_or_stdin(std::slice::from_ref(&args.path), context)?;
    report.end_progress();
    let sample = Sample::read(&paths, FOR_STATISTICS, report)?;
    let thin = sample.thin(FOR_TRIALS);
    let methods = Level::all().map(Method::Level).chain("ppm".parse().map(Method::Chain));
    let trials: Vec<_> =
        methods.filter_map(|method| Trial::run(&method, &thin, context.resources.memory).ok()).collect();
    let for_speed = fastest_within(&trials[..FAST_LEVELS.min(trials.len())], FAST_SLACK);
    let Some((for_speed, for_size)) = for_speed.zip(fastest_within(&trials, LEAST_GAIN)) else {
        return Err(
            Problem::failed(&args.path, "no method fits in the memory allowed").hint("--memory SIZE raises the limit")
        );
    };
    let (counts, entropies) = (histogram::count(&sample.bytes), [0, 1, 2].map(|order| entropy(&sample.bytes, order)));
    let (name, kind) = (bytes_of(label_of(&args.path)), kind(&sample, &counts, &trials));
    if report.is_json {
        let object = json!({
            "bytes": sample.input_len,
            "sample_bytes": sample.bytes.len(),
            "trial_bytes": thin.bytes.len(),
            "kind": kind,
            "entropy": entropies,
            "histogram": counts.to_vec(),
            "entropy_strip": strip(&sample.bytes, JSON_STRIP_CELLS),
            "for_speed": describe(for_speed),
            "for_size": describe(for_size),
        });
        report.set(named("path", name, object).into());
        return Ok(());
    }
    let sampled = sample.is_partial().then(|| format!(", of which {} are sampled", size(sample.bytes.len() as u64)));
    let (mut text, columns) = (String::new(), columns());
    let line = |text: &mut String, line: String| *text += &(wrap(&line, columns).join("\n") + "\n");
    line(&mut text, format!("{}: {}{}; {kind}", escape(name), size(sample.input_len), sampled.unwrap_or_default()));
    let [zero, one, two] = entropies;
    line(&mut text, format!("Entropy in bits per byte: {zero:.3} at order 0, {one:.3} at 1, {two:.3} at 2"));
    // Whole numbers of byte values to a column.
    let cells = 1 << columns.saturating_sub(4).clamp(16, 256).ilog2();
    text += &draw_histogram(&counts, cells);
    text += "\nEntropy along the input, 0 to 8 bits:\n";
    text += &bars(&strip(&sample.bytes, cells).iter().map(|bits| bits / 8.0).collect::<Vec<_>>(), 4);
    line(&mut text, format!("\nFrom trials on {}:", size(thin.bytes.len() as u64)));
    for (aim, trial) in [("speed", for_speed), ("size", for_size)] {
        let (option, ratio, speed) = (option(trial), trial.ratio(), trial.speeds()[0]);
        line(&mut text, format!("for {aim}: squash c {option} (ratio {ratio:.2}, {speed:.1} MB/s a core)"));
    }
    print(text)
}

/// The fastest of the trials whose size is at most `slack` times the smallest.
fn fastest_within(trials: &[Trial], slack: f64) -> Option<&Trial> {
    let smallest = trials.iter().map(|trial| trial.coded_len).min()? as f64;
    trials
        .iter()
        .filter(|trial| trial.coded_len as f64 <= smallest * slack)
        .min_by(|a, b| a.seconds().total_cmp(&b.seconds()))
}

fn option(trial: &Trial) -> String {
    if trial.method.starts_with('-') { trial.method.clone() } else { format!("-m {}", trial.method) }
}

fn describe(trial: &Trial) -> Value {
    let [encode, decode] = trial.speeds();
    json!({
        "method": trial.method,
        "option": option(trial),
        "ratio": trial.ratio(),
        "compress_mb_s": encode,
        "extract_mb_s": decode,
    })
}

/// What the levels took most of the sample for, or else what its bytes suggest.
fn kind(sample: &Sample, counts: &Histogram, trials: &[Trial]) -> &'static str {
    let share_of = |codec: &str| {
        let share = |trial: &Trial| {
            let chains = trial.chains.iter().filter(|(chain, _)| chain.starts_with(codec));
            chains.map(|(_, &len)| len as f64).sum::<f64>() / trial.input_len as f64
        };
        trials.iter().map(share).fold(0.0, f64::max)
    };
    let controls =
        (0..32).filter(|byte| !b"\t\n\x0c\r\x1b".contains(byte)).map(|byte| counts[usize::from(byte)] as usize);
    let is_text = controls.sum::<usize>() * 200 < sample.bytes.len();
    let is_program = [&b"\x7fELF"[..], b"MZ\x90\0"].iter().any(|magic| sample.bytes.starts_with(magic));
    match media_kind(&sample.bytes) {
        Some(kind) => kind,
        None if sample.bytes.len() >= 1024 && trials.iter().all(|trial| trial.ratio() < 1.02) => {
            "compressed or random data"
        }
        None if is_program || share_of("x86") > 0.25 => "machine code",
        None if is_text => "text",
        None if share_of("delta") > 0.5 => "samples or fixed-width records",
        None => "binary data",
    }
}

fn draw_histogram(counts: &Histogram, cells: usize) -> String {
    let sums: Vec<f64> =
        counts.chunks(256 / cells).map(|counts| counts.iter().map(|&count| f64::from(count)).sum()).collect();
    let most = sums.iter().copied().fold(1.0, f64::max);
    let mut text = "\nBytes by value, on a square-root scale:\n".to_owned();
    text += &bars(&sums.iter().map(|sum| (sum / most).sqrt()).collect::<Vec<_>>(), 6);
    _ = writeln!(
        text,
        "  {}",
        ["00", "40", "80", "c0"].map(|value| format!("{value:0$}", cells / 4)).concat().trim_end()
    );
    text
}

/// Columns of block characters, `rows` high, for heights from 0 to 1.
fn bars(heights: &[f64], rows: usize) -> String {
    const EIGHTHS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let cell = |height: f64, row: usize| {
        EIGHTHS[((height * 8.0 * rows as f64).ceil() as usize).saturating_sub(8 * row).min(8)]
    };
    let line = |row| format!(" |{}|\n", heights.iter().map(|&height| cell(height, row)).collect::<String>());
    (0..rows).rev().map(line).collect()
}
