//! Puts a page's markup, styles, scripts and data into one HTML file that needs nothing else.

use std::io;

use serde::Serialize;

/// What the data of a stored page may take, so that the page stays under 10 MB.
pub(crate) const MAX_DATA_BYTES: usize = 9_600_000;

/// The scripts of every page, each after those it imports.
const BASIC_SCRIPTS: [&str; 5] = [
    include_str!("web/dom.js"),
    include_str!("web/format.js"),
    include_str!("web/figure.js"),
    include_str!("web/export.js"),
    include_str!("web/table.js"),
];

/// The scripts that the report and the live page share.
pub(crate) const RUN_SCRIPTS: [&str; 12] = [
    include_str!("web/series.js"),
    include_str!("web/focus.js"),
    include_str!("web/lines.js"),
    include_str!("web/legend.js"),
    include_str!("web/plot.js"),
    include_str!("web/plots.js"),
    include_str!("web/viewport.js"),
    include_str!("web/labels.js"),
    include_str!("web/layout.js"),
    include_str!("web/lanes.js"),
    include_str!("web/topology.js"),
    include_str!("web/map.js"),
];

/// A page that runs `scripts` after the basic ones, with `data` in the element `#data`.
pub(crate) fn assemble(scripts: &[&str], data: &str) -> String {
    // The modules become one, in which what they import from each other is already in scope.
    let lines = BASIC_SCRIPTS.iter().chain(scripts).flat_map(|script| script.lines());
    let module: Vec<&str> = lines.filter(|line| !line.starts_with("import ")).collect();
    format!(
        include_str!("web/page.html"),
        licence = include_str!("web/vendor/uPlot.LICENSE"),
        library_style = include_str!("web/vendor/uPlot.min.css"),
        library = include_str!("web/vendor/uPlot.iife.min.js"),
        style = include_str!("web/style.css"),
        // In JSON a `<` can only be in a string, where this spelling cannot end the element.
        data = data.replace('<', ESCAPED),
        module = module.join("\n"),
    )
}

const ESCAPED: &str = "\\u003c";

/// The bytes that `data` takes in a page.
pub(crate) fn size(data: &impl Serialize) -> usize {
    struct Count(usize);

    impl io::Write for Count {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 +=
                bytes.len() + (ESCAPED.len() - 1) * bytes.iter().filter(|&&it| it == b'<').count();
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let mut count = Count(0);
    serde_json::to_writer(&mut count, data).map_or(0, |()| count.0)
}

/// A number as briefly as JSON allows: whole and large numbers to the unit, others to single precision.
pub(crate) fn brief(number: f64) -> serde_json::Value {
    if (number.fract() == 0.0 || number.abs() > 1e6) && number.abs() < 9e15 {
        (number.round() as i64).into()
    } else {
        (number as f32).to_string().parse::<f64>().ok().into()
    }
}
