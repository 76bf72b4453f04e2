//! Draws one figure of one curve, with a line for each contestant.

use std::{error::Error, ops::Range};

use plotters::{coord::Shift, prelude::*};

use super::metric::Metric;
use crate::{
    brand::{Brand, SYNC_KIT},
    harness::outcome::{ComparisonOutcome, CurveOutcome},
    table::Unit,
};

const SIZE: (u32, u32) = (560, 420);
pub(super) const FONT: &str = "sans-serif";
const LEGEND_COLUMNS: usize = 3;
const LEGEND_ROW: u32 = 20;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn Error>>;

/// A contestant's points, in the coordinates of the plot.
struct Line {
    brand: Brand,
    points: Vec<(f64, f64)>,
}

/// The plot as an SVG document.
pub fn svg(
    comparison: &ComparisonOutcome,
    curve: &CurveOutcome,
    metric: Metric,
) -> Result<String, Box<dyn Error>> {
    let lines = lines(curve, metric);
    let mut svg = String::new();
    {
        let root = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        root.fill(&WHITE)?;
        let legend_height = lines.len().div_ceil(LEGEND_COLUMNS) as u32 * LEGEND_ROW + 8;
        let (chart, legend) = root.split_vertically(SIZE.1 - legend_height);
        draw_chart(&chart, comparison, curve, metric, &lines)?;
        draw_legend(&legend, &lines)?;
        root.present()?;
    }
    Ok(svg)
}

/// Waits run from nanoseconds to seconds. Every other axis starts at zero, so that gaps look their size.
fn is_logarithmic(metric: Metric) -> bool {
    metric.unit == Unit::Nanos
}

fn lines(curve: &CurveOutcome, metric: Metric) -> Vec<Line> {
    let height = |y: f64| {
        if is_logarithmic(metric) { y.max(1.0).log10() } else { y }
    };
    let contestants = curve.cells[0].records.iter().enumerate();
    contestants
        .map(|(who, record)| {
            let points = curve.cells.iter().filter_map(|cell| {
                Some(((cell.x as f64).log2(), height((metric.of)(&cell.records[who])?)))
            });
            Line { brand: record.brand, points: points.collect() }
        })
        .collect()
}

/// From the whole number below all `values` to the one above, with room for the markers.
fn whole_range(values: impl Iterator<Item = f64> + Clone) -> Range<f64> {
    let low = values.clone().reduce(f64::min).unwrap_or(0.0).floor();
    let high = values.fold(low + 1.0, f64::max).ceil();
    low - 0.15..high + 0.15
}

/// As many labels as puts one on each whole number.
fn whole_labels(range: &Range<f64>) -> usize {
    (range.end - range.start).ceil() as usize
}

fn draw_chart(
    area: &Area,
    comparison: &ComparisonOutcome,
    curve: &CurveOutcome,
    metric: Metric,
    lines: &[Line],
) -> Drawn {
    let xs = whole_range(curve.cells.iter().map(|cell| (cell.x as f64).log2()));
    let heights = lines.iter().flat_map(|line| &line.points).map(|&(_, y)| y);
    let (y_labels, ys) = if is_logarithmic(metric) {
        let ys = whole_range(heights);
        (whole_labels(&ys), ys)
    } else {
        (8, 0.0..heights.fold(0.01, f64::max) * 1.06)
    };
    let y_title = match metric.unit {
        Unit::Rate => format!("{} per second (higher is better)", comparison.operations),
        Unit::Share => format!("{} (100% is even)", metric.name),
        _ => format!("{} (lower is better)", metric.name),
    };
    let mut chart = ChartBuilder::on(area)
        .caption(format!("{}: {}", comparison.name, curve.caption), (FONT, 20))
        .margin(12)
        .x_label_area_size(42)
        .y_label_area_size(76)
        .build_cartesian_2d(xs.clone(), ys)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(RGBColor(228, 228, 228))
        .label_style((FONT, 15))
        .axis_desc_style((FONT, 16))
        .x_labels(whole_labels(&xs))
        .x_label_formatter(&|x| format!("{:.0}", x.exp2()))
        .x_desc(curve.axis)
        .y_labels(y_labels)
        .y_label_formatter(&|&y| {
            metric.unit.show(if is_logarithmic(metric) { 10_f64.powf(y) } else { y })
        })
        .y_desc(y_title)
        .draw()?;
    // Ours comes first, and is drawn on top.
    for line in lines.iter().rev() {
        let style = stroke(line.brand);
        chart.draw_series(
            LineSeries::new(line.points.iter().copied(), style).point_size(style.stroke_width + 1),
        )?;
    }
    Ok(())
}

/// Under the chart, where it can cover no line.
fn draw_legend(area: &Area, lines: &[Line]) -> Drawn {
    for (index, line) in lines.iter().enumerate() {
        let x = 40 + (index % LEGEND_COLUMNS) as i32 * 172;
        let y = 8 + (index / LEGEND_COLUMNS) as i32 * LEGEND_ROW as i32;
        area.draw(&PathElement::new([(x, y), (x + 24, y)], stroke(line.brand)))?;
        area.draw(&Text::new(line.brand.name, (x + 30, y - 5), (FONT, 16)))?;
    }
    Ok(())
}

fn stroke(brand: Brand) -> ShapeStyle {
    brand.colour.filled().stroke_width(if brand == SYNC_KIT { 4 } else { 2 })
}
