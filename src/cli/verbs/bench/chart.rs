//! Draws ratio against speed as SVG, with one panel for compressing and one for extracting.
//!
//! Both axes are logarithmic. Labels are placed one at a time, each at the nearest free place around its point.
//! All lengths are in pixels.

use std::fmt::Write;

use super::ranking::BenchResult;
use crate::cli::measure::Measurement;

const WIDTH: f64 = 960.0;
const PANEL_HEIGHT: f64 = 470.0;
const TOP: f64 = 56.0;
const LEFT: f64 = 64.0;
const PLOT_WIDTH: f64 = WIDTH - LEFT - 32.0;
const PLOT_HEIGHT: f64 = PANEL_HEIGHT - 64.0;
/// About the size of a label's character.
const GLYPH_WIDTH: f64 = 6.9;
const GLYPH_HEIGHT: f64 = 12.0;
/// How far a label's baseline lies above its lower edge.
const GLYPH_DESCENT: f64 = 2.5;
/// The side of the square around a point that labels keep clear of.
const POINT_CLEARANCE: f64 = 8.0;
/// Labels are tried on rings around their point: the gap to the first, the step between them, and their number.
const FIRST_RING_GAP: f64 = 5.0;
const RING_STEP: f64 = 7.0;
const RINGS: u32 = 16;
/// A label further than this from its point is joined to it by a line.
const MAX_GAP_WITHOUT_LINE: f64 = 9.0;
/// An axis extends beyond its values by this share of their range, and by at least the minimum.
const AXIS_MARGIN_SHARE: f64 = 0.07;
const MIN_AXIS_MARGIN: f64 = 0.05;
const MAX_TICKS: usize = 16;
const UNBEATEN_COLOUR: &str = "#c2410c";
const BEATEN_COLOUR: &str = "#475569";
const LEGEND: &str = "In this colour: no other method is both smaller and faster, there and back.";

/// A logarithmic axis. Its ends are kept as natural logarithms.
struct Axis {
    low: f64,
    high: f64,
}

impl Axis {
    fn around(values: impl Iterator<Item = f64> + Clone) -> Self {
        let low = values.clone().fold(f64::MAX, f64::min).ln();
        let high = values.fold(1e-3, f64::max).ln();
        let margin = ((high - low) * AXIS_MARGIN_SHARE).max(MIN_AXIS_MARGIN);
        Self { low: low.min(high) - margin, high: high + margin }
    }

    /// Where `value` lies on the axis, from 0 to 1.
    fn fraction(&self, value: f64) -> f64 {
        (value.ln() - self.low) / (self.high - self.low)
    }

    /// Round numbers, as closely spaced as stays readable.
    fn ticks(&self) -> Vec<f64> {
        // Each list has the ticks within one power of ten. The finest list that gives few enough is used.
        let fine: Vec<f64> = (10..100).map(|tenths| f64::from(tenths) / 10.0).collect();
        let steps: [&[f64]; 4] = [&fine, &[1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0], &[1.0, 2.0, 5.0], &[1.0]];
        let ticks = |steps: &[f64]| -> Vec<f64> {
            let all =
                (-3..10).flat_map(|power| steps.iter().map(move |step| (step * 10f64.powi(power) * 1e4).round() / 1e4));
            all.filter(|&tick| (0.0..=1.0).contains(&self.fraction(tick))).collect()
        };
        steps.into_iter().map(ticks).find(|ticks| ticks.len() <= MAX_TICKS).unwrap_or_default()
    }
}

#[derive(Clone, Copy)]
struct Rect {
    x: f64,
    y: f64,
    width: f64,
    height: f64,
}

impl Rect {
    fn overlaps(self, other: Self) -> bool {
        self.x < other.x + other.width
            && other.x < self.x + self.width
            && self.y < other.y + other.height
            && other.y < self.y + self.height
    }
}

pub(super) fn draw(title: &str, results: &[BenchResult]) -> String {
    let mut results: Vec<&BenchResult> = results.iter().filter(|result| !result.measurement.fell_back).collect();
    // The unbeaten methods come first, so that their labels get the best places.
    results.sort_by_key(|result| !result.is_unbeaten);
    let height = TOP + 2.0 * PANEL_HEIGHT;
    let mut svg = format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" "#);
    _ = writeln!(svg, r#"viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="11">"#);
    _ = writeln!(svg, r#"<rect width="100%" height="100%" fill="white"/>"#);
    _ = writeln!(svg, r#"<text x="{LEFT}" y="24" font-size="15" font-weight="bold">{}</text>"#, escape_xml(title));
    _ = writeln!(svg, r#"<text x="{LEFT}" y="42" fill="{UNBEATEN_COLOUR}">{LEGEND}</text>"#);
    let panels =
        [("compress", Measurement::encode_speed as fn(&Measurement) -> f64), ("extract", Measurement::decode_speed)];
    for (panel, (direction, speed_of)) in panels.into_iter().enumerate() {
        _ = writeln!(svg, r#"<g transform="translate({LEFT} {})">"#, TOP + panel as f64 * PANEL_HEIGHT);
        let speeds = Axis::around(results.iter().map(|result| speed_of(&result.measurement)));
        let ratios = Axis::around(results.iter().map(|result| result.measurement.ratio()));
        draw_axes(&mut svg, direction, &speeds, &ratios);
        let point = |result: &&BenchResult| {
            (x_of(&speeds, speed_of(&result.measurement)), y_of(&ratios, result.measurement.ratio()))
        };
        draw_points(&mut svg, &results, &results.iter().map(point).collect::<Vec<_>>());
        svg += "</g>\n";
    }
    svg + "</svg>\n"
}

fn x_of(axis: &Axis, value: f64) -> f64 {
    axis.fraction(value) * PLOT_WIDTH
}

fn y_of(axis: &Axis, value: f64) -> f64 {
    (1.0 - axis.fraction(value)) * PLOT_HEIGHT
}

fn draw_axes(svg: &mut String, direction: &str, speeds: &Axis, ratios: &Axis) {
    for (x, tick) in speeds.ticks().into_iter().map(|tick| (x_of(speeds, tick), tick)) {
        _ = write!(svg, r##"<path d="M{x:.1} 0V{PLOT_HEIGHT}" stroke="#e2e8f0"/>"##);
        _ = writeln!(svg, r#"<text x="{x:.1}" y="{}" text-anchor="middle">{tick}</text>"#, PLOT_HEIGHT + 16.0);
    }
    for (y, tick) in ratios.ticks().into_iter().map(|tick| (y_of(ratios, tick), tick)) {
        _ = write!(svg, r##"<path d="M0 {y:.1}H{PLOT_WIDTH}" stroke="#e2e8f0"/>"##);
        _ = writeln!(svg, r#"<text x="-8" y="{:.1}" text-anchor="end">{tick}</text>"#, y + 4.0);
    }
    _ = writeln!(svg, r##"<rect width="{PLOT_WIDTH}" height="{PLOT_HEIGHT}" fill="none" stroke="#94a3b8"/>"##);
    let caption = r#"font-size="13" text-anchor="middle""#;
    _ = writeln!(
        svg,
        r#"<text x="{}" y="{}" {caption}>{direction}, MB/s</text>"#,
        PLOT_WIDTH / 2.0,
        PLOT_HEIGHT + 36.0
    );
    _ = writeln!(svg, r#"<text transform="translate(-44 {}) rotate(-90)" {caption}>ratio</text>"#, PLOT_HEIGHT / 2.0);
}

fn draw_points(svg: &mut String, results: &[&BenchResult], points: &[(f64, f64)]) {
    let mut taken: Vec<_> = points
        .iter()
        .map(|&(x, y)| Rect {
            x: x - POINT_CLEARANCE / 2.0,
            y: y - POINT_CLEARANCE / 2.0,
            width: POINT_CLEARANCE,
            height: POINT_CLEARANCE,
        })
        .collect();
    for (result, &(x, y)) in results.iter().zip(points) {
        let name = escape_xml(&result.measurement.method);
        let colour = if result.is_unbeaten { UNBEATEN_COLOUR } else { BEATEN_COLOUR };
        let label = place_label((x, y), result.measurement.method.len() as f64 * GLYPH_WIDTH, &taken);
        taken.push(label);
        let near_x = x.clamp(label.x, label.x + label.width);
        let near_y = y.clamp(label.y, label.y + label.height);
        if (near_x - x).hypot(near_y - y) > MAX_GAP_WITHOUT_LINE {
            _ = write!(svg, r##"<path d="M{x:.1} {y:.1}L{near_x:.1} {near_y:.1}" stroke="#94a3b8"/>"##);
        }
        _ = write!(svg, r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" fill="{colour}"/>"#);
        _ = writeln!(
            svg,
            r#"<text x="{:.1}" y="{:.1}" fill="{colour}">{name}</text>"#,
            label.x,
            label.y + GLYPH_HEIGHT - GLYPH_DESCENT
        );
    }
}

/// The free place nearest to the point.
fn place_label((x, y): (f64, f64), width: f64, taken: &[Rect]) -> Rect {
    const DIRECTIONS: [(f64, f64); 8] =
        [(1.0, 0.0), (-1.0, 0.0), (0.0, -1.0), (0.0, 1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, -1.0), (-1.0, 1.0)];
    let height = GLYPH_HEIGHT;
    let at = |(dx, dy): (f64, f64), gap: f64| Rect {
        x: x - width / 2.0 + dx * (width / 2.0 + gap),
        y: y - height / 2.0 + dy * (height / 2.0 + gap),
        width,
        height,
    };
    let is_free = |label: &Rect| {
        let is_inside =
            (0.0..=PLOT_WIDTH - width).contains(&label.x) && (0.0..=PLOT_HEIGHT - height).contains(&label.y);
        is_inside && !taken.iter().any(|&other| label.overlaps(other))
    };
    let mut places = (0..RINGS)
        .flat_map(|ring| DIRECTIONS.map(|direction| at(direction, FIRST_RING_GAP + RING_STEP * f64::from(ring))));
    places.find(is_free).unwrap_or(at(DIRECTIONS[0], FIRST_RING_GAP))
}

/// Escapes text for XML. Control characters must have been escaped already.
fn escape_xml(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}
