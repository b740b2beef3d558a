//! The arithmetic allowed between a template's braces: numbers, names, `+ - * / // %` and brackets.

/// Longer than any real expression, and short enough to parse by recursion.
const MAX_LEN: usize = 200;

/// The value of `text`, or `None` if it is not an expression or `variable` does not know a name.
pub(super) fn evaluate(text: &str, variable: &mut dyn FnMut(&str) -> Option<f64>) -> Option<f64> {
    let mut parser = Parser { rest: Some(text).filter(|text| text.len() <= MAX_LEN)?, variable };
    parser.sum().filter(|_| parser.rest.trim().is_empty())
}

struct Parser<'a> {
    rest: &'a str,
    variable: &'a mut dyn FnMut(&str) -> Option<f64>,
}

impl Parser<'_> {
    fn eat(&mut self, symbol: &str) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn sum(&mut self) -> Option<f64> {
        let mut value = self.product()?;
        loop {
            match ["+", "-"].into_iter().find(|symbol| self.eat(symbol)) {
                Some("+") => value += self.product()?,
                Some(_) => value -= self.product()?,
                None => return Some(value),
            }
        }
    }

    fn product(&mut self) -> Option<f64> {
        let mut value = self.factor()?;
        loop {
            value = match ["*", "//", "/", "%"].into_iter().find(|symbol| self.eat(symbol)) {
                Some("*") => value * self.factor()?,
                Some("//") => (value / self.factor()?).floor(),
                Some("/") => value / self.factor()?,
                Some(_) => value.rem_euclid(self.factor()?),
                None => return Some(value),
            };
        }
    }

    fn factor(&mut self) -> Option<f64> {
        if self.eat("-") {
            return Some(-self.factor()?);
        }
        if self.eat("(") {
            return self.sum().filter(|_| self.eat(")"));
        }
        let rest = self.rest.trim_start();
        let end = rest.find(|c: char| !(c.is_ascii_alphanumeric() || matches!(c, '_' | '.')));
        let (word, after) = rest.split_at(end.unwrap_or(rest.len()));
        self.rest = after;
        if word.starts_with(|c: char| c.is_ascii_digit()) {
            word.parse().ok()
        } else {
            (self.variable)(word)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_the_usual_precedence() {
        let with_i = |text| evaluate(text, &mut |name| (name == "i").then_some(7.0));
        let values = ["2 + 3*i", "(i+1) % 8", "i//2", "i/2", "-i - 1", "10-i-1"].map(with_i);
        assert_eq!(values, [23.0, 0.0, 3.0, 3.5, -8.0, 2.0].map(Some));
        assert_eq!(["j", "i i", "(i", "", "print $1"].map(with_i), [None; 5]);
    }
}
