//! `squash bench` compares methods on a sample of the user's data.
//!
//! This module measures each method. `ranking` orders the results, `table` prints them, and `chart` draws them.

mod chart;
mod ranking;
mod table;

use std::io::Write as _;
use std::path::Path;
use std::sync::atomic::Ordering;

use serde_json::json;

use self::ranking::rank;
use self::table::{csv_table, result_json, text_table};
use crate::cli::args::BenchArgs;
use crate::cli::context::RunContext;
use crate::cli::measure::{InputSample, Measurement, SampleSize};
use crate::cli::problem::Problem;
use crate::cli::report::{StdoutUse, print_stdout};
use crate::cli::text::{escape, format_size};
use crate::codec::registry;
use crate::method::{Level, Method};
use crate::tree::{AllowedReaders, Destination, FileStatus, OutputMode, OutputWriter, bytes_of};

/// A large input is sampled in this many slices.
const SLICES: usize = 8;

pub(super) fn run(args: &BenchArgs, context: &RunContext) -> Result<(), Problem> {
    let report = &context.report;
    report.begin("bench", StdoutUse::Nothing);
    let is_input = |id| args.paths.iter().any(|path| FileStatus::of_target(path).is_ok_and(|status| status.id == id));
    // The chart is opened first, so that a bad name shows before the slow part.
    let chart = args.svg.as_ref().map(|path| {
        let output = OutputWriter::open(&Destination::Path(path.clone()), context.force, is_input);
        output.map(|output| (path, output)).map_err(|error| Problem::output(path, error))
    });
    let chart = chart.transpose()?;
    let sample = InputSample::read(&args.paths, SampleSize { len: args.sample, slices: SLICES }, report)?;
    let results = rank(measure_methods(args, &sample, context));
    let scope = match sample.is_partial() {
        true => {
            format!("a sample of {} from {}", format_size(sample.bytes.len() as u64), format_size(sample.input_len))
        }
        false => format!("all {}", format_size(sample.input_len)),
    };
    if let Some((path, output)) = chart {
        let more = if args.paths.len() > 1 { " ..." } else { "" };
        let title = format!("{}{more}: {scope}, one core", escape(bytes_of(&args.paths[0])));
        output
            .writer()
            .write_all(chart::draw(&title, &results).as_bytes())
            .map_err(|error| Problem::write(path, error))?;
        output
            .publish(OutputMode::Within(AllowedReaders::Everyone), false)
            .map_err(|error| Problem::output(path, error))?;
    }
    report.set(json!({
        "bytes": sample.input_len,
        "sample_bytes": sample.bytes.len(),
        "sampled": sample.is_partial(),
        "results": results.iter().map(result_json).collect::<Vec<_>>(),
    }));
    match (report.is_json, args.csv) {
        (true, _) => Ok(()),
        (_, true) => print_stdout(csv_table(&results, &sample)),
        _ => print_stdout(text_table(&results, &scope)),
    }
}

/// Measures the methods that `-m` names, or else every level and codec. One that fails is reported and left out.
fn measure_methods(args: &BenchArgs, sample: &InputSample, context: &RunContext) -> Vec<Measurement> {
    let codecs = registry::all().filter_map(|spec| spec.name.parse().ok()).map(Method::Chain);
    let methods = if args.method.is_empty() {
        Level::all().map(Method::Level).chain(codecs).collect()
    } else {
        args.method.clone()
    };
    let report = &context.report;
    let len = sample.bytes.len() as u64;
    report.counters.total.store(len * methods.len() as u64, Ordering::Relaxed);
    report.show_progress(|| ());
    let mut measurements = Vec::new();
    for method in &methods {
        let measured = Measurement::run(method, sample, context.resources.memory);
        report.counters.advance(len);
        match measured {
            Ok(measurement) => measurements.push(measurement),
            Err(error) => report.problem(Problem::from_error(Path::new(&method.to_string()), error)),
        }
    }
    report.end_progress();
    measurements
}
