//! Keeps text in a CSV cell from becoming a formula when a spreadsheet opens it.

use std::borrow::Cow;

const QUOTE: char = '\'';
/// What spreadsheets take for the start of a formula, and the quote itself.
const NEED_QUOTE: [char; 7] = ['=', '+', '-', '@', '\t', '\r', QUOTE];

pub(crate) fn guard(text: &str) -> Cow<'_, str> {
    let is_number = || text.parse::<f64>().is_ok_and(f64::is_finite);
    if text.starts_with(NEED_QUOTE) && !is_number() {
        format!("{QUOTE}{text}").into()
    } else {
        text.into()
    }
}

/// The text that [`guard`] made this cell from.
pub(super) fn unguard(cell: &str) -> &str {
    cell.strip_prefix(QUOTE).unwrap_or(cell)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_are_quoted_and_come_back_unchanged() {
        let texts = ["=1+1", "@SUM(A1)", "-2+3", "'quoted", "-3.5", "plain"];
        let cells = texts.map(guard);
        assert_eq!(cells, ["'=1+1", "'@SUM(A1)", "'-2+3", "''quoted", "-3.5", "plain"]);
        assert_eq!(cells.each_ref().map(|cell| unguard(cell)), texts);
    }
}
