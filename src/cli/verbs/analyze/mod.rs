//! `squash analyze` describes data, and recommends a method for it.
//!
//! Statistics come from a large sample. The recommendations come from measuring every level, and `ppm`, on a
//! much smaller one.

mod classify;
mod plot;
mod statistics;

use serde_json::{Value, json};

use self::plot::{cells_for_width, draw_entropy_strip, draw_histogram};
use self::statistics::{entropy, entropy_strip};
use crate::cli::args::AnalyzeArgs;
use crate::cli::context::RunContext;
use crate::cli::input::paths::{archives_or_stdin, label_of};
use crate::cli::measure::{InputSample, Measurement, SampleSize};
use crate::cli::problem::Problem;
use crate::cli::report::{StdoutUse, print_stdout};
use crate::cli::text::{escape, format_size, named_object, terminal_width, wrap};
use crate::codec::parts::histogram::{self, Histogram};
use crate::method::{Level, Method};
use crate::tree::bytes_of;

const STATISTICS_SAMPLE: SampleSize = SampleSize { len: 64 << 20, slices: 256 };
const MEASURED_SAMPLE: SampleSize = SampleSize { len: 768 << 10, slices: 6 };
/// The number of values in the JSON report's `entropy_strip`.
const JSON_STRIP_CELLS: usize = 64;
/// The recommendation for speed is one of this many lowest levels.
const FAST_LEVELS: usize = 3;
/// It may be this many times as large as the smallest of them.
const SLACK_FOR_SPEED: f64 = 1.1;
/// The recommendation for size may be this many times as large as the smallest of all.
const SLACK_FOR_SIZE: f64 = 1.005;

pub(super) fn run(args: &AnalyzeArgs, context: &RunContext) -> Result<(), Problem> {
    let report = &context.report;
    report.begin("analyze", StdoutUse::Listing);
    let paths = archives_or_stdin(std::slice::from_ref(&args.path), context)?;
    report.end_progress();
    let sample = InputSample::read(&paths, STATISTICS_SAMPLE, report)?;
    let measured = sample.subsample(MEASURED_SAMPLE);
    let methods = Level::all().map(Method::Level).chain("ppm".parse().map(Method::Chain));
    let measurements: Vec<_> =
        methods.filter_map(|method| Measurement::run(&method, &measured, context.resources.memory).ok()).collect();
    let fast_levels = &measurements[..FAST_LEVELS.min(measurements.len())];
    let for_speed = fastest_within(fast_levels, SLACK_FOR_SPEED);
    let for_size = fastest_within(&measurements, SLACK_FOR_SIZE);
    let Some((for_speed, for_size)) = for_speed.zip(for_size) else {
        let problem = Problem::failed(&args.path, "no method fits in the memory allowed");
        return Err(problem.hint("--memory SIZE raises the limit"));
    };
    let counts = histogram::count(&sample.bytes);
    let analysis = Analysis {
        name: bytes_of(label_of(&args.path)),
        sample: &sample,
        measured_len: measured.bytes.len(),
        kind: classify::classify(&sample, &counts, &measurements),
        counts,
        entropies: [0, 1, 2].map(|order| entropy(&sample.bytes, order)),
        for_speed,
        for_size,
    };
    if report.is_json {
        report.set(analysis.to_json());
        return Ok(());
    }
    print_stdout(analysis.to_text(terminal_width()))
}

struct Analysis<'a> {
    name: &'a [u8],
    sample: &'a InputSample,
    /// The length of the smaller sample, on which the methods were measured.
    measured_len: usize,
    kind: &'static str,
    counts: Histogram,
    /// The bits per byte at orders 0, 1 and 2.
    entropies: [f64; 3],
    for_speed: &'a Measurement,
    for_size: &'a Measurement,
}

impl Analysis<'_> {
    fn to_json(&self) -> Value {
        let object = json!({
            "bytes": self.sample.input_len,
            "sample_bytes": self.sample.bytes.len(),
            "trial_bytes": self.measured_len,
            "kind": self.kind,
            "entropy": self.entropies,
            "histogram": self.counts.to_vec(),
            "entropy_strip": entropy_strip(&self.sample.bytes, JSON_STRIP_CELLS),
            "for_speed": recommendation_json(self.for_speed),
            "for_size": recommendation_json(self.for_size),
        });
        named_object("path", self.name, object).into()
    }

    fn to_text(&self, width: usize) -> String {
        let paragraph = |text: String| wrap(&text, width).join("\n") + "\n";
        let mut size = format_size(self.sample.input_len);
        if self.sample.is_partial() {
            size += &format!(", of which {} are sampled", format_size(self.sample.bytes.len() as u64));
        }
        let mut text = paragraph(format!("{}: {size}; {}", escape(self.name), self.kind));
        let [zero, one, two] = self.entropies;
        text += &paragraph(format!("Entropy in bits per byte: {zero:.3} at order 0, {one:.3} at 1, {two:.3} at 2"));
        let cells = cells_for_width(width);
        text += &draw_histogram(&self.counts, cells);
        text += &draw_entropy_strip(&entropy_strip(&self.sample.bytes, cells));
        text += &paragraph(format!("\nFrom trials on {}:", format_size(self.measured_len as u64)));
        for (aim, measurement) in [("speed", self.for_speed), ("size", self.for_size)] {
            let option = method_option(measurement);
            let ratio = measurement.ratio();
            let speed = measurement.encode_speed();
            text += &paragraph(format!("for {aim}: squash c {option} (ratio {ratio:.2}, {speed:.1} MB/s a core)"));
        }
        text
    }
}

/// The fastest of the methods whose size is at most `slack` times the smallest.
fn fastest_within(measurements: &[Measurement], slack: f64) -> Option<&Measurement> {
    let smallest = measurements.iter().map(|measurement| measurement.coded_len).min()? as f64;
    measurements
        .iter()
        .filter(|measurement| measurement.coded_len as f64 <= smallest * slack)
        .min_by(|a, b| a.round_trip_seconds().total_cmp(&b.round_trip_seconds()))
}

/// The option of `squash c` that selects the method. A level's name, such as `-3`, is its option.
fn method_option(measurement: &Measurement) -> String {
    let method = &measurement.method;
    if method.starts_with('-') { method.clone() } else { format!("-m {method}") }
}

fn recommendation_json(measurement: &Measurement) -> Value {
    json!({
        "method": measurement.method,
        "option": method_option(measurement),
        "ratio": measurement.ratio(),
        "compress_mb_s": measurement.encode_speed(),
        "extract_mb_s": measurement.decode_speed(),
    })
}
