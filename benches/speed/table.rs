//! The results, as Markdown.

use std::fmt;

pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    /// Measured for the record.
    None,
}

#[derive(Default)]
pub struct Table(Vec<[String; 5]>);

/// Three significant digits.
fn brief(value: f64) -> String {
    let decimals = (2.0 - value.abs().max(1e-3).log10().floor()).max(0.0);
    format!("{value:.*}", decimals as usize)
}

impl Target {
    fn judge(&self, value: f64) -> String {
        let (sign, bound, is_met) = match *self {
            Self::AtLeast(bound) => ("≥", bound, value >= bound),
            Self::AtMost(bound) => ("≤", bound, value <= bound),
            Self::None => return String::new(),
        };
        format!("{sign} {bound}: {}", if is_met { "met" } else { "**missed**" })
    }
}

impl Table {
    /// A row whose target is on `ours / theirs`.
    pub fn ratio(&mut self, work: &str, unit: &str, ours: f64, peer: (&str, f64), target: Target) {
        self.compare(work, unit, ours, peer, ours / peer.1, target);
    }

    /// A row of two times, whose target is on how many times faster ours is.
    pub fn speed_up(&mut self, work: &str, ours: f64, peer: (&str, f64), target: Target) {
        self.compare(work, "s", ours, peer, peer.1 / ours, target);
    }

    fn compare(
        &mut self,
        work: &str,
        unit: &str,
        ours: f64,
        (peer, theirs): (&str, f64),
        ratio: f64,
        target: Target,
    ) {
        let (ours, theirs) =
            (format!("{} {unit}", brief(ours)), format!("{peer}: {} {unit}", brief(theirs)));
        self.0.push([work.to_owned(), ours, theirs, brief(ratio), target.judge(ratio)]);
    }

    /// A row whose target is on the figure itself.
    pub fn figure(&mut self, work: &str, unit: &str, ours: f64, target: Target) {
        self.0.push([
            work.to_owned(),
            format!("{} {unit}", brief(ours)),
            String::new(),
            String::new(),
            target.judge(ours),
        ]);
    }

    pub fn holds(&mut self, work: &str, holds: bool) {
        let verdict = if holds { "true: met" } else { "true: **missed**" };
        self.0.push([
            work.to_owned(),
            holds.to_string(),
            String::new(),
            String::new(),
            verdict.to_owned(),
        ]);
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "| Work | tapsim | Compared with | Ratio | Target |\n| --- | --- | --- | --- | --- |"
        )?;
        self.0.iter().try_for_each(|row| writeln!(f, "| {} |", row.join(" | ")))
    }
}
