//! `squash bench`

mod chart;

use std::fmt::Write as _;
use std::io::Write as _;
use std::sync::atomic::Ordering;

use serde_json::{Value, json};

use super::Context;
use super::args::BenchArgs;
use super::problem::Problem;
use super::report::{Stdout, print};
use super::sample::{Quota, Sample};
use super::text::{escape, size};
use super::trial::Trial;
use crate::codec::registry;
use crate::method::{Level, Method};
use crate::tree::{Access, Audience, Destination, Output, Severity, Status, bytes_of};

const SLICES: usize = 8;

/// A trial, and whether no other is both smaller and faster.
struct Row {
    trial: Trial,
    is_unbeaten: bool,
}

pub(super) fn run(args: &BenchArgs, context: &Context) -> Result<(), Problem> {
    let report = &context.report;
    report.begin("bench", Stdout::Nothing);
    let is_input = |id| args.paths.iter().any(|path| Status::of_target(path).is_ok_and(|status| status.id == id));
    let chart = args.svg.as_ref().map(|path| {
        let output = Output::open(&Destination::Path(path.clone()), context.force, is_input);
        output.map(|output| (path, output)).map_err(|error| Problem::output(path, error))
    });
    let chart = chart.transpose()?;
    let sample = Sample::read(&args.paths, Quota { len: args.sample, slices: SLICES }, report)?;
    let rows = rank(measure(args, &sample, context));
    let scope = match sample.is_partial() {
        true => format!("a sample of {} from {}", size(sample.bytes.len() as u64), size(sample.input_len)),
        false => format!("all {}", size(sample.input_len)),
    };
    if let Some((path, output)) = chart {
        let more = if args.paths.len() > 1 { " ..." } else { "" };
        let title = format!("{}{more}: {scope}, one core", escape(bytes_of(&args.paths[0])));
        output
            .writer()
            .write_all(chart::draw(&title, &rows).as_bytes())
            .map_err(|error| Problem::io(path, "write", error))?;
        output.publish(Access::Within(Audience::Everyone), false).map_err(|error| Problem::output(path, error))?;
    }
    report.set(json!({
        "bytes": sample.input_len,
        "sample_bytes": sample.bytes.len(),
        "sampled": sample.is_partial(),
        "results": rows.iter().map(describe).collect::<Vec<_>>(),
    }));
    match (report.is_json, args.csv) {
        (true, _) => Ok(()),
        (_, true) => print(csv(&rows, &sample)),
        _ => print(table(&rows, &scope)),
    }
}

fn measure(args: &BenchArgs, sample: &Sample, context: &Context) -> Vec<Trial> {
    let codecs = registry::all().filter_map(|spec| spec.name.parse().ok()).map(Method::Chain);
    let methods = if args.method.is_empty() {
        Level::all().map(Method::Level).chain(codecs).collect()
    } else {
        args.method.clone()
    };
    let (report, len) = (&context.report, sample.bytes.len() as u64);
    report.meter.total.store(len * methods.len() as u64, Ordering::Relaxed);
    report.show_progress(|| ());
    let trials = methods.iter().filter_map(|method| {
        let trial = Trial::run(method, sample, context.resources.memory);
        report.meter.advance(len);
        trial.map_err(|why| report.problem(Severity::Failed.at(method.to_string().as_bytes(), why).into())).ok()
    });
    let trials = trials.collect();
    report.end_progress();
    trials
}

/// Smallest first.
fn rank(mut trials: Vec<Trial>) -> Vec<Row> {
    trials.sort_by(|a, b| a.coded_len.cmp(&b.coded_len).then(a.seconds().total_cmp(&b.seconds())));
    let mut fastest = f64::INFINITY;
    let row = |trial: Trial| {
        // What fell back only repeats another method.
        let is_unbeaten = !trial.fell_back && trial.seconds() < fastest;
        fastest = if is_unbeaten { trial.seconds() } else { fastest };
        Row { trial, is_unbeaten }
    };
    trials.into_iter().map(row).collect()
}

fn table(rows: &[Row], scope: &str) -> String {
    let width = rows.iter().map(|row| row.trial.method.len()).max().unwrap_or(0).max(6);
    let mut text = format!("On {scope}, in memory, on one core:\n\n");
    _ = writeln!(
        text,
        "  {:width$} {:>10} {:>7} {:>9} {:>8} {:>8}",
        "method", "bytes", "ratio", "bits/byte", "c MB/s", "x MB/s"
    );
    for Row { trial, is_unbeaten } in rows {
        let mark = if *is_unbeaten {
            '*'
        } else if trial.fell_back {
            '~'
        } else {
            ' '
        };
        let (Trial { method, coded_len, .. }, [encode, decode]) = (trial, trial.speeds());
        let (ratio, bits) = (trial.ratio(), trial.bits_per_byte());
        _ = writeln!(
            text,
            "{mark} {method:width$} {coded_len:>10} {ratio:>7.2} {bits:>9.3} {encode:>8.1} {decode:>8.1}"
        );
    }
    text += "\n* no other is both smaller and faster, there and back\n";
    if rows.iter().any(|row| row.trial.fell_back) {
        text += "~ not its kind of data: it fell back to a general method\n";
    }
    text
}

fn csv(rows: &[Row], sample: &Sample) -> String {
    let mut text =
        "method,bytes,ratio,bits_per_byte,compress_mb_s,extract_mb_s,unbeaten,fell_back,sample_bytes,input_bytes\n"
            .to_owned();
    for Row { trial, is_unbeaten } in rows {
        let (Trial { method, coded_len, fell_back, input_len, .. }, [encode, decode]) = (trial, trial.speeds());
        let method = if method.contains(',') { format!("\"{method}\"") } else { method.clone() };
        _ = write!(
            text,
            "{method},{coded_len},{:.4},{:.4},{encode:.2},{decode:.2},",
            trial.ratio(),
            trial.bits_per_byte()
        );
        _ = writeln!(text, "{is_unbeaten},{fell_back},{input_len},{}", sample.input_len);
    }
    text
}

fn describe(Row { trial, is_unbeaten }: &Row) -> Value {
    let [encode, decode] = trial.speeds();
    json!({
        "method": trial.method,
        "bytes": trial.coded_len,
        "ratio": trial.ratio(),
        "bits_per_byte": trial.bits_per_byte(),
        "compress_mb_s": encode,
        "extract_mb_s": decode,
        "unbeaten": is_unbeaten,
        "fell_back": trial.fell_back,
    })
}
