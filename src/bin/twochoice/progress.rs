//! Progress on standard error: drawn only on a terminal, and erased when dropped.

use std::io::Read;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const TICK: Duration = Duration::from_millis(100);

pub struct Progress(ProgressBar);

impl Progress {
    /// For work that cannot say how far along it is.
    pub fn spinner(activity: &'static str) -> Self {
        Self::start(activity, None, "{spinner} {msg} {elapsed}")
    }

    /// For `total` steps, each reported with [`advance`](Self::advance).
    pub fn steps(activity: &'static str, total: u64) -> Self {
        let template = "{msg} {wide_bar} {human_pos}/{human_len}, {eta} left";
        Self::start(activity, Some(total), template)
    }

    /// For input that is read through [`track`](Self::track).
    pub fn bytes(activity: &'static str, total: Option<u64>) -> Self {
        let template = match total {
            Some(_) => "{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left",
            None => "{spinner} {msg} {bytes}, {bytes_per_sec}",
        };
        Self::start(activity, total, template)
    }

    /// For work whose own input or output is using the terminal.
    pub fn hidden() -> Self {
        Self(ProgressBar::hidden())
    }

    fn start(activity: &'static str, total: Option<u64>, template: &str) -> Self {
        let bar = total
            .map_or_else(ProgressBar::no_length, ProgressBar::new)
            .with_style(ProgressStyle::with_template(template).expect("the template is valid"))
            .with_message(activity)
            .with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(TICK);
        }
        Self(bar)
    }

    pub fn advance(&self, steps: u64) {
        self.0.inc(steps);
    }

    /// Advances by each byte read from `input`.
    pub fn track<R: Read>(&self, input: R) -> impl Read + use<R> {
        self.0.wrap_read(input)
    }
}
