//! Graphs in text files, as NetworkX, pandas, SNAP, spreadsheets and people write them.
//!
//! Lines become rows (`source`, `outline`, `syntax`, `rows`), and the first rows decide the
//! layout (`layout`). One of `edges`, `adjacency` and `market` then makes the graph. A file that
//! could mean two graphs is refused (`foreign`, `shapes`, `columns`, `rival`) unless the flags
//! say which.

mod adjacency;
mod columns;
mod edges;
mod foreign;
mod layout;
mod market;
mod outline;
mod reading;
mod rival;
mod row;
mod rows;
mod shapes;
mod source;
mod stated;
mod syntax;

use std::io::BufRead;
use std::path::Path;

use twochoice::lab::sim::Network;

use crate::failure::Outcome;
use crate::formats::InputError;
use crate::formats::text::Text;
use crate::input::Input;
use crate::output::{self, counted};
use reading::Reading;
use rows::Rows;
pub use stated::{Columns, Format, Stated};

pub fn read(path: &Path, encoding: Option<&str>, stated: Stated) -> Outcome<Network> {
    let mut input = Input::open(path)?;
    let extension = input.extension().map(str::to_owned);
    let reading = parse(&mut input, extension.as_deref(), encoding, stated);
    let Reading { graph, mut notes } = reading.map_err(|error| input.failure(error))?;
    let listed = graph.edges().len() as u64;
    let loops = graph.edges().filter(|[a, b]| a == b).count() as u64;
    let network = graph.finish().map_err(|error| input.failure(error))?;
    // Erases the progress bar, which the notes would tear.
    drop(input);

    let repeats = listed - loops - network.edges();
    if loops + repeats > 0 {
        notes.push(format!(
            "left out {} and {}",
            counted(loops, "self-loop"),
            counted(repeats, "repeated edge")
        ));
    }
    notes.into_iter().for_each(output::note);
    Ok(network)
}

fn parse(
    mut input: impl BufRead,
    extension: Option<&str>,
    encoding: Option<&str>,
    stated: Stated,
) -> Result<Reading, InputError> {
    let extension = extension.filter(|_| stated.format.is_none());
    foreign::refuse_file(input.fill_buf()?, extension)?;
    let mut text = Text::new(input, encoding)?;
    let start = String::from_utf8_lossy(text.fill_buf()?).to_lowercase();
    foreign::refuse_text(&start)?;

    let mut rows = Rows::new(text)?;
    let is_adjacency = match stated.format {
        Some(format) => format == Format::Adjacency,
        None => rows.syntax().lists_neighbours() || matches!(extension, Some("adjlist" | "adj")),
    };
    let mut reading = if stated.format.is_none() && market::is_announced(&start) {
        market::read(&mut rows)?
    } else if is_adjacency {
        adjacency::read(&mut rows, stated)?
    } else {
        edges::read(&mut rows, stated)?
    };
    if let Some(line) = rows.doubtful_comment() {
        reading.notes.push(format!(
            "line {line}: skipped a comment, and any like it; quote a name that has # or % in it"
        ));
    }
    reading.note_lookalikes();
    Ok(reading)
}
