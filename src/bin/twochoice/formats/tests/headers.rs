//! Which row of a CSV file is the header.

use super::super::{HeaderPlace, LeftOut};
use super::{Format, ReadOptions, assert_fails, assert_reads, notes, options, picking, read};

const TOOLS: [(&str, &str); 2] = [("saw", "12"), ("awl", "7")];

fn with_header(header: HeaderPlace) -> ReadOptions {
    ReadOptions {
        header,
        ..options(Format::Csv)
    }
}

#[test]
fn a_guess_is_told_and_a_stated_header_is_not() {
    let input = "tool,cost\nsaw,12\nawl,7\n";
    assert_eq!(
        notes(input, &options(Format::Csv)),
        [
            "took line 1 (\"tool\", \"cost\") as the header, so the first record has key \"saw\" \
             and value \"12\"; if there is no header, add --no-header"
        ]
    );
    assert_eq!(notes(input, &with_header(HeaderPlace::Line(1))), [""; 0]);
    let named = picking(Format::Csv, "tool", "cost");
    assert_eq!(notes(input, &named), [""; 0]);
    assert_eq!(
        notes(&format!("Stock,May\n{input}"), &named),
        ["skipped line 1 (\"Stock\", \"May\") as a title"]
    );
}

#[test]
fn a_row_that_is_more_like_a_header_stops_the_load() {
    for (above, line) in [
        ("Stock list,2031\ntool,each\n", 2),
        ("Stock list,May\nname,price\n", 2),
        ("Stock list,2031\nShop,North\n\nname,price\n", 4),
        ("Details,Values\nname,price\n", 2),
    ] {
        let input = format!("{above}saw,12\nawl,7\n");
        assert_fails(&input, &options(Format::Csv), 1, "a title or the header");
        assert_fails(
            &input,
            &options(Format::Csv),
            1,
            &format!("add --header-line {line}"),
        );
        assert_reads(&input, &with_header(HeaderPlace::Line(line)), &TOOLS);
    }
    let words = "Staff,2031\nname,town\nAda,Leeds\n";
    assert_fails(
        words,
        &options(Format::Csv),
        1,
        "line 2 (\"name\", \"town\")",
    );
}

#[test]
fn an_unusual_first_record_does_not() {
    for input in [
        "tool,each\nnail,free\nsaw,12\nawl,7\n",
        "tool,2031\nnail,n/a\nsaw,12\nawl,7\n",
        "what,is\nname,Ada\nage,36\nfloor,2\n",
        "en,de\nname,Name\ncode,Code\nsaw,Säge\n",
        ",cost\n0,free\n1,12\n2,7\n",
    ] {
        assert_eq!(
            read(input, &options(Format::Csv)).unwrap().len(),
            3,
            "{input}"
        );
    }
}

#[test]
fn a_file_may_have_no_header() {
    let none = with_header(HeaderPlace::Absent);
    for input in [
        "saw,12\nawl,7\n",
        "\n,\nsaw;12\r\nawl;7",
        "Stock\nsaw\t12\nawl\t7\n",
        "sep=:\nsaw:12\nawl:7\n",
    ] {
        assert_reads(input, &none, &TOOLS);
    }
    let mut picked = ReadOptions {
        header: HeaderPlace::Absent,
        ..picking(Format::Csv, "3", "1")
    };
    assert_reads("12,x,saw\n7,y,awl\n", &picked, &TOOLS);
    picked.key = Some("saw".into());
    assert_fails("12,x,saw\n", &picked, 1, "number, from 1 to 3");

    let doubtful = "Lee, A;1,5\nRoy, B;2,5\n";
    assert_fails(doubtful, &none, 1, "add --separator ';'");
    let stated = ReadOptions {
        separator: Some(';'),
        ..none
    };
    assert_reads(doubtful, &stated, &[("Lee, A", "1,5"), ("Roy, B", "2,5")]);
}

#[test]
fn a_stated_line_may_lie_below_anything() {
    let input = format!("sep=:\n\"open\n{}t:c\nsaw:12\nawl:7\n", "a,b\n".repeat(300));
    assert_reads(&input, &with_header(HeaderPlace::Line(303)), &TOOLS);
    for line in [1, 3, 9] {
        let options = with_header(HeaderPlace::Line(line));
        assert_fails("Stock\nt,c\n\nsaw,12\n", &options, line, "no header");
    }
}

#[test]
fn records_below_many_empty_rows_are_not_lost() {
    let input = format!("{}t,c\nsaw,12\nawl,7\n", ",\n".repeat(300));
    assert_fails(&input, &options(Format::Csv), 301, "--header-line 301");
    assert_reads(",\n".repeat(300), &options(Format::Csv), &[]);
}

#[test]
fn lines_can_be_left_out() {
    let options = ReadOptions {
        left_out: LeftOut::new(1, vec![6, 3]),
        ..options(Format::Csv)
    };
    assert_reads("a,b,c\nt,c\n,$\nsaw,12\nawl,7\n\"end", &options, &TOOLS);
}
