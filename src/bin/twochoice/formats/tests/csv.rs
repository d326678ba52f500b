//! Separators, titles, quotes and columns.

use proptest::prelude::*;

use super::{Format, ReadOptions, assert_fails, assert_reads, options, picking, read};

fn columns(key: &str, value: &str) -> ReadOptions {
    picking(Format::Csv, key, value)
}

#[test]
fn layouts_give_the_same_records() {
    for input in [
        "k,v\na,1\nb,2\n",
        "k;v\r\na;1\r\nb;2",
        "k\tv\ra\t1\rb\t2\r",
        "k|v\na|1\nb|2\n",
        "sep=:\nk:v\na:1\nb:2\n",
        "\u{feff}\"sep=;\"\nk;v\na;1\nb;2\n",
        "\n,\nk,v\n\na,1\n,\n \nb,2\n,\n",
        "k, v\na , 1\nb, \"2\"\n",
        "k,v\na,1,\nb,2,\n",
        "k,v,note\na,1\nb,2,x\n",
        "k,v,price\n,,$\na,1,5\nb,2,6\n ,,11\n",
        ",v\na,1\nb,2\n",
        "Prices\nk,v\na,1\nb,2\n",
        "Prices,,\n,,\nk,v,w\na,1,\nb,2,\n",
        "\"Prices, March\"\nk,v\na,1\nb,2\n",
        "Prices, March\nk;v\na;1\nb;2\n",
        "Prices, March\nk,v,w\na,1,x\nb,2,y\n",
        "Date,Monday\n\nk,v,w\na,1,x\nb,2,y\n",
        "k,v,w\na,1,x;y;z;w\nb,2,x;y;z;w\n",
    ] {
        assert_reads(input, &options(Format::Csv), &[("a", "1"), ("b", "2")]);
    }
}

#[test]
fn cells_keep_their_bytes() {
    let csv = options(Format::Csv);
    assert_reads(
        "k;v\na;1,5\nb; 2,5 \n",
        &csv,
        &[("a", "1,5"), ("b", " 2,5 ")],
    );
    let quoted = "k,v\r\n\"a,\"\"b\",\"1\r\n\n2\"\r\n5\" nail,\r\n";
    assert_reads(quoted, &csv, &[("a,\"b", "1\r\n\n2"), ("5\" nail", "")]);
}

#[test]
fn a_file_without_records_is_empty() {
    for input in ["", "\n\n", "k,v", ";;\n", "sep=;\n"] {
        assert_reads(input, &options(Format::Csv), &[]);
    }
}

#[test]
fn faulty_rows_are_refused_at_their_line() {
    for (input, line, words) in [
        ("k,v\na,1\nb,\"2\nc,3\n", 3, "never closed"),
        (
            "k,v\na,\"1\nb,\"2\"\n",
            2,
            "followed by \"2\\\"\" on line 3",
        ),
        ("k,v\na,1,5\nb,2\n", 2, "put quotes"),
        ("k,v\na,\"1\n\"\nb\n", 4, "complete the row"),
        ("k,v\na,x;y\nb,1,z;w\nc,2,e;f\n", 3, "put quotes"),
        ("\nk\na\n", 2, "no header"),
    ] {
        assert_fails(input, &options(Format::Csv), line, words);
    }
}

#[test]
fn names_settle_what_is_ambiguous() {
    for (input, value, words) in [
        (
            "Prices, March\nk,v\na,\"1,5\"\n",
            "v",
            "title or the header",
        ),
        (
            "Date,Monday\nk,v,w\na,\"1,5\",x\n",
            "v",
            "title or the header",
        ),
        ("k;v,EUR\na;1,5\n", "v,EUR", "',' or ';'"),
    ] {
        assert_fails(input, &options(Format::Csv), 1, words);
        assert_reads(input, &columns("k", value), &[("a", "1,5")]);
    }
}

#[test]
fn columns_go_by_name_or_number() {
    let input = "id,Name,2024,x,x\n1,a,b,c,d\n2,e,f,g,h\n";
    assert_reads(input, &columns("name", "5"), &[("a", "d"), ("e", "h")]);
    assert_reads(input, &columns("2024", "id"), &[("b", "1"), ("f", "2")]);
    assert_fails(
        input,
        &columns("0", "2"),
        1,
        "the columns are 1 \"id\", 2 \"Name\"",
    );
    assert_fails(input, &columns("id", "x"), 1, "several columns");
    assert_fails(
        input,
        &columns("e", "f"),
        1,
        "--key \"e\" matches no column",
    );
    let key_only = ReadOptions {
        value: None,
        ..columns("Name", "")
    };
    assert_fails(input, &key_only, 1, "both key and value");
}

proptest! {
    #[test]
    fn reads_what_the_csv_crate_writes(
        records in prop::collection::vec(("[a,;\t\"\r\n ]{0,4}k", "[é,;|\t\"\r\n ]{0,6}"), 0..200),
        separator in prop::sample::select(&b",;\t|"[..]),
    ) {
        let mut writer = ::csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
        writer.write_record(["key", "value"]).unwrap();
        for (key, value) in &records {
            writer.write_record([key, value]).unwrap();
        }
        let expected = records.into_iter().map(|(key, value)| (key.into(), value.into())).collect();
        prop_assert_eq!(read(writer.into_inner().unwrap(), &options(Format::Csv)), Ok(expected));
    }
}
