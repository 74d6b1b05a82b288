//! A logarithmic axis. The library's own labels only powers of ten, and a sweep may span just one.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};

const MOST_TICKS: usize = 5;

pub(super) struct LogAxis {
    range: Range<f64>,
    ticks: Vec<f64>,
}

impl LogAxis {
    /// An axis around `values`, which are positive. `None` if there are none.
    pub(super) fn around(values: impl Iterator<Item = f64> + Clone) -> Option<Self> {
        let (low, high) = (values.clone().reduce(f64::min)?, values.reduce(f64::max)?);
        // A span of 6.5 holds at least two of 1, 2, 5, 10, 20…
        let margin = (high / low).powf(0.05).max((6.5 * low / high).sqrt());
        let range = low / margin..high * margin;
        let decades = range.start.log10().floor() as i32..=range.end.log10().ceil() as i32;
        let round = |leading: &[f64]| -> Vec<f64> {
            let all =
                decades.clone().flat_map(|decade| leading.iter().map(move |it| it * 10f64.powi(decade)));
            all.filter(|tick| range.contains(tick)).collect()
        };
        let mut ticks = round(&[1.0, 2.0, 5.0]);
        if ticks.len() > MOST_TICKS {
            let powers = round(&[1.0]);
            ticks = powers.iter().copied().step_by(powers.len().div_ceil(MOST_TICKS)).collect();
        }
        Some(Self { range, ticks })
    }
}

impl Ranged for LogAxis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let share = (value / self.range.start).ln() / (self.range.end / self.range.start).ln();
        from + (share * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.clone()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_span_has_enough_labels_to_read_it() {
        for span in [[3.0, 3.0], [0.25, 4.0], [252.0, 4039.0], [1e-24, 0.1], [0.011, 9.0]] {
            let ticks = LogAxis::around(span.into_iter()).unwrap().ticks;
            assert!((2..=MOST_TICKS).contains(&ticks.len()), "{span:?}: {ticks:?}");
        }
    }
}
