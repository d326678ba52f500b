//! The rows and the summary.

use crate::case::Reach;
use crate::support::rounds::geometric_mean;
use crate::support::table::Table;

/// A cell's median times, in nanoseconds an operation.
pub struct Row {
    pub name: String,
    pub reach: Reach,
    pub ours: f64,
    pub peer: f64,
}

impl Row {
    /// Our throughput over the peer's.
    fn ratio(&self) -> f64 {
        self.peer / self.ours
    }

    pub fn print(&self, table: &Table) {
        let figures = [self.ours, self.peer, self.ratio()];
        table.row(&self.name, &figures.map(|figure| format!("{figure:.3}")));
    }
}

pub fn start<'a>(peer: &str, names: impl Iterator<Item = &'a String>) -> Table {
    let columns = ["twochoice ns", &format!("{peer} ns"), "ratio"];
    Table::start("cell", names, &columns)
}

pub fn summarise(title: &str, rows: &[Row]) {
    let all: Vec<&Row> = rows.iter().collect();
    let (single_key, wider): (Vec<&Row>, Vec<&Row>) =
        rows.iter().partition(|row| row.reach == Reach::SingleKey);

    let mut lines = Vec::new();
    for (kind, rows) in [
        ("single-key", &single_key),
        ("other", &wider),
        ("all", &all),
    ] {
        let ratios: Vec<f64> = rows.iter().map(|row| row.ratio()).collect();
        if !ratios.is_empty() {
            let name = format!("Geometric mean of {kind} cells");
            lines.push((name, ratios.len(), geometric_mean(&ratios)));
        }
    }
    for (kind, rows) in [("single-key cell", &single_key), ("cell of all", &all)] {
        if let Some(worst) = rows.iter().min_by(|a, b| a.ratio().total_cmp(&b.ratio())) {
            lines.push((format!("Worst {kind}: {}", worst.name), 1, worst.ratio()));
        }
    }

    let table = Table::start(title, lines.iter().map(|line| &line.0), &["cells", "ratio"]);
    for (name, cells, ratio) in &lines {
        table.row(name, &[cells.to_string(), format!("{ratio:.3}")]);
    }
}
