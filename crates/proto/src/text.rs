//! How a survey's figures are written for people, the same on the command line and on the status page.

use std::time::SystemTime;

use triveil_core::estimate::Interval;

use crate::Survey;

/// A whole number with commas between its thousands.
pub fn count(value: impl Into<f64>) -> String {
    let value = value.into().round();
    let digits = format!("{:.0}", value.abs());
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{}{}", if value < 0.0 { "-" } else { "" }, groups.join(","))
}

/// A size in powers of a thousand.
pub fn bytes(bytes: u64) -> String {
    bytesize::ByteSize(bytes).display().si().to_string()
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
