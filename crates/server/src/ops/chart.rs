//! Draws estimates and their intervals over time, as SVG. It is given no text that a user chose.

use std::time::{Duration, SystemTime};

use plotters::{
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};
use triveil_core::estimate::Interval;
use triveil_proto::text;

const INK: RGBColor = RGBColor(0x1f, 0x5f, 0xa8);
/// A phone shows it at this size, and a wider screen enlarges it.
const SIZE: (u32, u32) = (360, 220);

/// A label of a few characters, such as `7.5M`.
fn short(value: f64) -> String {
    let units = [(1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")];
    let (unit, suffix) = units.into_iter().find(|unit| value.abs() >= unit.0).unwrap_or((1.0, ""));
    format!("{}{suffix}", (1000.0 * value / unit).round() / 1000.0 + 0.0)
}

/// `points` are in order of time.
pub(super) fn over_time(points: &[(SystemTime, Interval)]) -> Option<String> {
    let first = points.first()?.0;
    let seconds = |time: SystemTime| time.duration_since(first).unwrap_or_default().as_secs_f64();
    let span = seconds(points.last()?.0);
    let margin = (span / 12.0).max(0.5);
    let low = points.iter().map(|point| point.1.low).fold(0.0, f64::min);
    let high = points.iter().map(|point| point.1.high).fold(0.01, f64::max);
    if !(high - low).is_finite() {
        return None;
    }
    let date = |&at: &f64| {
        text::time(first + Duration::from_secs_f64(at.max(0.0)))
            [if span > 2.0 * 86_400.0 { 0..10 } else { 5..16 }]
        .to_owned()
    };
    let ticks = if span < 120.0 { vec![span / 2.0] } else { vec![0.0, span / 2.0, span] };

    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin_top(10)
            .margin_right(22)
            .x_label_area_size(40)
            .y_label_area_size(52)
            .build_cartesian_2d(-margin..span + margin, low..high + (high - low) / 10.0)
            .ok()?;
        let font = ("sans-serif", 16);
        chart
            .configure_mesh()
            .max_light_lines(0)
            .disable_x_mesh()
            .x_labels(0)
            .y_labels(6)
            .label_style(font)
            .x_desc("End of survey (UTC)")
            .y_label_formatter(&|&value| short(value))
            .draw()
            .ok()?;
        // The ends and the middle, where the library would pick round numbers of seconds.
        let centred = TextStyle::from(font).pos(Pos::new(HPos::Center, VPos::Top));
        for at in ticks {
            let (x, y) = chart.backend_coord(&(at, low));
            area.draw(&PathElement::new([(x, y), (x, y + 5)], BLACK)).ok()?;
            area.draw(&Text::new(date(&at), (x, y + 9), &centred)).ok()?;
        }
        let line = points.iter().map(|&(time, it)| (seconds(time), it.estimate));
        chart.draw_series(LineSeries::new(line, INK.mix(0.5))).ok()?;
        let bar = |&(time, it): &(SystemTime, Interval)| {
            ErrorBar::new_vertical(seconds(time), it.low, it.estimate, it.high, INK.filled(), 8)
        };
        chart.draw_series(points.iter().map(bar)).ok()?;
        area.present().ok()?;
    }
    Some(svg)
}
