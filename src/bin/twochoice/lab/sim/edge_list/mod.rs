//! Edge lists, as SNAP publishes them and as spreadsheets save them.

mod layout;
mod rows;

use std::collections::HashMap;
use std::fmt::Display;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use twochoice::lab::sim::Network;

use crate::failure::{Failure, Outcome};
use crate::formats::text::{Lines, Text};
use crate::formats::{InputError, excerpt};
use crate::output::{self, counted};
use crate::progress::Progress;
use layout::Layout;
use rows::{Rows, SAMPLE_LINES};

const MAX_LINE_BYTES: u64 = 1 << 20;

/// `header` is the line of the header, 0 for none, or `None` to detect it.
pub fn read(path: &Path, encoding: Option<&str>, header: Option<u64>) -> Outcome<Network> {
    let failure = |error: &dyn Display| Failure::error(format!("{}: {error}", path.display()));
    let file = File::open(path).map_err(|error| failure(&error))?;
    let metadata = file.metadata().ok().filter(|metadata| metadata.is_file());
    let progress = Progress::bytes("Reading", metadata.map(|metadata| metadata.len()));
    let input = BufReader::new(progress.track(file));
    let list = parse(input, encoding, header).map_err(|error| failure(&error))?;
    let network = list.network().map_err(|error| failure(&error))?;
    drop(progress);

    for doubt in &list.doubts {
        output::note(format_args!("{}: {doubt}", path.display()));
    }
    let loops = list.edges.iter().filter(|[a, b]| a == b).count() as u64;
    let repeats = list.edges.len() as u64 - loops - network.edges();
    if loops + repeats > 0 {
        output::note(format_args!(
            "left out {} and {}",
            counted(loops, "self-loop"),
            counted(repeats, "repeated edge")
        ));
    }
    Ok(network)
}

#[derive(Default)]
struct EdgeList {
    /// Each node's number, in order of first appearance.
    numbers: HashMap<Box<str>, usize>,
    edges: Vec<[usize; 2]>,
    /// What the user should know about how the file was read.
    doubts: Vec<String>,
}

impl EdgeList {
    fn add(&mut self, ends: [&str; 2]) {
        let edge = ends.map(|name| {
            self.numbers.get(name).copied().unwrap_or_else(|| {
                let number = self.numbers.len();
                self.numbers.insert(name.into(), number);
                number
            })
        });
        self.edges.push(edge);
    }

    /// Whether the first of several edges shares no node with the rest, as a header would not.
    fn first_edge_stands_apart(&self) -> bool {
        let rest = self.edges.get(1..).unwrap_or_default();
        let is_apart = |node: &usize| !self.edges[0].contains(node);
        !rest.is_empty() && rest.as_flattened().iter().all(is_apart)
    }

    /// Two names, quoted, that differ only in case or in final punctuation.
    fn lookalikes(&self) -> Option<[String; 2]> {
        let plain = |name: &str| name.trim_end_matches(['.', ',']).to_lowercase();
        let names = self
            .numbers
            .keys()
            .filter(|name| name.contains(char::is_alphabetic));
        let mut names: Vec<_> = names.map(|name| (plain(name), &**name)).collect();
        names.sort_unstable();
        let pair = names.windows(2).find(|pair| pair[0].0 == pair[1].0)?;
        Some([excerpt(pair[0].1), excerpt(pair[1].1)])
    }

    /// Numbers the nodes by name, so that the order of the lines does not change the result.
    fn network(&self) -> Result<Network, twochoice::lab::Error> {
        let mut nodes: Vec<_> = self.numbers.iter().collect();
        nodes.sort_unstable_by_key(|&(name, _)| (name.len(), name));
        let mut ranks = vec![0; nodes.len()];
        for (rank, (_, &number)) in (0..).zip(nodes) {
            ranks[number] = rank;
        }
        Network::new(self.edges.iter().map(|&[a, b]| (ranks[a], ranks[b])))
    }
}

fn parse(
    input: impl BufRead,
    encoding: Option<&str>,
    header: Option<u64>,
) -> Result<EdgeList, InputError> {
    let mut rows = Rows::new(Lines::new(Text::new(input, encoding)?, MAX_LINE_BYTES))?;
    let sample: Vec<_> = rows.by_ref().take(SAMPLE_LINES).collect::<Result<_, _>>()?;
    let layout = Layout::detect(&sample, header);
    let mut list = EdgeList::default();
    let mut first = None;
    for row in sample.into_iter().map(Ok).chain(rows.by_ref()) {
        let row = row?;
        if let Some(ends) = layout.ends(&row)? {
            if first.is_none() && layout.has_guessed_columns(&row) {
                list.doubts.push("took the first two columns as the ends; to pick others, head them source and target".into());
            }
            first.get_or_insert_with(|| (row.line, excerpt(ends.join(" "))));
            list.add(ends);
        }
    }
    if let Some((line, text)) = first
        && layout.may_hide_a_header()
        && list.first_edge_stands_apart()
    {
        return Err(InputError::at(
            line,
            format!(
                "{text} could be an edge or a heading; add --header 0 if the file has no header, \
                 or else --header and the header's line"
            ),
        ));
    }
    if let Some(line) = rows.doubtful_comment {
        list.doubts.push(format!("line {line}: skipped as a comment, as is any like it; quote a name that starts with # or %"));
    }
    if let Some([a, b]) = list.lookalikes() {
        list.doubts
            .push(format!("{a} and {b} count as different nodes"));
    }
    Ok(list)
}
