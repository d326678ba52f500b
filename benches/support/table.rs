//! Markdown tables, printed a row at a time so that a long run shows its progress.

/// A column of names, then columns of figures.
pub struct Table {
    widths: Vec<usize>,
}

impl Table {
    /// Prints the heading. The first column is made wide enough for all of `names`.
    pub fn start(
        title: &str,
        names: impl IntoIterator<Item = impl AsRef<str>>,
        columns: &[impl AsRef<str>],
    ) -> Self {
        let width = |text: &str| text.chars().count();
        let name_width = names
            .into_iter()
            .map(|name| width(name.as_ref()))
            .fold(width(title), usize::max);
        let mut widths = vec![name_width];
        widths.extend(columns.iter().map(|column| width(column.as_ref()).max(7)));
        let rules: Vec<String> = widths[1..]
            .iter()
            .map(|width| "-".repeat(width - 1) + ":")
            .collect();

        let table = Table { widths };
        println!();
        table.row(title, columns);
        table.row(&"-".repeat(name_width), &rules);
        table
    }

    pub fn row(&self, name: &str, figures: &[impl AsRef<str>]) {
        assert_eq!(figures.len() + 1, self.widths.len(), "one figure a column");
        let mut line = format!("| {name:<0$} |", self.widths[0]);
        for (figure, width) in figures.iter().zip(&self.widths[1..]) {
            line += &format!(" {:>width$} |", figure.as_ref());
        }
        println!("{line}");
    }
}

/// `value` to so many decimals, or a dash for something that was not measured.
pub fn figure(value: Option<f64>, decimals: usize) -> String {
    value.map_or_else(|| "-".to_owned(), |value| format!("{value:.decimals$}"))
}
