//! What an answer's headers say: where the next page is, and when to call again.

use std::time::{Duration, SystemTime};

use chrono::DateTime;
use http::{HeaderMap, header};

/// The target of `Link: <…>; rel="next"` (RFC 8288).
pub(crate) fn next_page(headers: &HeaderMap) -> Option<&str> {
    let is_next = |parameter: &str| {
        parameter.split_once('=').is_some_and(|(name, value)| {
            name.trim().eq_ignore_ascii_case("rel")
                && value.split(['"', ' ', ',']).any(|relation| relation.eq_ignore_ascii_case("next"))
        })
    };
    let values = headers.get_all(header::LINK).into_iter().filter_map(|value| value.to_str().ok());
    let mut links = values.flat_map(|value| value.split('<')).filter_map(|link| link.split_once('>'));
    links.find(|(_, parameters)| parameters.split(';').any(is_next)).map(|(target, _)| target)
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    Some(headers.get(name)?.to_str().ok()?.trim())
}

fn unix_seconds(time: &str) -> Option<i64> {
    let date = DateTime::parse_from_rfc3339(time).or_else(|_| DateTime::parse_from_rfc2822(time));
    date.map(|date| date.timestamp()).ok().or_else(|| time.parse().ok())
}

/// Whether the call that was just answered was the last one allowed.
pub(crate) fn is_exhausted(headers: &HeaderMap) -> bool {
    text(headers, "x-ratelimit-remaining") == Some("0")
}

/// How long the server asks to be left alone. It is counted on the server's clock, for hers may be off.
pub(crate) fn pause(headers: &HeaderMap) -> Option<Duration> {
    let retry_after = text(headers, "retry-after");
    if let Some(seconds) = retry_after.and_then(|seconds| seconds.parse().ok()) {
        return Some(Duration::from_secs(seconds));
    }
    let end = unix_seconds(retry_after.or_else(|| text(headers, "x-ratelimit-reset"))?)?;
    let own_clock = || SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() as i64;
    let now = text(headers, "date").and_then(unix_seconds).unwrap_or_else(own_clock);
    // One more, for both times were cut to whole seconds.
    Some(Duration::from_secs(end.saturating_sub(now).max(0) as u64 + 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn headers(pairs: &[(&'static str, &str)]) -> HeaderMap {
        pairs.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect()
    }

    #[test]
    fn the_next_page_is_found_among_other_links() {
        let next = |links: &[&str]| {
            let pairs: Vec<_> = links.iter().map(|link| ("link", *link)).collect();
            next_page(&headers(&pairs)).map(str::to_owned)
        };
        assert_eq!(next(&[r#"<a?x=1,2>; rel="next", <b>; rel="prev""#]).unwrap(), "a?x=1,2");
        assert_eq!(next(&["<b>; rel=prev, <a>; REL=next"]).unwrap(), "a");
        assert_eq!(next(&[r#"<b>; rel="prev""#, r#"<a>; type="x"; rel="last next""#]).unwrap(), "a");
        assert_eq!(next(&[r#"<next>; rel="prev"; title="next""#]), None);
    }

    #[test]
    fn a_pause_is_counted_on_the_servers_clock() {
        let seconds = |name, value| {
            pause(&headers(&[("date", "Sun, 06 Nov 1994 08:49:37 GMT"), (name, value)]))
                .map(|it| it.as_secs())
        };
        assert_eq!(seconds("x-ratelimit-reset", "1994-11-06T08:50:00.123456Z"), Some(24));
        assert_eq!(seconds("x-ratelimit-reset", "1994-11-06T09:50:00.000+01:00"), Some(24));
        assert_eq!(seconds("x-ratelimit-reset", "784111800"), Some(24));
        assert_eq!(seconds("x-ratelimit-reset", "1994-11-06T08:00:00Z"), Some(1));
        assert_eq!(seconds("retry-after", "30"), Some(30));
        assert_eq!(seconds("retry-after", "Sun, 06 Nov 1994 08:50:00 GMT"), Some(24));
        assert_eq!(seconds("x-ratelimit-reset", "soon"), None);
    }
}
