//! Folds warnings that differ only in their names and numbers.

use indexmap::IndexMap;

/// A warning without its numbers, and without what it quotes.
pub(crate) fn likeness(warning: &str) -> String {
    let unquoted = warning.split('`').step_by(2).flat_map(str::split_whitespace);
    let is_word = |word: &&str| !word.contains(|letter: char| letter.is_ascii_digit());
    unquoted.filter(is_word).collect::<Vec<_>>().join(" ")
}

/// Groups of like warnings, in the order of their first.
pub(crate) fn fold<T>(
    warnings: impl IntoIterator<Item = T>,
    text: impl Fn(&T) -> &str,
) -> Vec<Vec<T>> {
    let mut groups = IndexMap::<String, Vec<T>>::new();
    for warning in warnings {
        groups.entry(likeness(text(&warning))).or_default().push(warning);
    }
    groups.into_values().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_numbers_do_not_tell_warnings_apart() {
        let all = ["3 packets were lost at `a b`", "`c` is idle", "1.5 packets were lost at `d`"];
        assert_eq!(fold(all, |it| it), [vec![all[0], all[2]], vec![all[1]]]);
    }
}
