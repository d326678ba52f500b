//! Panels of named points, side by side.

use std::error::Error;
use std::iter;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

const SIZE: (u32, u32) = (900, 330);
const CAPTION_HEIGHT: u32 = 28;
const DOT_RADIUS: i32 = 5;
/// Where a label may go, best first. The second figure counts downwards.
const DIRECTIONS: [(i32, i32); 5] = [(1, 0), (0, 1), (0, -1), (0, 2), (0, -2)];
const OURS: RGBColor = RGBColor(0xc2, 0x41, 0x0c);
const PEER: RGBColor = RGBColor(0x1f, 0x4e, 0x8c);
const INK: RGBColor = RGBColor(0x33, 0x33, 0x33);
const GRID: RGBColor = RGBColor(0xe6, 0xe6, 0xe6);

pub struct Point {
    pub name: &'static str,
    pub bytes: f64,
    pub speed: f64,
}

pub struct Panel {
    pub title: String,
    /// Ours comes first.
    pub points: Vec<Point>,
}

/// The pixels that a dot or a label covers.
#[derive(Clone, Copy)]
struct Patch {
    centre: (i32, i32),
    /// Half of its width, and half of its height.
    reach: (i32, i32),
}

impl Patch {
    fn overlaps(self, other: Self) -> bool {
        (self.centre.0 - other.centre.0).abs() < self.reach.0 + other.reach.0
            && (self.centre.1 - other.centre.1).abs() < self.reach.1 + other.reach.1
    }

    /// A patch of this `size` beside it: the first that is clear of `taken`, or else to the right.
    fn beside(self, size: (u32, u32), taken: &[Self]) -> Self {
        // The size is only an estimate, since the reader's browser picks the font.
        let reach = (size.0 as i32 / 2 + 7, size.1 as i32 / 2);
        let step = (self.reach.0 + reach.0, self.reach.1 + reach.1 + 5);
        let places = DIRECTIONS.map(|(x, y)| Self {
            centre: (self.centre.0 + x * step.0, self.centre.1 + y * step.1),
            reach,
        });
        let is_clear = |place: &Self| !taken.iter().any(|&other| place.overlaps(other));
        places.into_iter().find(is_clear).unwrap_or(places[0])
    }
}

fn text(size: u32, colour: &RGBColor) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(colour)
}

pub fn draw(path: &Path, panels: &[Panel], caption: &str) -> Result<(), Box<dyn Error>> {
    let page = SVGBackend::new(path, SIZE).into_drawing_area();
    // A background of its own keeps the plot legible on a dark page.
    page.fill(&WHITE)?;
    let (plots, foot) = page.split_vertically(SIZE.1 - CAPTION_HEIGHT);
    let centred = text(16, &INK).pos(Pos::new(HPos::Center, VPos::Top));
    foot.draw_text(caption, &centred, (SIZE.0 as i32 / 2, 6))?;

    let points = panels.iter().flat_map(|panel| &panel.points);
    let most_bytes = points.map(|point| point.bytes).fold(0.0, f64::max);
    for (area, panel) in plots.split_evenly((1, panels.len())).iter().zip(panels) {
        let speeds = panel.points.iter().map(|point| point.speed);
        // The margins leave room for labels.
        let corner = (1.35 * most_bytes, 1.2 * speeds.fold(0.0, f64::max));
        draw_panel(area, panel, corner)?;
    }
    Ok(page.present()?)
}

/// Both axes start at zero, and end at `corner`.
fn draw_panel(
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    panel: &Panel,
    corner: (f64, f64),
) -> Result<(), Box<dyn Error>> {
    let mut chart = ChartBuilder::on(area)
        .caption(&panel.title, text(20, &INK))
        .margin(8)
        .x_label_area_size(42)
        .y_label_area_size(46)
        .build_cartesian_2d(0.0..corner.0, 0.0..corner.1)?;
    let shortest = |value: &f64| (*value as f32).to_string();
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(GRID)
        .label_style(text(15, &INK))
        .x_labels(6)
        .y_labels(6)
        .x_label_formatter(&shortest)
        .y_label_formatter(&shortest)
        .x_desc("Bytes per entry (left is better)")
        .y_desc("Million calls a second (up is better)")
        .draw()?;

    let dot = |point: &Point| Patch {
        centre: chart.backend_coord(&(point.bytes, point.speed)),
        reach: (DOT_RADIUS, DOT_RADIUS),
    };
    let mut taken: Vec<Patch> = panel.points.iter().map(dot).collect();
    let colours = iter::once(OURS).chain(iter::repeat(PEER));
    for (point, colour) in panel.points.iter().zip(colours) {
        let style = text(16, &colour).pos(Pos::new(HPos::Center, VPos::Center));
        let dot = dot(point);
        let label = dot.beside(area.estimate_text_size(point.name, &style)?, &taken);
        taken.push(label);
        let offset = (label.centre.0 - dot.centre.0, label.centre.1 - dot.centre.1);
        let mark = EmptyElement::at((point.bytes, point.speed))
            + Circle::new((0, 0), DOT_RADIUS, colour.filled())
            + Text::new(point.name, offset, style);
        chart.plotting_area().draw(&mark)?;
    }
    Ok(())
}
