//! Formats the results as a table for people, as CSV and as JSON.

use std::fmt::Write as _;

use serde_json::{Value, json};

use super::ranking::BenchResult;
use crate::cli::measure::InputSample;

const CSV_HEADER: &str =
    "method,bytes,ratio,bits_per_byte,compress_mb_s,extract_mb_s,unbeaten,fell_back,sample_bytes,input_bytes\n";

/// `scope` says what was measured, such as "all 1.2 MB".
pub(super) fn text_table(results: &[BenchResult], scope: &str) -> String {
    let longest_name = results.iter().map(|result| result.measurement.method.len()).max().unwrap_or(0);
    let width = longest_name.max("method".len());
    let mut text = format!("On {scope}, in memory, on one core:\n\n");
    _ = writeln!(
        text,
        "  {:width$} {:>10} {:>7} {:>9} {:>8} {:>8}",
        "method", "bytes", "ratio", "bits/byte", "c MB/s", "x MB/s"
    );
    for BenchResult { measurement, is_unbeaten } in results {
        let mark = if *is_unbeaten {
            '*'
        } else if measurement.fell_back {
            '~'
        } else {
            ' '
        };
        _ = writeln!(
            text,
            "{mark} {:width$} {:>10} {:>7.2} {:>9.3} {:>8.1} {:>8.1}",
            measurement.method,
            measurement.coded_len,
            measurement.ratio(),
            measurement.bits_per_byte(),
            measurement.encode_speed(),
            measurement.decode_speed()
        );
    }
    text += "\n* no other is both smaller and faster, there and back\n";
    if results.iter().any(|result| result.measurement.fell_back) {
        text += "~ not its kind of data: it fell back to a general method\n";
    }
    text
}

pub(super) fn csv_table(results: &[BenchResult], sample: &InputSample) -> String {
    let mut text = CSV_HEADER.to_owned();
    for BenchResult { measurement, is_unbeaten } in results {
        // A method's parameters are separated by commas.
        let method = &measurement.method;
        let method = if method.contains(',') { format!("\"{method}\"") } else { method.clone() };
        _ = writeln!(
            text,
            "{method},{},{:.4},{:.4},{:.2},{:.2},{is_unbeaten},{},{},{}",
            measurement.coded_len,
            measurement.ratio(),
            measurement.bits_per_byte(),
            measurement.encode_speed(),
            measurement.decode_speed(),
            measurement.fell_back,
            measurement.input_len,
            sample.input_len
        );
    }
    text
}

pub(super) fn result_json(BenchResult { measurement, is_unbeaten }: &BenchResult) -> Value {
    json!({
        "method": measurement.method,
        "bytes": measurement.coded_len,
        "ratio": measurement.ratio(),
        "bits_per_byte": measurement.bits_per_byte(),
        "compress_mb_s": measurement.encode_speed(),
        "extract_mb_s": measurement.decode_speed(),
        "unbeaten": is_unbeaten,
        "fell_back": measurement.fell_back,
    })
}
