//! Puts a page's markup, styles, scripts and data into one HTML file that needs nothing else.

/// The scripts that the report and the live page share, each after those it imports.
const SHARED_SCRIPTS: [&str; 9] = [
    include_str!("web/dom.js"),
    include_str!("web/format.js"),
    include_str!("web/runs.js"),
    include_str!("web/export.js"),
    include_str!("web/plot.js"),
    include_str!("web/plots.js"),
    include_str!("web/layout.js"),
    include_str!("web/topology.js"),
    include_str!("web/map.js"),
];

/// A page that runs `scripts` after the shared ones, with `data` in the element `#data`.
pub(crate) fn assemble(scripts: &[&str], data: &str) -> String {
    // The modules become one, in which what they import from each other is already in scope.
    let lines = SHARED_SCRIPTS.iter().chain(scripts).flat_map(|script| script.lines());
    let module: Vec<&str> = lines.filter(|line| !line.starts_with("import ")).collect();
    format!(
        include_str!("web/page.html"),
        licence = include_str!("web/vendor/uPlot.LICENSE"),
        library_style = include_str!("web/vendor/uPlot.min.css"),
        library = include_str!("web/vendor/uPlot.iife.min.js"),
        style = include_str!("web/style.css"),
        // In JSON a `<` can only be in a string, where this spelling cannot end the element.
        data = data.replace('<', "\\u003c"),
        module = module.join("\n"),
    )
}
