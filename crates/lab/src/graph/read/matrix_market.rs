//! Matrix Market: every entry of a sparse matrix is an edge, and every entry of a dense one that is not zero.

use super::ReadError;
use super::builder::Builder;
use super::cells::{real_number, starts_with_word, trim, whole_number, words};
use super::error::{refuse, shown};
use super::lines::{Line, Lines};

/// The rest of a banner. Network Repository writes one `%` where the format has two.
pub(super) fn banner(line: &[u8]) -> Option<&[u8]> {
    const WORD: &str = "MatrixMarket";
    let rest = line.strip_prefix(b"%")?;
    let rest = trim(rest.strip_prefix(b"%").unwrap_or(rest));
    starts_with_word(rest, WORD).then(|| &rest[WORD.len()..])
}

#[derive(Default)]
struct Matrix {
    dense: bool,
    /// Only the lower triangle is stored.
    mirrored: bool,
    /// Nor is the diagonal.
    skew: bool,
    rows: u64,
    columns: u64,
    entries: u64,
}

pub(super) fn read(mut lines: Lines<'_>, builder: &mut Builder<'_>) -> Result<(), ReadError> {
    let mut line = Line::default();
    let matrix = read_head(&mut lines, &mut line, builder)?;
    let (size_line, entries) = (line.number, matrix.entries);
    let first_row = |column| if matrix.mirrored { column + u64::from(matrix.skew) } else { 0 };
    let mut places = (0..matrix.columns).flat_map(|v| (first_row(v)..matrix.rows).map(move |u| (u, v)));
    let mut found = 0;
    while lines.advance(&mut line)? {
        if is_comment(&line) {
            continue;
        }
        found += 1;
        if found > entries {
            refuse!(
                line.number,
                "this is past the {entries} entries that line {size_line} declares; fix that count"
            );
        }
        let place = if matrix.dense {
            let place = places.next();
            if is_zero(&line)? { None } else { place }
        } else {
            Some(coordinates(&line, &matrix)?)
        };
        if let Some((u, v)) = place {
            builder.edge(u as u32, v as u32, line.number)?;
            if matrix.mirrored && builder.projects() {
                builder.edge(v as u32, u as u32, line.number)?;
            }
        }
    }
    if found < entries {
        refuse!(
            size_line,
            "{entries} entries are declared but {found} follow; fetch the file again, or fix the count"
        );
    }
    Ok(())
}

/// Reads up to the size line, which it leaves in `line`.
fn read_head(lines: &mut Lines<'_>, line: &mut Line, builder: &mut Builder<'_>) -> Result<Matrix, ReadError> {
    let (mut matrix, mut commented) = (Matrix::default(), None);
    loop {
        if !lines.advance(line)? {
            refuse!(line.number.max(1), "the file ends before the size of the matrix; fetch it again");
        }
        if let Some(rest) = banner(trim(&line.text)) {
            let has = |word: &str| words(rest).any(|found| found.eq_ignore_ascii_case(word.as_bytes()));
            matrix.dense = has("array");
            matrix.skew = has("skew-symmetric");
            matrix.mirrored = matrix.skew || has("symmetric") || has("hermitian");
        } else if is_comment(line) {
            commented = numbers(&trim(&line.text)[1..])
                .filter(|sizes| sizes.len() == 3)
                .map(|sizes| (sizes, line.number))
                .or(commented);
        } else {
            break;
        }
    }
    let mut sizes = numbers(&line.text);
    if let Some((in_comment, number)) =
        commented.filter(|(in_comment, _)| !matrix.dense && is_entry(sizes.as_deref(), in_comment))
    {
        lines.put_back([line.clone()]);
        (sizes, line.number) = (Some(in_comment), number);
    }
    (matrix.rows, matrix.columns, matrix.entries) = match (sizes.as_deref(), matrix.dense) {
        (Some(&[rows, columns, entries]), false) => (rows, columns, entries),
        (Some(&[rows, columns]), true) => (rows, columns, 0),
        _ => refuse!(
            line.number,
            "{} is not the size of the matrix; add `rows columns entries`, or give --skip-lines for a title",
            shown(&line.text)
        ),
    };
    if matrix.mirrored && matrix.rows != matrix.columns {
        // Some two-mode files are labelled symmetric. They hold no triangle to mirror.
        (matrix.mirrored, matrix.skew) = (false, false);
    }
    builder.declare_matrix(matrix.rows, matrix.columns, line.number)?;
    if matrix.dense {
        let side = matrix.rows.saturating_sub(matrix.skew.into());
        matrix.entries = if matrix.mirrored { side * (side + 1) / 2 } else { matrix.rows * matrix.columns };
    }
    Ok(matrix)
}

fn numbers(text: &[u8]) -> Option<Vec<u64>> {
    words(text).map(whole_number).collect()
}

/// Whether the first row is an entry, under a size that Network Repository has put in a comment.
fn is_entry(row: Option<&[u64]>, size: &[u64]) -> bool {
    match row {
        Some(&[u, v, _]) => size[0] == size[1] && u.max(v) <= size[0] && (u != v || u == 1),
        _ => true,
    }
}

fn is_comment(line: &Line) -> bool {
    matches!(trim(&line.text), [b'%' | b'#', ..])
}

fn is_zero(line: &Line) -> Result<bool, ReadError> {
    let parts: Option<Vec<f64>> = words(&line.text).map(real_number).collect();
    match parts.as_deref() {
        Some(parts @ ([_] | [_, _])) => Ok(parts.iter().all(|&part| part == 0.0)),
        _ => refuse!(line.number, "{} is not one value; a dense matrix has one a line", shown(&line.text)),
    }
}

fn coordinates(line: &Line, &Matrix { rows, columns, .. }: &Matrix) -> Result<(u64, u64), ReadError> {
    let mut numbers = words(&line.text).map(whole_number);
    let (Some(Some(u)), Some(Some(v))) = (numbers.next(), numbers.next()) else {
        refuse!(line.number, "{} is not a row and a column; fix or remove the line", shown(&line.text));
    };
    if !(1..=rows).contains(&u) || !(1..=columns).contains(&v) {
        let entry = shown(&line.text);
        refuse!(
            line.number,
            "{entry} is outside rows 1 to {rows} and columns 1 to {columns}; fix it or the size"
        );
    }
    Ok((u - 1, v - 1))
}
