//! Measurements in a fresh process, whose allocator no earlier measurement has touched.

use std::env;
use std::process::{Command, Stdio};

const JOB: &str = "TWOCHOICE_BENCH_JOB";

/// The job that [`run`] gave this process, if it is a child. `main` must ask before all else.
pub fn job() -> Option<String> {
    env::var(JOB).ok()
}

/// Hands a child's figures to its parent.
pub fn reply(figures: &[f64]) {
    for figure in figures {
        println!("{figure}");
    }
}

/// Starts this program again with `job`, and returns what it passes to [`reply`].
pub fn run(job: &str) -> Vec<f64> {
    let output = Command::new(env::current_exe().expect("the benchmark's own path"))
        .env(JOB, job)
        .stderr(Stdio::inherit())
        .output()
        .expect("a child process");
    assert!(output.status.success(), "`{job}` failed: {}", output.status);
    String::from_utf8_lossy(&output.stdout)
        .lines()
        .map(|line| line.parse().expect("a figure from the child"))
        .collect()
}
