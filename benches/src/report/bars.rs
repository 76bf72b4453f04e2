//! Draws a whole comparison at a glance, with a bar for each cell.

use std::error::Error;

use plotters::{
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};

use super::plot::FONT;
use crate::{
    harness::outcome::{Cell, ComparisonOutcome},
    table::Unit,
};

// In pixels.
const WIDTH: i32 = 760;
const HEADING: i32 = 58;
const ROW: i32 = 19;
const LABELS: i32 = 360;
const LONGEST_BAR: i32 = 330;

/// Our time over the best peer's, as an SVG document.
pub fn svg(comparison: &ComparisonOutcome) -> Result<String, Box<dyn Error>> {
    let time = |cell: &Cell| cell.ratio().recip();
    let longest = comparison.cells().map(|(_, cell)| time(cell)).fold(1.0, f64::max);
    let x = |time: f64| LABELS + (time / longest * f64::from(LONGEST_BAR)).round() as i32;
    let bottom = HEADING + ROW * comparison.cells().count() as i32;
    let text =
        |size: u32, anchor| TextStyle::from((FONT, size)).pos(Pos::new(anchor, VPos::Center));

    let mut peers: Vec<_> =
        comparison.cells().map(|(_, cell)| cell.best_peer().brand.name).collect();
    peers.sort_unstable();
    peers.dedup();
    let peers = peers.join(" or ");
    let title = format!("{}: time against {peers} (shorter is better)", comparison.name);

    let mut svg = String::new();
    {
        let size = (WIDTH as u32, (bottom + ROW) as u32);
        let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        root.draw_text(&title, &text(20, HPos::Center), (WIDTH / 2, 20))?;
        for (row, (curve, cell)) in (0..).zip(comparison.cells()) {
            let (top, middle) = (HEADING + row * ROW, HEADING + row * ROW + ROW / 2);
            let label = format!("{} ({}: {})", curve.caption, curve.axis, cell.x);
            root.draw_text(&label, &text(16, HPos::Right), (LABELS - 8, middle))?;
            let corners = [(LABELS, top + 2), (x(time(cell)), top + ROW - 2)];
            root.draw(&Rectangle::new(corners, cell.ours().brand.colour.filled()))?;
            let figure = Unit::Ratio.show(time(cell));
            root.draw_text(&figure, &text(16, HPos::Left), (x(longest) + 10, middle))?;
        }
        root.draw(&PathElement::new([(x(1.0), HEADING), (x(1.0), bottom)], BLACK))?;
        root.draw_text(&peers, &text(16, HPos::Center), (x(1.0), HEADING - ROW / 2))?;
        root.present()?;
    }
    Ok(svg)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::harness::outcome::fixtures::comparison;

    #[test]
    fn a_bar_is_as_long_as_our_time_beside_the_peers_line() {
        let svg = svg(&comparison()).unwrap();
        // The cells take an eighth of the peer's time, and twice it.
        for expected in ["against std", r#"width="21""#, r#"width="330""#, r#"points="525,"#] {
            assert!(svg.contains(expected), "{expected} in {svg}");
        }
    }
}
