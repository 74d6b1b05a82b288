//! How a survey's figures are written for people, the same on the command line and on the status page.

use std::time::{Duration, SystemTime};

use triveil_core::estimate::Interval;

use crate::Survey;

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

/// A ratio with its interval.
pub fn ratio_interval(value: Interval) -> String {
    format!("{:.4} ({:.4} to {:.4})", value.estimate, value.low, value.high)
}

/// What a reader must know of a result that makes up for missing reports.
pub fn dropout_note(survey: &Survey) -> Option<String> {
    let percent = (1000.0 * survey.response_rate()).floor() / 10.0;
    (survey.estimate.is_some() && percent < 100.0).then(|| {
        format!("{percent}% of participants reported; the result assumes that the others are like them")
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn counts_have_commas_and_no_negative_zero() {
        let written = [0.0, -0.3, 999.5, -1_612_010.0, 12.0].map(super::count);
        assert_eq!(written, ["0", "0", "1,000", "-1,612,010", "12"]);
    }
}
