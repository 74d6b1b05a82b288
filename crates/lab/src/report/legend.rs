//! How a chart's lines are told apart: the colour names the mechanism, and dashes and marks its settings.

use plotters::{element::DashedPathElement, prelude::*};

/// Okabe and Ito's palette, which readers with colour blindness can tell apart, without its yellow.
/// The paper's baselines take the dark tones.
const COLOURS: [(&str, RGBColor); 9] = [
    ("full", RGBColor(0, 114, 178)),
    ("one-ns", RGBColor(230, 159, 0)),
    ("two-ns", RGBColor(0, 158, 115)),
    ("sketch", RGBColor(213, 94, 0)),
    ("ranked", RGBColor(204, 121, 167)),
    ("one-round", RGBColor(86, 180, 233)),
    ("rr-biased", RGBColor(150, 150, 150)),
    ("rr-bias-reduced", RGBColor(110, 70, 30)),
    ("rr-unbiased", RGBColor(51, 34, 136)),
];
/// The most characters on one line of a legend.
const LABEL_WIDTH: usize = 44;

/// A label begins with its mechanism. `auto`, whose points may be of several, is black.
pub(super) fn colour(label: &str) -> RGBColor {
    let mechanism = label.split([',', ' ']).next();
    COLOURS.iter().find(|entry| Some(entry.0) == mechanism).map_or(BLACK, |entry| entry.1)
}

/// The `variant`-th line of its colour. Four dashes and three marks give twelve that differ.
pub(super) fn stroke<D: DrawingBackend, C: Clone + 'static>(
    colour: RGBColor,
    variant: usize,
    path: Vec<C>,
    marks: Vec<C>,
) -> Vec<DynElement<'static, D, C>> {
    let style = colour.stroke_width(2);
    let path = match [None, Some(9), Some(2), Some(5)][variant % 4] {
        None => PathElement::new(path, style).into_dyn(),
        Some(dash) => DashedPathElement::new(path, dash, 4, style).into_dyn(),
    };
    let mark = |point: C| match variant % 3 {
        0 => Circle::new(point, 3, style.filled()).into_dyn(),
        1 => TriangleMarker::new(point, 5, style.filled()).into_dyn(),
        _ => Cross::new(point, 3, style).into_dyn(),
    };
    marks.into_iter().map(mark).chain([path]).collect()
}

/// A label in lines that fit under the chart, broken at its commas.
pub(super) fn wrap(label: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for part in label.split_inclusive(", ") {
        match lines.last_mut() {
            Some(line) if line.chars().count() + part.chars().count() <= LABEL_WIDTH => line.push_str(part),
            _ => lines.push(part.to_owned()),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use triveil_core::mechanism::Kind;

    use super::*;
    use crate::simulate::Baseline;

    #[test]
    fn each_mechanism_has_its_own_colour_whatever_its_settings() {
        let names =
            Kind::ALL.iter().map(Kind::to_string).chain(Baseline::ALL.iter().map(Baseline::to_string));
        let mut seen = HashSet::from([colour("auto")]);
        for name in names {
            assert!(seen.insert(colour(&name)), "{name}");
            assert_eq!(colour(&format!("{name}, edge, ε = 2")), colour(&name));
        }
    }
}
