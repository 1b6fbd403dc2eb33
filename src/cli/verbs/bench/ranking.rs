//! Orders measurements by size, and marks those on the Pareto front of size and time.

use crate::cli::measure::Measurement;

pub(super) struct BenchResult {
    pub(super) measurement: Measurement,
    /// Whether no other method is both smaller and faster.
    pub(super) is_unbeaten: bool,
}

/// Returns the results with the smallest first. In that order, a method is unbeaten if it is faster than
/// all before it.
pub(super) fn rank(mut measurements: Vec<Measurement>) -> Vec<BenchResult> {
    measurements
        .sort_by(|a, b| a.coded_len.cmp(&b.coded_len).then(a.round_trip_seconds().total_cmp(&b.round_trip_seconds())));
    let mut fastest_so_far = f64::INFINITY;
    let mut results = Vec::new();
    for measurement in measurements {
        let seconds = measurement.round_trip_seconds();
        // A method that fell back only repeats the result of another.
        let is_unbeaten = !measurement.fell_back && seconds < fastest_so_far;
        if is_unbeaten {
            fastest_so_far = seconds;
        }
        results.push(BenchResult { measurement, is_unbeaten });
    }
    results
}
