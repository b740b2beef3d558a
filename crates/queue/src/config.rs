//! A checked description of a queue, from which each link end builds its own.

use std::fmt;
use std::sync::Arc;

use super::{Discipline, Limit};

/// Gives a warning, if one is due on a link whose longest frame has so many bytes.
type Lint = Arc<dyn Fn(u64) -> Option<String> + Send + Sync>;

#[derive(Clone)]
pub struct Config {
    /// The kinds and limits in brief, such as `tbf 5Mbit (fq_codel 10240p)`.
    description: String,
    make: Arc<dyn Fn() -> Box<dyn Discipline> + Send + Sync>,
    fifo: Option<(Limit, bool)>,
    may_hold_back: bool,
    lints: Vec<Lint>,
}

impl Config {
    pub(super) fn new<D: Discipline + 'static>(
        description: String,
        make: impl Fn() -> D + Send + Sync + 'static,
    ) -> Self {
        let make = Arc::new(move || Box::new(make()) as Box<dyn Discipline>);
        Self { description, make, fifo: None, may_hold_back: false, lints: Vec::new() }
    }

    /// Declares that the queue can hold packets back even on an idle link.
    pub(super) fn holding_back(self) -> Self {
        Self { may_hold_back: true, ..self }
    }

    pub(super) fn with_lint(
        mut self,
        lint: impl Fn(u64) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        self.lints.push(Arc::new(lint));
        self
    }

    /// Lists the child queues in the description, and inherits their lints.
    pub(super) fn with_children(mut self, children: &[Self]) -> Self {
        if !children.is_empty() {
            let each: Vec<_> = children.iter().map(|child| child.description.as_str()).collect();
            self.description += &format!(" ({})", each.join(", "));
        }
        children.iter().fold(self, Self::wrapping)
    }

    /// As [`Self::with_children`], for a child that the description names already.
    pub(super) fn wrapping(mut self, inner: &Self) -> Self {
        self.may_hold_back |= inner.may_hold_back;
        self.lints.extend(inner.lints.iter().cloned());
        self
    }

    pub(super) fn inline_fifo(self, limit: Limit, head_drop: bool) -> Self {
        Self { fifo: Some((limit, head_drop)), ..self }
    }

    /// The limit and whether it drops from the head, if this is a FIFO that a link can hold inline.
    pub fn as_fifo(&self) -> Option<(Limit, bool)> {
        self.fifo
    }

    pub fn may_hold_back(&self) -> bool {
        self.may_hold_back
    }

    /// The first warning about this queue or its children, if the longest frame has `frame` bytes.
    pub fn lint(&self, frame: u64) -> Option<String> {
        self.lints.iter().find_map(|lint| lint(frame))
    }

    pub fn build(&self) -> Box<dyn Discipline> {
        (self.make)()
    }
}

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.description)
    }
}

impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.description)
    }
}
