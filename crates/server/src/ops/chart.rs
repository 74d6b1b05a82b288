//! Draws estimates and their intervals over time, as SVG. It is given no text that a user chose.

use std::time::{Duration, SystemTime};

use plotters::prelude::*;
use triveil_core::estimate::Interval;
use triveil_proto::text;

const INK: RGBColor = RGBColor(0x1f, 0x5f, 0xa8);

pub(super) fn over_time(quantity: &str, points: &[(SystemTime, Interval)]) -> Option<String> {
    let first = points.iter().map(|point| point.0).min()?;
    let seconds = |time: SystemTime| time.duration_since(first).unwrap_or_default().as_secs_f64();
    let span = points.iter().map(|point| seconds(point.0)).fold(0.0, f64::max);
    let margin = (span / 8.0).max(2.0);
    let low = points.iter().map(|point| point.1.low).fold(0.0, f64::min);
    let high = points.iter().map(|point| point.1.high).fold(0.01, f64::max);
    if !(high - low).is_finite() {
        return None;
    }
    let date = |&at: &f64| {
        let time = text::time(
            first + Duration::from_secs_f64((at + margin).max(0.0)) - Duration::from_secs_f64(margin),
        );
        time[if span > 4.0 * 86_400.0 { 0..10 } else { 5..19 }].to_owned()
    };
    let value = |&value: &f64| if high - low > 10.0 { text::count(value) } else { format!("{value:.2}") };

    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (560, 280)).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(12)
            .margin_right(40)
            .x_label_area_size(42)
            .y_label_area_size(105)
            .build_cartesian_2d(-margin..span + margin, low..high + (high - low) / 10.0)
            .ok()?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_labels(4)
            .y_labels(6)
            .label_style(("sans-serif", 14))
            .x_desc("End of survey (UTC)")
            .y_desc(quantity)
            .x_label_formatter(&date)
            .y_label_formatter(&value)
            .draw()
            .ok()?;
        let bar = |&(time, it): &(SystemTime, Interval)| {
            ErrorBar::new_vertical(seconds(time), it.low, it.estimate, it.high, INK.filled(), 8)
        };
        chart.draw_series(points.iter().map(bar)).ok()?;
        area.present().ok()?;
    }
    Some(svg)
}
