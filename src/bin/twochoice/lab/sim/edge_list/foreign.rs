//! Naming the formats of graphs that are not read.

use super::row::id;
use crate::formats::InputError;

/// Why the file is refused, and what to do about it.
pub fn refusal(format: &str) -> String {
    format!(
        "the file is {format}, which sim does not read; save the graph with one edge on each \
         line, as networkx.write_edgelist does"
    )
}

fn refuse(format: Option<&str>) -> Result<(), InputError> {
    format.map_or(Ok(()), |format| Err(InputError::at(1, refusal(format))))
}

/// Refuses binary formats, and those whose text can pass for an edge list.
pub fn refuse_file(start: &[u8], extension: Option<&str>) -> Result<(), InputError> {
    refuse(match (start, extension) {
        ([0x80, 2..=5, ..], _) => Some("a Python pickle"),
        ([0x93, b'N', b'U', b'M', b'P', b'Y', ..], _) => Some("a NumPy array"),
        (_, Some("tgf")) => Some("in the Trivial Graph Format (TGF)"),
        (_, Some("sif")) => Some("in Cytoscape's SIF"),
        (_, Some("metis")) => Some("in the METIS format"),
        (_, Some("g6" | "s6" | "d6")) => Some("in graph6 or sparse6"),
        _ => None,
    })
}

/// Refuses a format that the `start` of its text, in lower case, gives away.
pub fn refuse_text(start: &str) -> Result<(), InputError> {
    let lines = start.split(['\n', '\r']).map(str::trim);
    let lines: Vec<_> = lines.filter(|line| !line.is_empty()).collect();
    let next = |at: usize| lines.get(at + 1).copied().unwrap_or("");
    let mut by_line = (0..lines.len()).filter_map(|at| by_keywords(lines[at], next(at)));
    let is_comment = |line: &&str| line.starts_with(['#', '%']);
    let body: Vec<_> = lines.iter().copied().skip_while(is_comment).collect();
    refuse(by_opening(&body, start).or_else(|| by_line.next()))
}

fn by_opening(lines: &[&str], start: &str) -> Option<&'static str> {
    let first = *lines.first()?;
    let opens = |prefixes: &[&str]| prefixes.iter().any(|prefix| first.starts_with(prefix));
    let is_tag = |tag| first.starts_with('<') && start.contains(tag);
    // Neither "[::1]:80" nor "{6b29fc40-ca47}" is JSON.
    let is_json = first.strip_prefix(['{', '[']).is_some_and(|inside| {
        let inside = inside.trim_start();
        let after_digits = inside.trim_start_matches(|c: char| c.is_ascii_digit());
        inside.is_empty()
            || inside.starts_with(['"', '\'', '[', '{', '('])
            || after_digits.starts_with([',', ' '])
            || after_digits.starts_with(": ")
    });
    // Labelled nodes, a lone "#", and then the edges.
    let is_tgf = lines
        .iter()
        .position(|&line| line == "#")
        .is_some_and(|at| {
            let numbers = |line: &&str| line.split(' ').take(2).map_while(id).count();
            let next = lines.get(at + 1).map(numbers);
            next == Some(2) && lines[..at].iter().all(|line| numbers(line) == 1)
        });
    Some(match first {
        _ if is_tag("<graphml") => "GraphML",
        _ if is_tag("<gexf") => "GEXF",
        _ if opens(&["<?xml", "<!doctype", "<html", "<table", "<graph"]) => "XML or HTML",
        _ if is_json => "JSON or a Python literal",
        _ if is_tgf => "in the Trivial Graph Format (TGF)",
        _ if opens(&[">>graph6<<", ">>sparse6<<", ">>digraph6<<"]) => "in graph6 or sparse6",
        _ if opens(&["nodedef>"]) => "GDF",
        _ if opens(&["(tlp "]) => "in Tulip's format",
        _ if opens(&["@startuml"]) => "PlantUML",
        _ if opens(&["@prefix ", "@base "]) => "RDF",
        _ if opens(&["dl n=", "dl n =", "dl nr="]) || first == "dl" => "in UCINET's DL",
        _ if opens(&["!!python", "%yaml"]) => "YAML",
        "leda.graph" => "in LEDA's format",
        _ => return None,
    })
}

fn by_keywords(line: &str, next: &str) -> Option<&'static str> {
    let words: Vec<_> = line.split_whitespace().take(5).collect();
    // The attributes of an edge between "graph" and another node do not open a block.
    let has_block = line
        .split_once('{')
        .map_or(next.starts_with('{'), |(_, inside)| {
            !inside.starts_with(['}', '\''])
        });
    let is_number = |word| id(word).is_some();
    Some(match words[..] {
        ["graph" | "digraph", ..] | ["strict", "graph" | "digraph", ..] if has_block => "DOT",
        [word, ..] if word.starts_with("graph{") || word.starts_with("digraph{") => "DOT",
        ["graph", "[", ..] | ["graph[", ..] => "GML",
        ["graph"] if next.starts_with('[') => "GML",
        [
            "graph" | "flowchart",
            "td" | "tb" | "bt" | "lr" | "rl" | "td;" | "lr;",
        ] => "Mermaid",
        ["*vertices" | "*network" | "*edges" | "*arcs", ..] => "in Pajek's format",
        [
            "p",
            "edge" | "edges" | "col" | "sp" | "max" | "min" | "tw",
            n,
            m,
        ] if is_number(n) && is_number(m) => "in the DIMACS format",
        ["nodes:" | "edges:" | "links:"] if next.starts_with('-') => "YAML",
        ["%%matrixmarket" | "%matrixmarket", _, "array", ..] => "a dense Matrix Market array",
        ["%", "bip", _] => "a bipartite KONECT network that numbers each side from 1",
        _ => return None,
    })
}
