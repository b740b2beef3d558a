//! A run's marks, cut down to what a page can hold.

use indexmap::IndexMap;
use serde::Serialize;
use tapsim_config::Checked;

use crate::report::cell::unguard;
use crate::report::names::Label;
use crate::report::series::NamedMark;
use crate::report::series_csv::MARK_COLUMNS;
use crate::report::stored::Rows;
use crate::report::{page, states};

/// More than any page has room for.
const MAX_OF_A_KIND: usize = 10_000;
const MAX_KINDS: usize = 100;
const MAX_CHANGES: usize = 100_000;

/// When a subject, by its scope and name, entered a state.
type Change = (f64, String, String, String);

#[derive(Default)]
pub(super) struct Reader {
    by_kind: IndexMap<String, Vec<NamedMark>>,
    count: usize,
    changes: Vec<Change>,
    changes_end_s: Option<f64>,
}

#[derive(Serialize)]
pub(super) struct Marks {
    /// The first ones of each kind, in order of time.
    kept: Vec<NamedMark>,
    count: usize,
    changes: Vec<Change>,
    /// When the first change that is left out took place.
    changes_end_s: Option<f64>,
}

impl Rows<6> for Reader {
    const COLUMNS: [&'static str; 6] = MARK_COLUMNS;
    const NUMERIC: &'static [usize] = &[0];

    fn take(&mut self, time_s: f64, cells: [&str; 6]) -> Checked<()> {
        let [_, scope, name, direction, kind, detail] = cells.map(|it| unguard(it).to_owned());
        let mark = NamedMark { time_s, label: Label { scope, name, direction }, kind, detail };
        self.count += 1;
        match states::set_by(&mark) {
            Some(state) if self.changes.len() < MAX_CHANGES => {
                let Label { scope, name, .. } = mark.label.clone();
                self.changes.push((time_s, scope, name, state.to_owned()));
            }
            Some(_) => drop(self.changes_end_s.get_or_insert(time_s)),
            None => {}
        }
        if self.by_kind.len() < MAX_KINDS || self.by_kind.contains_key(&mark.kind) {
            let alike = self.by_kind.entry(mark.kind.clone()).or_default();
            alike.extend((alike.len() < MAX_OF_A_KIND).then_some(mark));
        }
        Ok(())
    }
}

/// How many of `items` fit into `bytes`, and what they take.
fn fitting(items: &[impl Serialize], bytes: usize) -> (usize, usize) {
    let sizes = items.iter().scan(0, |sum, item| {
        *sum += page::size(item) + 1;
        Some(*sum)
    });
    (1..).zip(sizes).take_while(|&(_, sum)| sum <= bytes).last().unwrap_or_default()
}

impl Reader {
    /// A rare kind of mark is kept whole, however many there are of the others.
    pub(super) fn within(mut self, bytes: usize) -> Marks {
        let (count, taken) = fitting(&self.changes, bytes / 2);
        let changes_end_s = self.changes.get(count).map(|change| change.0).or(self.changes_end_s);
        self.changes.truncate(count);
        let mut kinds: Vec<_> = self.by_kind.into_values().collect();
        kinds.sort_by_key(|alike| std::cmp::Reverse(alike.len()));
        let (mut kept, mut room) = (Vec::new(), bytes - taken);
        while let Some(mut alike) = kinds.pop() {
            let (count, taken) = fitting(&alike, room / (kinds.len() + 1));
            room -= taken;
            kept.extend(alike.drain(..count));
        }
        kept.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        Marks { kept, count: self.count, changes: self.changes, changes_end_s }
    }
}
