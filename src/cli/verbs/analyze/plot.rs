//! Draws bar charts for a terminal, with the block characters that fill a cell in eighths.

use crate::codec::parts::histogram::Histogram;

const HISTOGRAM_ROWS: usize = 6;
const ENTROPY_ROWS: usize = 4;
/// The columns that the frame and the margins take.
const FRAME_WIDTH: usize = 4;
const MIN_CELLS: usize = 16;
const BYTE_VALUES: usize = 256;

/// The number of bars that fit in `width` columns. It is a power of two, so that each bar of the
/// histogram stands for the same number of byte values.
pub(super) fn cells_for_width(width: usize) -> usize {
    1 << width.saturating_sub(FRAME_WIDTH).clamp(MIN_CELLS, BYTE_VALUES).ilog2()
}

pub(super) fn draw_histogram(counts: &Histogram, cells: usize) -> String {
    let sums: Vec<f64> =
        counts.chunks(BYTE_VALUES / cells).map(|counts| counts.iter().map(|&count| f64::from(count)).sum()).collect();
    let largest = sums.iter().copied().fold(1.0, f64::max);
    let heights: Vec<f64> = sums.iter().map(|sum| (sum / largest).sqrt()).collect();
    let labels = ["00", "40", "80", "c0"];
    let label_width = cells / labels.len();
    let axis = labels.map(|label| format!("{label:label_width$}")).concat();
    format!("\nBytes by value, on a square-root scale:\n{}  {}\n", draw_bars(&heights, HISTOGRAM_ROWS), axis.trim_end())
}

pub(super) fn draw_entropy_strip(bits_per_byte: &[f64]) -> String {
    let heights: Vec<f64> = bits_per_byte.iter().map(|bits| bits / 8.0).collect();
    format!("\nEntropy along the input, 0 to 8 bits:\n{}", draw_bars(&heights, ENTROPY_ROWS))
}

/// Draws a bar for each height from 0 to 1, in `rows` lines.
fn draw_bars(heights: &[f64], rows: usize) -> String {
    const EIGHTHS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let mut text = String::new();
    for row in (0..rows).rev() {
        text += " |";
        for height in heights {
            let total_eighths = (height * 8.0 * rows as f64).ceil() as usize;
            text.push(EIGHTHS[total_eighths.saturating_sub(8 * row).min(8)]);
        }
        text += "|\n";
    }
    text
}
