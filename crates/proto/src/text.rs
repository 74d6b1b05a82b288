//! How a survey's figures are written for people, the same on the command line and on the status page.

use std::time::{Duration, SystemTime};

use triveil_core::estimate::{Clamp, Concentration, Estimate, Interval};

use crate::{survey::Survey, v1::LeftOut};

/// A whole number with commas between its thousands.
pub fn count(value: impl Into<f64>) -> String {
    let value = value.into().round();
    format!("{}{}", if value < 0.0 { "-" } else { "" }, exact_count(value.abs() as u128))
}

/// The same for a count that a float may not hold exactly.
pub fn exact_count(count: impl Into<u128>) -> String {
    let digits = count.into().to_string();
    digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect::<Vec<_>>().join(",")
}

/// A share as a percentage, with two or three digits that matter.
pub fn percent(share: f64) -> String {
    match 100.0 * share {
        percent if percent.abs() >= 99.95 => format!("{}%", count(percent)),
        percent if percent.abs() >= 0.995 => format!("{percent:.1}%"),
        percent if percent.abs() >= 0.01 || percent == 0.0 => format!("{percent:.2}%"),
        percent => format!("{percent:.4}%"),
    }
}

/// A size in powers of a thousand.
pub fn bytes(bytes: u64) -> String {
    bytesize::ByteSize(bytes).display().si().to_string()
}

/// A length of time in words, such as `1 day 12 hours`.
pub fn length(time: Duration) -> String {
    let (mut rest, mut words) = (time.as_secs(), Vec::new());
    for (unit, seconds) in [("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1)] {
        match rest / seconds {
            0 => {}
            1 => words.push(format!("1 {unit}")),
            count => words.push(format!("{count} {unit}s")),
        }
        rest %= seconds;
    }
    words.join(" ")
}

/// A moment in UTC, to the second.
pub fn time(time: SystemTime) -> String {
    humantime::format_rfc3339_seconds(time).to_string().replace('T', " ").replace('Z', "")
}

/// A count with its interval.
pub fn count_interval(value: Interval) -> String {
    format!("{} ({} to {})", count(value.estimate), count(value.low), count(value.high))
}

/// A ratio from 0 to 1 with its interval, unless that rules nothing out.
pub fn ratio_interval(value: Interval) -> String {
    if value.low <= 0.0 && value.high >= 1.0 {
        return "unknown (0 to 1)".into();
    }
    format!("{:.4} ({:.4} to {:.4})", value.estimate, value.low, value.high)
}

/// A mean with its interval.
pub fn mean_interval(value: Interval) -> String {
    format!("{:.1} ({:.1} to {:.1})", value.estimate, value.low, value.high)
}

/// What a reader must know of a result that makes up for missing reports.
fn dropout_note(survey: &Survey) -> Option<String> {
    let percent = (1000.0 * survey.response_rate()).floor() / 10.0;
    (survey.estimate.is_some() && percent < 100.0).then(|| {
        format!("{percent}% of participants reported; the result assumes that the others are like them")
    })
}

/// What bounds a liar, for the mechanisms that bound her.
fn clamp_note(estimate: &Estimate) -> Option<String> {
    let Clamp { limit, largest_shift, clamped, unclamped } = estimate.clamp?;
    let homes = if estimate.homes > 0 { "; no limit holds for a home" } else { "" };
    Some(match limit.zip(largest_shift) {
        None => {
            format!("too few users reported on their own to clamp any, so no limit holds for a liar{homes}")
        }
        Some((limit, shift)) => format!(
            "each user's report is clamped to ±{} triangles, so at that limit one false report moves the estimate by \
             at most {}; {} were clamped, and without that it would be {}{homes}",
            count(limit),
            count(shift),
            count(clamped),
            count(unclamped)
        ),
    })
}

/// What a reader should know of how a result came about.
pub fn notes(survey: &Survey) -> Vec<String> {
    let LeftOut { long_rows, unserved } = survey.left_out;
    let notes = [
        (long_rows > 0).then(|| {
            format!("{} were left out to keep to max-download, for their rows claimed far more friends than real users have", count(long_rows))
        }),
        (unserved > 0).then(|| {
            format!("{} at the end of the roster were left out of round 2, for their messages would pass max-download", count(unserved))
        }),
        dropout_note(survey),
        survey.estimate.as_ref().and_then(clamp_note),
    ];
    notes.into_iter().flatten().collect()
}

/// Why a result should not be taken at its word.
pub fn warnings(estimate: &Estimate) -> Vec<String> {
    /// The share of a total that a few reports must pass.
    const MUCH: f64 = 0.25;
    let shares = estimate.concentration.unwrap_or_default();
    let few = |share: f64, of: &str| {
        (share > MUCH).then(|| {
            format!(
                "at most {} reports make up {} of the {of}: they may be real hubs, noise or lies",
                Concentration::FEW,
                percent(share)
            )
        })
    };
    let warnings = [
        estimate
            .is_mostly_noise()
            .then(|| "this result is mostly noise: its interval is wider than the estimate".into()),
        few(shares.triangles, "triangles"),
        few(shares.two_stars, "2-stars"),
        (estimate.odd_homes > 0).then(|| {
            format!("{} of the homes reported far from what their size suggests", estimate.odd_homes)
        }),
    ];
    warnings.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn counts_have_commas_and_no_negative_zero() {
        let written = [0.0, -0.3, 999.5, -1_612_010.0, 12.0].map(super::count);
        assert_eq!(written, ["0", "0", "1,000", "-1,612,010", "12"]);
    }
}
