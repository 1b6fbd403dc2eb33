//! Ratio against speed as SVG: one panel for compressing and one for extracting.

use std::fmt::Write;

use super::Row;

const WIDTH: f64 = 960.0;
const PANEL_HEIGHT: f64 = 470.0;
const TOP: f64 = 56.0;
const LEFT: f64 = 64.0;
const PLOT_WIDTH: f64 = WIDTH - LEFT - 32.0;
const PLOT_HEIGHT: f64 = PANEL_HEIGHT - 64.0;
/// About the size of a label's character.
const GLYPH: (f64, f64) = (6.9, 12.0);
const UNBEATEN_COLOUR: &str = "#c2410c";
const BEATEN_COLOUR: &str = "#475569";
const LEGEND: &str = "In this colour: no other method is both smaller and faster, there and back.";

/// A logarithmic axis.
struct Axis {
    low: f64,
    high: f64,
}

impl Axis {
    fn around(values: impl Iterator<Item = f64> + Clone) -> Self {
        let (low, high) = (values.clone().fold(f64::MAX, f64::min).ln(), values.fold(1e-3, f64::max).ln());
        let margin = ((high - low) * 0.07).max(0.05);
        Self { low: low.min(high) - margin, high: high + margin }
    }

    /// From 0 to 1.
    fn place(&self, value: f64) -> f64 {
        (value.ln() - self.low) / (self.high - self.low)
    }

    /// Round numbers, as closely spaced as stays readable.
    fn ticks(&self) -> Vec<f64> {
        let fine: Vec<f64> = (10..100).map(|tenths| f64::from(tenths) / 10.0).collect();
        let steps: [&[f64]; 4] = [&fine, &[1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0], &[1.0, 2.0, 5.0], &[1.0]];
        let ticks = |steps: &[f64]| -> Vec<f64> {
            let all =
                (-3..10).flat_map(|power| steps.iter().map(move |step| (step * 10f64.powi(power) * 1e4).round() / 1e4));
            all.filter(|&tick| (0.0..=1.0).contains(&self.place(tick))).collect()
        };
        steps.into_iter().map(ticks).find(|ticks| ticks.len() <= 16).unwrap_or_default()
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

pub(super) fn draw(title: &str, rows: &[Row]) -> String {
    let mut rows: Vec<&Row> = rows.iter().filter(|row| !row.trial.fell_back).collect();
    // They get the first pick of the places for labels.
    rows.sort_by_key(|row| !row.is_unbeaten);
    let height = TOP + 2.0 * PANEL_HEIGHT;
    let mut svg = format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" "#);
    _ = writeln!(svg, r#"viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="11">"#);
    _ = writeln!(svg, r#"<rect width="100%" height="100%" fill="white"/>"#);
    _ = writeln!(svg, r#"<text x="{LEFT}" y="24" font-size="15" font-weight="bold">{}</text>"#, xml(title));
    _ = writeln!(svg, r#"<text x="{LEFT}" y="42" fill="{UNBEATEN_COLOUR}">{LEGEND}</text>"#);
    for (at, direction) in ["compress", "extract"].into_iter().enumerate() {
        _ = writeln!(svg, r#"<g transform="translate({LEFT} {})">"#, TOP + at as f64 * PANEL_HEIGHT);
        let speeds = Axis::around(rows.iter().map(|row| row.trial.speeds()[at]));
        let ratios = Axis::around(rows.iter().map(|row| row.trial.ratio()));
        draw_axes(&mut svg, direction, &speeds, &ratios);
        let point = |row: &&Row| (x_of(&speeds, row.trial.speeds()[at]), y_of(&ratios, row.trial.ratio()));
        draw_points(&mut svg, &rows, &rows.iter().map(point).collect::<Vec<_>>());
        svg += "</g>\n";
    }
    svg + "</svg>\n"
}

fn x_of(axis: &Axis, value: f64) -> f64 {
    axis.place(value) * PLOT_WIDTH
}

fn y_of(axis: &Axis, value: f64) -> f64 {
    (1.0 - axis.place(value)) * PLOT_HEIGHT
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
    let (caption, middle) = (r#"font-size="13" text-anchor="middle""#, (PLOT_WIDTH / 2.0, PLOT_HEIGHT / 2.0));
    _ = writeln!(svg, r#"<text x="{}" y="{}" {caption}>{direction}, MB/s</text>"#, middle.0, PLOT_HEIGHT + 36.0);
    _ = writeln!(svg, r#"<text transform="translate(-44 {}) rotate(-90)" {caption}>ratio</text>"#, middle.1);
}

fn draw_points(svg: &mut String, rows: &[&Row], points: &[(f64, f64)]) {
    let mut taken: Vec<_> =
        points.iter().map(|&(x, y)| Rect { x: x - 4.0, y: y - 4.0, width: 8.0, height: 8.0 }).collect();
    for (row, &(x, y)) in rows.iter().zip(points) {
        let (name, colour) = (xml(&row.trial.method), if row.is_unbeaten { UNBEATEN_COLOUR } else { BEATEN_COLOUR });
        let label = place_label((x, y), row.trial.method.len() as f64 * GLYPH.0, &taken);
        taken.push(label);
        let (near_x, near_y) = (x.clamp(label.x, label.x + label.width), y.clamp(label.y, label.y + label.height));
        if (near_x - x).hypot(near_y - y) > 9.0 {
            _ = write!(svg, r##"<path d="M{x:.1} {y:.1}L{near_x:.1} {near_y:.1}" stroke="#94a3b8"/>"##);
        }
        _ = write!(svg, r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" fill="{colour}"/>"#);
        _ = writeln!(
            svg,
            r#"<text x="{:.1}" y="{:.1}" fill="{colour}">{name}</text>"#,
            label.x,
            label.y + GLYPH.1 - 2.5
        );
    }
}

/// The free place nearest to the point.
fn place_label((x, y): (f64, f64), width: f64, taken: &[Rect]) -> Rect {
    const DIRECTIONS: [(f64, f64); 8] =
        [(1.0, 0.0), (-1.0, 0.0), (0.0, -1.0), (0.0, 1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, -1.0), (-1.0, 1.0)];
    let height = GLYPH.1;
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
    let mut places = (0..16).flat_map(|ring| DIRECTIONS.map(|direction| at(direction, 5.0 + 7.0 * f64::from(ring))));
    places.find(is_free).unwrap_or(at(DIRECTIONS[0], 5.0))
}

/// `text` has no control characters left.
fn xml(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}
