//! The parts of a line in which a separator separates: those outside quotes and brackets.

use std::borrow::Cow;
use std::ops::Range;

/// A line, or a part of one.
#[derive(Clone, Copy)]
pub struct Span<'a> {
    pub text: &'a str,
    /// As long as `text`, with `_` for each byte inside quotes or brackets.
    pub masked: &'a str,
}

impl<'a> Span<'a> {
    pub fn part(self, range: Range<usize>) -> Self {
        Self {
            text: &self.text[range.clone()],
            masked: &self.masked[range],
        }
    }

    /// What comes before `range`, and what comes after.
    pub fn around(self, range: Range<usize>) -> [Self; 2] {
        [0..range.start, range.end..self.text.len()].map(|side| self.part(side).trim())
    }

    pub fn trim(self) -> Self {
        let end = self.masked.trim_end().len();
        self.part(end - self.masked.trim().len()..end)
    }

    /// The cells, trimmed. A space stands for any run of spaces and tabs.
    pub fn cells(self, separator: char) -> impl Iterator<Item = &'a str> {
        let separates = move |byte: &u8| match separator {
            ' ' => matches!(byte, b' ' | b'\t'),
            _ => char::from(*byte) == separator,
        };
        let mut start = 0;
        let cells = self.masked.as_bytes().split(separates).map(move |cell| {
            let text = &self.text[start..start + cell.len()];
            start += cell.len() + 1;
            text.trim()
        });
        cells.filter(move |cell| separator != ' ' || !cell.is_empty())
    }
}

/// What followed a line's cells.
#[derive(Clone, Copy, PartialEq)]
pub enum Tail {
    /// A Python dictionary, as NetworkX writes after an edge.
    Attributes,
    Comment,
}

pub struct Outline<'a> {
    text: &'a str,
    masked: Cow<'a, str>,
    pub tail: Option<Tail>,
}

impl<'a> Outline<'a> {
    pub fn of(line: &'a str) -> Self {
        let is_special = |byte| matches!(byte, b'"' | b'(' | b'[' | b'{' | b'#');
        if !line.bytes().any(is_special) {
            return Self {
                text: line,
                masked: line.into(),
                tail: None,
            };
        }
        let mut masked = line.as_bytes().to_vec();
        let (mut at, mut tail) = (0, None);
        while let Some(skipped) = masked[at..].iter().copied().position(is_special) {
            at += skipped;
            let (before, rest) = line.split_at(at);
            tail = tail_at(before, rest);
            if tail.is_some() {
                masked.truncate(at);
                break;
            }
            let closing = match masked[at] {
                b'#' => Some(0),
                // Inches, not a quote.
                b'"' if before.ends_with(char::is_alphanumeric) => Some(0),
                b'"' => rest[1..].find('"').map(|inside| inside + 1),
                _ => closing_bracket(rest),
            };
            let Some(closing) = closing else { break };
            masked[at + closing.min(1)..at + closing].fill(b'_');
            at += closing + 1;
        }
        let masked = String::from_utf8(masked).expect("whole characters are masked");
        Self {
            text: &line[..masked.len()],
            masked: masked.into(),
            tail,
        }
    }

    /// The line without its tail.
    pub fn span(&self) -> Span<'_> {
        Span {
            text: self.text,
            masked: &self.masked,
        }
    }
}

fn tail_at(before: &str, rest: &str) -> Option<Tail> {
    if let Some(comment) = rest.strip_prefix("# ") {
        // "Room # 4" is a name.
        let is_comment = before.ends_with([' ', '\t'])
            && !comment.starts_with(|c: char| c.is_ascii_digit())
            && before.trim().contains(|c: char| !c.is_alphanumeric());
        return is_comment.then_some(Tail::Comment);
    }
    let (entries, _) = rest.strip_prefix('{')?.split_once('}')?;
    let is_dictionary = entries.is_empty() || entries.contains(": ") || entries.contains("\":");
    (is_dictionary && rest.trim_end().ends_with('}')).then_some(Tail::Attributes)
}

/// Where the bracket that starts `text` closes.
fn closing_bracket(text: &str) -> Option<usize> {
    let mut depth = 0;
    text.bytes().position(|byte| {
        depth += i32::from(b"([{".contains(&byte)) - i32::from(b")]}".contains(&byte));
        depth == 0
    })
}
