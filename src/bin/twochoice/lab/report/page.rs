//! The HTML page. Every piece of text passes through [`escape`].

use std::fmt::Write;

use super::chart::{Chart, number};

const STYLE: &str = "\
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
  max-width: 880px; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 2em; border-bottom: 1px solid #ddd }
figure { margin: 2em 0 }
figure h3 { margin-bottom: 0 }
svg { width: 100%; height: auto }
code { background: #f3f3f3; padding: 0.1em 0.3em; overflow-wrap: anywhere }
details { color: #555; font-size: 14px; overflow-x: auto }
th, td { padding: 0.1em 0.7em; text-align: right }
th:first-child, td:first-child { text-align: left }
.note { border-left: 4px solid #e69f00; padding-left: 0.8em; overflow-wrap: anywhere }";

pub struct Figure {
    pub title: &'static str,
    pub chart: Chart,
    /// What it shows.
    pub caption: String,
    /// A command that gives figures of the same kind.
    pub command: String,
}

pub struct Section {
    pub title: &'static str,
    pub figures: Vec<Figure>,
    pub notes: Vec<String>,
}

fn escape(text: &str) -> String {
    let replacements = [
        ("&", "&amp;"),
        ("<", "&lt;"),
        (">", "&gt;"),
        ("\"", "&quot;"),
        ("'", "&#39;"),
    ];
    replacements
        .iter()
        .fold(text.to_owned(), |text, (from, to)| text.replace(from, to))
}

pub fn render(introduction: &str, sections: &[Section]) -> String {
    let mut body = format!("<p>{}</p>\n", escape(introduction));
    for section in sections {
        let _ = writeln!(body, "<h2>{}</h2>", escape(section.title));
        body.extend(section.figures.iter().map(figure));
        for note in &section.notes {
            let _ = writeln!(body, "<p class=\"note\">{}</p>", escape(note));
        }
    }
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>twochoice report</title>\n<style>\n{STYLE}\n</style>\n</head>\n<body>\n\
         <h1>Balanced allocation on graphs, measured</h1>\n{body}</body>\n</html>\n"
    )
}

fn figure(figure: &Figure) -> String {
    let Chart { x, y, series } = &figure.chart;
    let mut rows = format!("<tr><th>Series<th>{}<th>{}\n", escape(x.0), escape(y.0));
    for series in series {
        for &(x, y) in &series.points {
            let _ = writeln!(
                rows,
                "<tr><td>{}<td>{}<td>{}",
                escape(&series.name),
                number(x),
                number(y)
            );
        }
    }
    format!(
        "<figure>\n<h3>{}</h3>\n{}<figcaption>{}\n<details><summary>The numbers</summary>\n\
         <p>See <code>{}</code></p>\n<table>\n{rows}</table></details></figcaption>\n</figure>\n",
        escape(figure.title),
        figure.chart.to_svg(),
        escape(&figure.caption),
        escape(&figure.command),
    )
}

#[cfg(test)]
mod tests {
    use super::super::chart::{Scale, Series};
    use super::*;

    #[test]
    fn no_text_can_become_markup() {
        let text = "<script>&\"";
        let chart = Chart {
            x: (text, Scale::Linear),
            y: (text, Scale::Log),
            series: vec![Series {
                name: text.into(),
                points: vec![(1.0, 0.0), (2.0, 1.0)],
            }],
        };
        let section = Section {
            title: text,
            figures: vec![Figure {
                title: text,
                chart,
                caption: text.into(),
                command: text.into(),
            }],
            notes: vec![text.into()],
        };
        let page = render(text, &[section]);
        assert!(!page.contains("<script"));
        assert_eq!(page.matches("&lt;script&gt;&amp;&quot;").count(), 13);
    }
}
