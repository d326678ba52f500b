//! How the lines of a file divide into cells.

use std::collections::HashSet;
use std::ops::Range;

use super::outline::{Outline, Span};
use super::row::Kind;

/// In order of preference: a file with semicolons may have decimal commas.
const SEPARATORS: [char; 4] = ['\t', ';', ',', '|'];
const SHAFTS: [char; 4] = ['-', '=', '–', '—'];
const ARROWS: [char; 11] = ['→', '←', '↔', '⇒', '⇐', '⇔', '⟶', '⟵', '⟷', '➔', '➜'];

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    /// A space stands for any run of spaces and tabs.
    Separated(char),
    /// A node, a mark, and then cells between these separators.
    Marked(Mark, char),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Arrow,
    Colon,
}

impl Syntax {
    pub fn detect<'a>(sample: impl Iterator<Item = &'a str>) -> Self {
        let outlines: Vec<_> = sample.map(Outline::of).collect();
        // A lone word, such as a title or a node with no neighbours, fits any syntax.
        let has_say = |line: &Span<'_>| {
            let text = line.masked.trim_matches(SEPARATORS);
            let divides = |c: char| c.is_whitespace() || c == ':' || SEPARATORS.contains(&c);
            !text.is_empty() && (line.masked.contains(divides) || arrow(text).is_some())
        };
        let lines = outlines.iter().map(|outline| outline.span());
        let lines = lines.map(|line| line.part(0..line.masked.trim_end().len()));
        let lines: Vec<_> = lines.filter(has_say).collect();
        let marked = [Mark::Arrow, Mark::Colon].map(|mark| mark.syntax_of(&lines));
        let marked = marked.into_iter().flatten().next();
        marked.unwrap_or_else(|| Self::Separated(separator_of(&lines)))
    }

    pub fn lists_neighbours(self) -> bool {
        matches!(self, Self::Marked(Mark::Colon, _))
    }
}

fn separator_of(lines: &[Span<'_>]) -> char {
    let most = |test: &dyn Fn(&Span<'_>) -> bool| {
        2 * lines.iter().filter(|line| test(line)).count() >= lines.len()
    };
    // As in "a b 0,5".
    let has_decimal_comma = |line: &Span<'_>| {
        let mut words = line.masked.split_whitespace();
        let has_ends = words.by_ref().take(2).all(|word| !word.contains(','));
        has_ends && line.masked.contains(',') && words.all(|word| Kind::of(word).is_number())
    };
    let mut candidates = SEPARATORS.into_iter().chain([' ', ':']);
    match candidates.find(|&separator| most(&|line| line.masked.contains(separator))) {
        Some(',') if most(&has_decimal_comma) => ' ',
        separator => separator.unwrap_or(' '),
    }
}

impl Mark {
    /// What stands before the mark and after it, without the punctuation that ends a statement.
    pub fn sides(self, line: Span<'_>) -> Option<[Span<'_>; 2]> {
        let end = line.masked.trim_end_matches([';', ',', ' ', '\t']).len();
        let mut bullets = ["- ", "* ", "• "].into_iter();
        let text = line.masked[..end].trim_start();
        let text = bullets
            .find_map(|bullet| text.strip_prefix(bullet))
            .unwrap_or(text);
        let line = line.part(end - text.len()..end);
        let mark = match self {
            Self::Arrow => arrow(line.masked)?,
            Self::Colon => {
                let mut colons = line.masked.match_indices(':').map(|(at, _)| at..at + 1);
                let is_last = |colon: &Range<usize>| !line.masked[colon.end..].starts_with(is_name);
                colons.clone().find(is_last).or(colons.next())?
            }
        };
        let [head, rest] = line.around(mark);
        (!head.masked.contains(SEPARATORS)).then_some([head, rest])
    }

    fn syntax_of(self, lines: &[Span<'_>]) -> Option<Syntax> {
        let sides: Vec<_> = lines.iter().filter_map(|&line| self.sides(line)).collect();
        let has_spaces = sides.iter().any(|[head, _]| head.masked.contains(' '));
        let is_used = |&c: &char| sides.iter().any(|[_, rest]| rest.masked.contains(c));
        let separator = SEPARATORS.into_iter().find(is_used);
        let separator = separator.unwrap_or(if has_spaces { ',' } else { ' ' });
        let is_mark = match self {
            Self::Arrow => !sides.is_empty() && 2 * sides.len() >= lines.len(),
            // A colon may also be part of a name, as in "GO:0008150" or "Alien: Covenant".
            Self::Colon => {
                let heads: HashSet<_> = sides.iter().map(|[head, _]| head.text).collect();
                let cells = || sides.iter().flat_map(|[_, rest]| rest.cells(separator));
                let is_spaced = |line: &&Span<'_>| {
                    let first = line.masked.split_whitespace().next();
                    first.is_some_and(|first| first.ends_with(':'))
                };
                let are_spaced = lines.iter().filter(is_spaced).count() >= sides.len()
                    && cells().next().is_some()
                    // A node comes again only where each line is one edge.
                    && (heads.len() == sides.len() || cells().count() <= sides.len());
                let has_colons = sides.iter().any(|[_, rest]| rest.masked.contains(':'));
                let are_nodes = heads.len() == sides.len() && cells().any(|c| heads.contains(c));
                2 * sides.len() > lines.len() && (are_spaced || (are_nodes && !has_colons))
            }
        };
        is_mark.then_some(Syntax::Marked(self, separator))
    }
}

fn is_name(c: char) -> bool {
    c.is_alphanumeric() || c.is_ascii_punctuation()
}

pub fn is_arrow_part(c: char) -> bool {
    matches!(c, '<' | '>') || SHAFTS.contains(&c) || ARROWS.contains(&c)
}

/// The first arrow in `text`. A mere dash counts only where nothing else could part two nodes.
pub fn arrow(text: &str) -> Option<Range<usize>> {
    let (mut end, mut dashes) = (0, Vec::new());
    while let Some(skipped) = text[end..].find(is_arrow_part) {
        let start = end + skipped;
        let rest = &text[start..];
        let run = &rest[..rest.len() - rest.trim_start_matches(is_arrow_part).len()];
        end = start + run.len();
        // A minus sign may follow the point, as in "1->-2".
        let point = run.rfind(|c| c == '>' || ARROWS.contains(&c));
        let run = point.map_or(run, |_| run.trim_end_matches('-'));
        let is_spaced = text[..start].ends_with([' ', '\t'])
            && (end == text.len() || text[end..].starts_with([' ', '\t']));
        let is_long = run.chars().count() > 1;
        if run.contains(ARROWS) || (is_long && (is_spaced || run.contains(['<', '>']))) {
            return Some(start..start + run.len());
        }
        if is_spaced || is_long {
            dashes.push(start..end);
        }
    }
    dashes
        .pop()
        .filter(|_| dashes.is_empty() && !text.contains(SEPARATORS))
}
