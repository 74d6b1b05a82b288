//! Draws one chart as SVG, with its legend beside it.

use plotters::prelude::*;
use triveil_proto::text;

use super::{Chart, Measure, axis::LogAxis};

/// Okabe and Ito's palette, which readers with colour blindness can tell apart, without its yellow.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
const PLOT_WIDTH: u32 = 620;
const LEGEND_LINE: i32 = 22;

/// Lines past the seventh reuse the colours, with another stroke.
fn stroke<D: DrawingBackend, C: Clone + 'static>(
    line: usize,
    points: Vec<C>,
) -> Vec<DynElement<'static, D, C>> {
    let style = COLOURS[line % COLOURS.len()].stroke_width(2);
    let path = match line / COLOURS.len() {
        0 => PathElement::new(points.clone(), style).into_dyn(),
        round => {
            plotters::element::DashedPathElement::new(points.clone(), 12 / round.min(6) as u32, 4, style)
                .into_dyn()
        }
    };
    points.into_iter().map(|point| Circle::new(point, 3, style.filled()).into_dyn()).chain([path]).collect()
}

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
    let legend_width = 70 + 7 * lines.iter().map(|line| line.0.chars().count() as u32).max()?;
    let size = (PLOT_WIDTH + legend_width, (LEGEND_LINE as u32 * (lines.len() as u32 + 2)).max(400));

    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        area.fill(&WHITE).ok()?;
        let (left, legend) = area.split_horizontally(PLOT_WIDTH);
        let mut plot = ChartBuilder::on(&left)
            .margin(16)
            .x_label_area_size(48)
            .y_label_area_size(110)
            .build_cartesian_2d(across, up)
            .ok()?;
        plot.configure_mesh()
            .light_line_style(RGBColor(240, 242, 245))
            .label_style(("sans-serif", 15))
            .x_desc(chart.axis.title())
            .y_desc(match chart.measure {
                Measure::Triangles => "Mean relative error of the triangles",
                Measure::Clustering => "Mean relative error of the coefficient",
            })
            .x_label_formatter(&|&value| chart.axis.label(value))
            .y_label_formatter(&|&value| text::percent(value))
            .draw()
            .ok()?;
        for (line, (label, mut points)) in lines.into_iter().enumerate() {
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            plot.draw_series(stroke(line, points)).ok()?;
            let height = LEGEND_LINE * (line as i32 + 1);
            stroke(line, vec![(6, height), (42, height)])
                .iter()
                .try_for_each(|element| legend.draw(element))
                .ok()?;
            legend.draw(&Text::new(label, (52, height - 6), ("sans-serif", 15))).ok()?;
        }
        area.present().ok()?;
    }
    Some(svg)
}
