//! Inputs that would take more memory than the command may use.

use crate::compressed::zstd;
use crate::sandbox::{Finished, Sandbox, finish};

/// Runs `twochoice` with 200 MB for its data.
fn capped(dir: &Sandbox, line: &str, input: impl AsRef<[u8]>) -> Finished {
    let script = format!("ulimit -d 200000 && exec \"$0\" {line}");
    let program = env!("CARGO_BIN_EXE_twochoice");
    finish(dir.program("sh").args(["-c", &script, program]), input)
}

#[test]
fn an_endless_line_is_refused() {
    let dir = Sandbox::new();
    let gibibyte = zstd(&vec![b'x'; 1 << 20]).repeat(1 << 10);
    for format in ["tsv", "tsv --escape", "csv", "jsonl"] {
        let line = format!("load t --format {format}");
        capped(&dir, &line, &gibibyte).fails(&["line 1", "longer than the limit"]);
    }
    capped(&dir, "load t --format cdb", "+1,999999999:k->").fails(&["memory"]);
    assert_eq!(dir.files(), [""; 0]);
}

#[test]
fn a_bomb_of_valid_lines_is_refused() {
    let dir = Sandbox::new();
    let bomb = zstd(&b"k\tv\n".repeat(1 << 18)).repeat(1 << 12);
    // The lines that are left out keep the test from storing millions of records.
    capped(&dir, "load t --skip-lines 7900000", bomb).fails(&["compression bomb", "zstd -dc"]);
    assert_eq!(dir.files(), [""; 0]);
}
