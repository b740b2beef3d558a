//! The formats that have a record on each line: Inet, Orbis and Rocketfuel.

use tapsim_config::text::{self, excerpt};

use super::graph::{Edge, Fault, Graph, at, within_limits};

const MAP_LINE: &str = "uid @place [+] [bb] (degree) [&externals] -> <uid>... {-uid}... =name rN";

/// The lines that are neither blank nor comments.
fn records(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text::lines(text).filter(|(_, line)| !line.starts_with('#'))
}

/// Splits a line that must have the fields named in `form`.
fn fields<'a, const N: usize>(line: &'a str, form: &str) -> Result<[&'a str; N], String> {
    let mut found = line.split_whitespace();
    let fields = std::array::from_fn(|_| found.next().unwrap_or_default());
    if fields.contains(&"") || found.next().is_some() {
        return Err(format!("expected `{form}`, but found `{}`", excerpt(line)));
    }
    Ok(fields)
}

fn whole(field: &str) -> Result<u64, String> {
    field.parse().map_err(|_| format!("`{}` is not a whole number", excerpt(field)))
}

pub(super) fn number(field: &str) -> Result<f64, String> {
    field.parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(|| {
        let hint = if field.contains(',') { "; write a decimal point" } else { "" };
        format!("`{}` is not a number{hint}", excerpt(field))
    })
}

pub(super) fn amount(field: &str) -> Result<f64, String> {
    Some(number(field)?)
        .filter(|&number| number >= 0.0)
        .ok_or_else(|| format!("`{field}` is negative"))
}

/// Inet 3.0: the counts of nodes and links, then `id x y` for each node, then `from to weight`.
pub(super) fn inet(text: &str) -> Result<Graph, Fault> {
    let mut lines = records(text);
    let (mut last, header) = lines.next().unwrap_or((1, ""));
    let read_header = || {
        let [nodes, links] = fields(header, "node-count link-count")?.map(whole);
        let counts = (nodes?, links?);
        within_limits(counts.0, counts.1).map(|()| counts)
    };
    let (nodes, links) = read_header().map_err(at(last))?;
    let mut graph = Graph::default();
    for index in 0..nodes + links {
        let Some((line_number, line)) = lines.next() else {
            let (read, total, what) = if index < nodes {
                (index, nodes, "nodes")
            } else {
                (index - nodes, links, "links")
            };
            return Err(at(last)(format!("the file ends after {read} of its {total} {what}")));
        };
        last = line_number;
        let read = if index < nodes { inet_node } else { inet_link };
        read(line, &mut graph).map_err(at(last))?;
    }
    match lines.next() {
        None => Ok(graph),
        Some((line, _)) => {
            Err(at(line)(format!("the first line announces only {nodes} nodes and {links} links")))
        }
    }
}

fn inet_node(line: &str, graph: &mut Graph) -> Result<(), String> {
    let [id, x, y] = fields(line, "id x y")?;
    number(x).and(number(y))?;
    graph.new_node(id).map(drop)
}

fn inet_link(line: &str, graph: &mut Graph) -> Result<(), String> {
    let [from, to, weight] = fields(line, "from to weight")?;
    let [from, to] = [from, to].map(|name| graph.declared(name));
    graph.add(Edge { weight: Some(amount(weight)?), ..Edge::between(from?, to?) })
}

/// Orbis: `from to` for each link.
pub(super) fn orbis(text: &str) -> Result<Graph, Fault> {
    edge_list(text, |line| fields(line, "from to").map(|ends| (ends, None)))
}

fn edge_list(
    text: &str,
    read: impl Fn(&str) -> Result<([&str; 2], Option<f64>), String>,
) -> Result<Graph, Fault> {
    let mut graph = Graph::default();
    for (line_number, line) in records(text) {
        let mut add = || {
            let ([from, to], weight) = read(line)?;
            let edge = Edge::between(graph.node(from)?, graph.node(to)?);
            graph.add_once(Edge { weight, ..edge })
        };
        add().map_err(at(line_number))?;
    }
    Ok(graph)
}

/// Rocketfuel: a map of routers, or `from to weight` for each direction of each link.
pub(super) fn rocketfuel(text: &str) -> Result<Graph, Fault> {
    let second_field = records(text).next().and_then(|(_, line)| line.split_whitespace().nth(1));
    if second_field.is_some_and(|field| field.starts_with(['@', '='])) {
        return rocketfuel_map(text);
    }
    edge_list(text, |line| {
        let [from, to, weight] = fields(line, "from to weight")?;
        Ok(([from, to], Some(amount(weight)?)))
    })
}

fn rocketfuel_map(text: &str) -> Result<Graph, Fault> {
    let mut graph = Graph::default();
    let mut routers = Vec::new();
    for (line_number, line) in records(text) {
        let malformed = || format!("expected `{MAP_LINE}`, but found `{}`", excerpt(line));
        let (uid, neighbours) = map_line(line).ok_or_else(malformed).map_err(at(line_number))?;
        // Negative numbers are the routers of other providers.
        if !uid.starts_with('-') {
            routers.push((line_number, graph.new_node(uid).map_err(at(line_number))?, neighbours));
        }
    }
    for (line_number, router, neighbours) in routers {
        for neighbour in neighbours {
            let edge = graph.declared(neighbour).map(|other| Edge::between(router, other));
            edge.and_then(|edge| graph.add_once(edge)).map_err(at(line_number))?;
        }
    }
    Ok(graph)
}

/// A router's number and its neighbours within the provider.
fn map_line(line: &str) -> Option<(&str, Vec<&str>)> {
    let is_number = |text: &&str| text.parse::<i64>().is_ok();
    let (front, back) = line.split_once('=')?;
    back.rsplit_once(char::is_whitespace)?.1.strip_prefix('r').filter(is_number)?;
    let uid = front.split_whitespace().next().filter(is_number)?;
    if uid.starts_with('-') {
        return Some((uid, Vec::new()));
    }
    let mut neighbours = Vec::new();
    for item in front.split_once("->")?.1.split_whitespace() {
        let inside = |open, close| item.strip_prefix(open)?.strip_suffix(close).filter(is_number);
        match inside('<', '>') {
            Some(neighbour) => neighbours.push(neighbour),
            None => _ = inside('{', '}')?,
        }
    }
    Some((uid, neighbours))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const INET: &str = "3 2\n0\t10\t20\n1 5 5\n2 7 1\n0 1 16\n2 1 4\n";
    const MAP: &str = "7 @Oslo,+NO + bb\t(3) &1 -> <8> <9> {-2} =a.example r0\n\
                       8 @Oslo,+NO (1) -> <7>  =b.example! r0\n\
                       9 @? (1) -> =10.0.0.1 r1\n\
                       -2 =c.example r1\n";

    fn line_of(outcome: Result<Graph, Fault>) -> usize {
        outcome.unwrap_err().line
    }

    #[test]
    fn each_format_gives_its_edges_once() {
        assert_eq!(inet(INET).unwrap().sketch(), "0-1:16 2-1:4");
        assert_eq!(orbis("# AS graph\n1 2\n2 1\n2 2\n2 3").unwrap().sketch(), "1-2 2-3");
        assert_eq!(rocketfuel(MAP).unwrap().sketch(), "7-8 7-9");
        let weights = "Oslo,+NO1 Bergen2 2.5\nBergen2 Oslo,+NO1 2.5\n";
        assert_eq!(rocketfuel(weights).unwrap().sketch(), "Oslo,+NO1-Bergen2:2.5");
    }

    #[test]
    fn faults_have_their_lines() {
        assert_eq!(line_of(inet(&INET.replace("2 1 4", "\n2 9 4"))), 7);
        assert_eq!(line_of(inet(&INET.replace("1 5 5", "0 5 5"))), 3);
        assert_eq!(line_of(inet(&format!("{INET}0 2 1"))), 7);
        assert_eq!(line_of(inet("18446744073709551615 1")), 1);
        assert_eq!(line_of(orbis("1 2\n3\n")), 2);
        assert_eq!(line_of(rocketfuel("a b 1\nb c 1,5\n")), 2);
        assert_eq!(line_of(rocketfuel(&MAP.replace("<7>", "<7"))), 2);
    }

    #[test]
    fn a_cut_anywhere_is_noticed() {
        for len in 0..INET.trim_end().len() {
            assert!(inet(&INET[..len]).is_err(), "{len}");
        }
        for len in 1..MAP.find("r1").unwrap() + 2 {
            assert!(rocketfuel(&MAP[..len]).is_err(), "{len}");
        }
    }

    proptest! {
        #[test]
        fn a_fault_is_on_a_line_of_the_file(text in "([0-2@=<>{}r é-]|->|\n){0,60}") {
            for fault in [inet, orbis, rocketfuel].into_iter().filter_map(|read| read(&text).err()) {
                prop_assert!((1..=text.lines().count().max(1)).contains(&fault.line));
            }
        }
    }
}
