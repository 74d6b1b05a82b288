//! Undoes what spreadsheets and data frames do to labels, and refuses what they destroy.

use std::borrow::Cow;

use crate::graph::read::ReadError;
use crate::graph::read::cells::{is_digits, is_spreadsheet_error, real_number, whole_number};
use crate::graph::read::error::{refuse, shown};

/// Reads `'7`, `7.0` and `7.0e+00` as `7`, and a no-break space as a space.
pub(super) fn repaired(label: &[u8], line: u64) -> Result<Cow<'_, [u8]>, ReadError> {
    let bare = label.strip_prefix(b"'").unwrap_or(label);
    let mut parts = bare.splitn(2, |&byte| byte == b'.');
    if let Some(whole) = parts.next().filter(|whole| is_digits(whole))
        && parts.next().is_none_or(|fraction| matches!(fraction, b"0" | b"00"))
    {
        return Ok(whole.into());
    }
    match scientific(label) {
        Some(Scientific::Whole(number)) => return Ok(number.to_string().into_bytes().into()),
        None if !is_spreadsheet_error(label) => {}
        _ => {
            let label = shown(label);
            refuse!(
                line,
                "{label} looks spoiled by a spreadsheet; export labels as text, or give --text-labels"
            );
        }
    }
    Ok(match str::from_utf8(label) {
        Ok(text) if text.contains('\u{a0}') => text.replace('\u{a0}', " ").into_bytes().into(),
        _ => label.into(),
    })
}

enum Scientific {
    Whole(u64),
    /// Digits were lost, so distinct users may have become one.
    Rounded,
}

fn scientific(label: &[u8]) -> Option<Scientific> {
    let [b'0'..=b'9', fraction @ .., mark @ (b'e' | b'E'), b'+', tens, units] = label else { return None };
    let exponent = whole_number(&[*tens, *units])?;
    let digits = match fraction {
        [] => 0,
        [b'.' | b',', digits @ ..] if is_digits(digits) => digits.len() as u64,
        _ => return None,
    };
    // R writes 100000 as 1e+05 and loses nothing; a spreadsheet writes E and keeps only the digits it shows.
    if exponent >= 15 || *mark == b'E' && digits < exponent {
        return Some(Scientific::Rounded);
    }
    let pointed: Vec<u8> = label.iter().map(|&byte| if byte == b',' { b'.' } else { byte }).collect();
    real_number(&pointed)
        .filter(|number| number.fract() == 0.0)
        .map(|number| Scientific::Whole(number as u64))
}
