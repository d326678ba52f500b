//! JSON Lines.

use super::{Format, assert_fails, assert_reads, options, picking};

#[test]
fn a_string_gives_its_contents_and_any_other_value_its_text() {
    for (json, stored) in [
        (r#""a\t\"\u00e9\ud83e\udd80""#, "a\t\"é🦀"),
        (r#""""#, ""),
        ("1.50", "1.50"),
        (
            "123456789012345678901234567890",
            "123456789012345678901234567890",
        ),
        ("true", "true"),
        (
            r#"{"z": [1, "\n"], "id": 2}"#,
            r#"{"z": [1, "\n"], "id": 2}"#,
        ),
    ] {
        let input = format!("\u{feff} {{\"v\" : {json} , \"x\":{{}}, \"\\u0069d\":{json}}}\r\n \n");
        assert_reads(
            input,
            &picking(Format::Jsonl, "id", "v"),
            &[(stored, stored)],
        );
    }
    let input = r#"{"value":null,"key":7}"#;
    assert_reads(input, &options(Format::Jsonl), &[("7", "null")]);
    assert_reads(input, &picking(Format::Jsonl, "key", "key"), &[("7", "7")]);
}

#[test]
fn a_faulty_line_is_refused_with_its_cause() {
    for (line, words) in [
        (
            r#"{"id":1,"name":2}"#,
            r#"no field "key", only ["id", "name"]"#,
        ),
        (r#"{"key":1,"key":2,"value":3}"#, "twice"),
        (r#"{"key":null,"value":3}"#, "is null"),
        (r#"[{"key":1,"value":2}]"#, "JSON array"),
        ("{", "several lines"),
        (r#"{"key":1,"value":2},"#, "comma"),
        (
            r#"{"key":1,"value":2}{"key":3,"value":4}"#,
            "trailing characters",
        ),
        (r#"{"key":1,"value": NaN}"#, "no NaN"),
        (r#"{"key":1,"value":-Infinity}"#, "no NaN"),
        (r#"{"key":1,"value":"\ud83e"}"#, "--drop-lines 2"),
        ("// saved on Monday", "--drop-lines 2"),
    ] {
        let input = format!("{{\"key\":0,\"value\":0}}\n{line}\n");
        assert_fails(input, &options(Format::Jsonl), 2, words);
    }
}

#[test]
fn the_other_readers_recognise_it() {
    for format in [Format::Tsv, Format::Csv] {
        for (input, words) in [
            ("{\"a\":1,\"b\":2}\n", "--format jsonl"),
            ("[{\"a\":1,\"b\":2},{\"a\":3,\"b\":4}]", "jq -c '.[]'"),
            ("[\n\t{\n\t\t\"a\": 1,\n", "jq -c '.[]'"),
            ("{\n\t\"a\": 1,\n\t\"b\": 2\n}\n", "jq -c ."),
        ] {
            assert_fails(input, &options(format), 1, words);
        }
    }
}
