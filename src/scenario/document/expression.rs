//! The arithmetic allowed between a template's braces: numbers, names, `+ - * / // %`, brackets
//! and `random(low, high)`.

/// Longer than any real expression, and short enough to parse by recursion.
const MAX_LEN: usize = 200;

/// What an expression may refer to.
pub(super) trait Scope {
    fn variable(&mut self, name: &str) -> Option<f64>;
    /// A number from 0 up to 1.
    fn draw(&mut self) -> f64;
}

/// The value of `text`, or `None` if it is not an expression or `scope` does not know a name.
pub(super) fn evaluate(text: &str, scope: &mut dyn Scope) -> Option<f64> {
    let mut parser = Parser { rest: Some(text).filter(|text| text.len() <= MAX_LEN)?, scope };
    parser.sum().filter(|_| parser.rest.trim().is_empty())
}

struct Parser<'a> {
    rest: &'a str,
    scope: &'a mut dyn Scope,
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
        } else if word == "random" && self.eat("(") {
            let low = self.sum().filter(|_| self.eat(","))?;
            let high = self.sum().filter(|&high| high >= low && self.eat(")"))?;
            Some(low + (high - low) * self.scope.draw())
        } else {
            self.scope.variable(word)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Seven;

    impl Scope for Seven {
        fn variable(&mut self, name: &str) -> Option<f64> {
            (name == "i").then_some(7.0)
        }

        fn draw(&mut self) -> f64 {
            0.25
        }
    }

    #[test]
    fn follows_the_usual_precedence() {
        let with_i = |text| evaluate(text, &mut Seven);
        let values = ["2 + 3*i", "(i+1) % 8", "i//2", "i/2", "-i - 1", "10-i-1"].map(with_i);
        assert_eq!(values, [23.0, 0.0, 3.0, 3.5, -8.0, 2.0].map(Some));
        assert_eq!(["j", "i i", "(i", "", "print $1"].map(with_i), [None; 5]);
        let draws = ["1 + random(i, 11)", "random(2, 1)", "random(1)", "random"].map(with_i);
        assert_eq!(draws, [Some(9.0), None, None, None]);
    }
}
