//! Rows that are loaded, but may not be meant as records.

use super::{Format, notes, options, picking};

#[test]
fn each_odd_row_gets_one_note_with_its_lines() {
    for (rows, oddity, lines) in [
        (",EUR\nsaw,12\nawl,7\n", "with no key", "2"),
        ("text,EUR\nsaw,12\nawl,7\n", "a header or units", "2"),
        ("(name),(town)\nAda,Leeds\n", "a header or units", "2"),
        (
            "\"in\nfull\",EUR\nsaw,12\nawl,7\n",
            "a header or units",
            "2,3",
        ),
        ("saw,12\nawl,7\nTOTAL:,19\n", "a total", "4"),
        ("saw,12\nSubtotal,12\nawl,7\nSumme,19\n", "a total", "3,5"),
        ("saw,12\nawl,7\nTotal for May,$19\n", "a total", "4"),
        ("saw,0.1\nawl,0.2\nadze,4\nAll tools,4.3\n", "a total", "5"),
        ("saw,12\nawl,7\n,19\n", "with no key", "4"),
        ("saw,12\nawl,7\nTotal,\n", "with no value", "4"),
        ("saw,12\ntool,each\nawl,7\n", "equal to the header", "3"),
    ] {
        let input = format!("tool,each\n{rows}");
        let notes = notes(&input, &picking(Format::Csv, "tool", "each"));
        let advice = format!("--drop-lines {lines}");
        assert!(
            matches!(&notes[..], [note] if note.contains(oddity) && note.ends_with(&advice)),
            "{rows:?} gave {notes:?}"
        );
    }
}

#[test]
fn a_header_in_tsv_is_noticed() {
    for input in ["tool\teach\nsaw\t12\nawl\t7\n", "name\tcity\nAda\tLeeds\n"] {
        let notes = notes(input, &options(Format::Tsv));
        assert!(matches!(&notes[..], [note] if note.ends_with("--drop-lines 1")));
    }
}

#[test]
fn further_columns_in_tsv_are_noticed() {
    for input in ["saw\t12\tsharp\nawl\t7\tblunt\n", "saw\t12\t\nawl\t7\t\n"] {
        let notes = notes(input, &options(Format::Tsv));
        assert!(matches!(&notes[..], [note] if note.contains("2 rows with further tabs")));
    }
}

#[test]
fn ordinary_records_get_none() {
    for input in [
        "a\t1\nb\t2\nc\t3\n",
        "a\t0\nb\t0\nc\t0\nd\t0\n",
        "a\tn/a\nb\t2\nc\t3\n",
        "name\tAda\ncity\tLeeds\n",
        "a\t[1]\nb\t[]\n",
        "Total Recall\tfilm\nsummer\tseason\n",
    ] {
        assert_eq!(notes(input, &options(Format::Tsv)), [""; 0], "{input:?}");
    }
}
