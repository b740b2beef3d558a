//! Names with `*` in them.

/// `*` in a pattern stands for any text.
pub(crate) fn fits(name: &str, pattern: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return name == pattern };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = name.strip_prefix(start).and_then(|name| name.strip_suffix(end));
    let after = |text: &'_ str, piece: &str| text.find(piece).map(|at| at + piece.len());
    inner
        .and_then(|inner| {
            middle.split('*').try_fold(inner, |text, piece| Some(&text[after(text, piece)?..]))
        })
        .is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_stands_for_any_text() {
        let patterns =
            ["apps.a.rtt_s", "apps.*", "*.a.*_s", "*", "apps.a", "*.b.*", "apps.a.rtt_s*s"];
        assert_eq!(
            patterns.map(|it| fits("apps.a.rtt_s", it)),
            [true, true, true, true, false, false, false]
        );
    }
}
