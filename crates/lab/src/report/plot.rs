//! Draws one chart as SVG, with its legend under it.

use plotters::{coord::ranged1d::Ranged, prelude::*};
use triveil_proto::text;

use super::{Chart, Measure, axis::LogAxis, legend};

/// A phone shows it at this size, and a wider screen enlarges it.
const PLOT_SIZE: (u32, u32) = (360, 300);
const LEGEND_LINE: u32 = 18;
const FONT: (&str, u32) = ("sans-serif", 15);

pub(super) fn svg(chart: &Chart) -> Option<String> {
    let mut lines: Vec<(&str, Vec<(f64, f64)>)> = Vec::new();
    for (label, summary) in &chart.points {
        let point = (chart.axis.value(summary), chart.error(summary));
        if [point.0, point.1].iter().all(|value| value.is_finite() && *value > 0.0) {
            match lines.iter_mut().find(|line| line.0 == label) {
                Some(line) => line.1.push(point),
                None => lines.push((label, vec![point])),
            }
        }
    }
    let points = || lines.iter().flat_map(|line| &line.1);
    let (across, up) =
        (LogAxis::around(points().map(|point| point.0))?, LogAxis::around(points().map(|point| point.1))?);
    let legend_lines: usize = lines.iter().map(|line| legend::wrap(line.0).len()).sum();
    let size = (PLOT_SIZE.0, PLOT_SIZE.1 + LEGEND_LINE * (legend_lines as u32 + 1));

    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        area.fill(&WHITE).ok()?;
        let (above, below) = area.split_vertically(PLOT_SIZE.1);
        let measure = match chart.measure {
            Measure::Triangles => "Mean relative error of the triangles",
            Measure::Clustering => "Mean relative error of the coefficient",
        };
        above.draw(&Text::new(measure, (0, 4), FONT)).ok()?;
        let mut plot = ChartBuilder::on(&above)
            .margin_top(26)
            .margin_right(26)
            .x_label_area_size(42)
            .y_label_area_size(16 + 7 * text::percent(up.range().end).len().max(6) as u32)
            .build_cartesian_2d(across, up)
            .ok()?;
        plot.configure_mesh()
            .light_line_style(RGBColor(240, 242, 245))
            .label_style(FONT)
            .x_desc(chart.axis.title())
            .x_label_formatter(&|&value| chart.axis.label(value).replace(".0 ", " "))
            .y_label_formatter(&|&value| text::percent(value))
            .draw()
            .ok()?;
        let (mut used, mut height) = (Vec::new(), LEGEND_LINE as i32);
        for (label, mut points) in lines {
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            let colour = legend::colour(label);
            let variant = used.iter().filter(|&&other| other == colour).count();
            used.push(colour);
            plot.draw_series(legend::stroke(colour, variant, points.clone(), points)).ok()?;
            for element in
                legend::stroke(colour, variant, vec![(4, height), (44, height)], vec![(24, height)])
            {
                below.draw(&element).ok()?;
            }
            for line in legend::wrap(label) {
                below.draw(&Text::new(line, (52, height - 5), FONT)).ok()?;
                height += LEGEND_LINE as i32;
            }
        }
        area.present().ok()?;
    }
    Some(svg)
}
