//! Line charts, drawn as SVG.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::*;

const SIZE: (u32, u32) = (860, 400);
const LEGEND_WIDTH: u32 = 250;
const FONT: (&str, u32) = ("sans-serif", 17);

/// Okabe and Ito's colours, which stay distinct under colour blindness.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Linear,
    /// Values that are not positive are left out.
    Log,
}

pub struct Chart {
    pub x: (&'static str, Scale),
    pub y: (&'static str, Scale),
    pub series: Vec<Series>,
}

impl Scale {
    fn place(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Log => value.log10(),
        }
    }
}

/// An axis whose ticks span its values.
struct Axis {
    scale: Scale,
    ticks: Vec<f64>,
}

impl Axis {
    fn spanning(scale: Scale, values: impl Iterator<Item = f64>) -> Self {
        let places = values.map(|value| scale.place(value));
        let bounds = places.fold(None, |bounds, place| {
            let (low, high) = bounds.unwrap_or((place, place));
            Some((place.min(low), place.max(high)))
        });
        let (low, high) = bounds.unwrap_or((0.0, 1.0));
        let rough = if high > low { (high - low) / 7.0 } else { 1.0 };
        let unit = 10f64.powf(rough.log10().floor());
        let round = [1.0, 2.0, 5.0].map(|factor| factor * unit);
        let step = round
            .into_iter()
            .find(|&step| step >= rough)
            .unwrap_or(10.0 * unit);
        let step = if scale == Scale::Log {
            step.max(1.0)
        } else {
            step
        };
        let first = (low / step + 1e-9).floor() as i32;
        let last = ((high / step - 1e-9).ceil() as i32).max(first + 1);
        let ticks = (first..=last).map(|tick| f64::from(tick) * step);
        let value = |place| {
            if scale == Scale::Log {
                10f64.powf(place)
            } else {
                place
            }
        };
        Self {
            scale,
            ticks: ticks.map(value).collect(),
        }
    }

    /// A tick at each value, if there are few enough to label.
    fn marking(scale: Scale, values: impl Iterator<Item = f64> + Clone) -> Self {
        let mut ticks: Vec<f64> = values.clone().collect();
        ticks.sort_by(f64::total_cmp);
        ticks.dedup();
        match ticks.len() {
            2..=12 => Self { scale, ticks },
            _ => Self::spanning(scale, values),
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let Range { start, end } = self.range();
        let [start, end, value] = [start, end, *value].map(|value| self.scale.place(value));
        from + (f64::from(to - from) * (value - start) / (end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.clone()
    }

    fn range(&self) -> Range<f64> {
        self.ticks[0]..self.ticks[self.ticks.len() - 1]
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(value: &f64) -> String {
        number(*value)
    }
}

/// About four significant digits, with no trailing zeros.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    match rounded.abs() {
        0.0 | 1e-3..1e7 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

impl Chart {
    fn visible(&self, series: &Series) -> Vec<(f64, f64)> {
        let has_place = |&(x, y): &(f64, f64)| (self.x.1.place(x) + self.y.1.place(y)).is_finite();
        series.points.iter().copied().filter(has_place).collect()
    }

    pub fn to_svg(&self) -> String {
        let mut svg = String::new();
        self.draw(SVGBackend::with_string(&mut svg, SIZE))
            .expect("drawing to a string");
        svg
    }

    fn draw(&self, backend: SVGBackend<'_>) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
        let root = backend.into_drawing_area();
        root.fill(&WHITE)?;
        let (plot, legend) = root.split_horizontally(SIZE.0 - LEGEND_WIDTH);
        let lines: Vec<_> = self
            .series
            .iter()
            .map(|series| self.visible(series))
            .collect();
        let points = lines.iter().flatten();
        let mut chart = ChartBuilder::on(&plot)
            .margin(18)
            .x_label_area_size(46)
            .y_label_area_size(76)
            .build_cartesian_2d(
                Axis::marking(self.x.1, points.clone().map(|point| point.0)),
                Axis::spanning(self.y.1, points.map(|point| point.1)),
            )?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(FONT)
            .x_desc(self.x.0)
            .y_desc(self.y.0)
            .draw()?;
        let styled = self.series.iter().zip(lines).zip(COLOURS.iter().cycle());
        for (((series, line), colour), row) in styled.zip((30..).step_by(24)) {
            let stroke = colour.stroke_width(2);
            chart.draw_series(
                line.iter()
                    .map(|&point| Circle::new(point, 3, colour.filled())),
            )?;
            chart.draw_series(LineSeries::new(line, stroke))?;
            legend.draw(&PathElement::new([(4, row), (26, row)], stroke))?;
            legend.draw(&Text::new(series.name.as_str(), (32, row - 6), FONT))?;
        }
        root.present()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_span_the_values() {
        let labels = |scale, values: &[f64]| -> Vec<String> {
            let axis = Axis::spanning(scale, values.iter().copied());
            axis.ticks.into_iter().map(number).collect()
        };
        assert_eq!(
            labels(Scale::Linear, &[0.68, 0.99]).join(" "),
            "0.65 0.7 0.75 0.8 0.85 0.9 0.95 1"
        );
        assert_eq!(
            labels(Scale::Log, &[0.0002, 0.6]).join(" "),
            "1e-4 0.001 0.01 0.1 1"
        );
        assert_eq!(labels(Scale::Linear, &[3.0]), ["3", "4"]);
        assert_eq!(labels(Scale::Log, &[]), ["1", "10"]);
    }
}
