//! Turns bytes into text, undoing what editors, spreadsheets and copying do to it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use triveil_core::handle::Handle;

use crate::list_error::Cause;

pub(super) fn code_page(label: &str) -> Result<&'static Encoding, Cause> {
    // The names that Windows users know, which are not among the WHATWG labels.
    let label = match label.to_ascii_lowercase().as_str() {
        "cp874" => "windows-874",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        _ => label,
    };
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or(Cause::UnknownEncoding)
}

/// The text of a file, with `\n` for every line end and without invisible characters.
///
/// Bytes that do not decode become U+FFFD, which [`handle`] refuses. So a code page is never
/// guessed, and has to be named only where it changes a handle.
pub(super) fn decode<'a>(
    bytes: &'a [u8],
    code_page: Option<&'static Encoding>,
) -> Result<Cow<'a, str>, Cause> {
    let encoding = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => return Err(Cause::Binary),
        [_, 0, ..] => UTF_16LE,
        [0, _, ..] => UTF_16BE,
        // UTF-8 comes before the code page, which is one setting for files of mixed origin.
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => code_page.unwrap_or(UTF_8),
    };
    // A byte-order mark overrides `encoding`.
    let (mut text, _, damaged) = encoding.decode(bytes);
    if damaged && text.contains('\0') {
        return Err(Cause::Binary);
    }
    if text.contains(|c| c == '\r' || is_invisible(c)) {
        let (mut clean, mut last) = (String::with_capacity(text.len()), ' ');
        for c in text.chars().filter(|&c| !is_invisible(c)) {
            if (std::mem::replace(&mut last, c), c) != ('\r', '\n') {
                clean.push(if c == '\r' { '\n' } else { c });
            }
        }
        text = clean.into();
    }
    Ok(text)
}

/// Padding, the DOS end-of-file mark, soft hyphens, and zero-width and direction marks.
fn is_invisible(c: char) -> bool {
    matches!(c, '\0' | '\x1a' | '\u{ad}' | '\u{61c}' | '\u{feff}')
        || matches!(c, '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}')
}

/// `text` without the Markdown code fence that it was copied with. Lines keep their numbers.
pub(super) fn unfenced(text: &str) -> &str {
    let fenced = text.strip_prefix("```").and_then(|rest| rest.trim_end().strip_suffix("```"));
    fenced
        .map(|rest| rest.trim_start_matches(char::is_alphabetic))
        .filter(|rest| rest.starts_with('\n'))
        .unwrap_or(text)
}

/// Parses a handle out of decoded text.
pub(super) fn handle(text: &str) -> Result<Handle, Cause> {
    if text.contains(char::REPLACEMENT_CHARACTER) {
        return Err(Cause::Undecodable);
    }
    Handle::parse(text).map_err(Cause::Handle)
}
