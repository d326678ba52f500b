//! The files that `sim --process graph` reads, and those that it refuses.

use serde_json::Value;

use crate::sandbox::{Finished, Sandbox};

/// Nodes, edges, and the least and greatest degree.
type Shape = [u64; 4];

/// A triangle with a tail: 1–2, 1–3, 2–3 and 3–4.
const PAW: Shape = [4, 4, 1, 3];

/// Gives `text` through standard input, so that no extension helps.
fn pipe(text: &str, flags: &str) -> Finished {
    let line = format!("sim --process graph --trials 1 --json --edges - {flags}");
    Sandbox::new().feed(&line, text)
}

#[track_caller]
fn shape(finished: Finished) -> Shape {
    let result: Value = serde_json::from_slice(&finished.succeeds()).unwrap();
    ["nodes", "edges", "min_degree", "max_degree"].map(|field| result[field].as_u64().unwrap())
}

/// The paw, with each edge written as `pattern`, in which A and B are its ends and N its index.
fn paw(pattern: &str, names: [&str; 4]) -> String {
    let line = |(index, (a, b)): (usize, (usize, usize))| {
        let line = pattern.replace('N', &index.to_string());
        line.replace('A', names[a]).replace('B', names[b]) + "\n"
    };
    let edges = [(0, 1), (0, 2), (1, 2), (2, 3)];
    edges.into_iter().enumerate().map(line).collect()
}

const NUMBERS: [&str; 4] = ["1", "2", "3", "4"];
const WORDS: [&str; 4] = ["ash", "elm", "fir", "oak"];
const PHRASES: [&str; 4] = ["red ash", "elm", "noble fir", "cork oak"];
const TUPLES: [&str; 4] = ["(0, 0)", "(0, 1)", "('x y', 1)", "(1, 1)"];

#[test]
fn attributes_weights_and_arrows_are_no_nodes() {
    let spaced = [
        "A B {}",
        "A B {'weight': 3, 'a b': 'x, y; :)'}",
        "A B 0.5",
        "A B # seen twice, or more",
        "A->B",
        "A--B",
    ];
    let delimited = [
        "A,B,{'weight': 3, 'a b': 'x, y'}",
        "A\tB\t-1\t170000000N",
        "A|B|{}",
        "- A -> B",
        "A -> B",
        "A -- B;",
        "A<->B",
        "A => B [weight=2, color=red]",
        "A→B: 7",
    ];
    let all = [&spaced[..], &delimited].concat();
    for (names, patterns) in [
        (NUMBERS, &all[..]),
        (WORDS, &all),
        (TUPLES, &all),
        (PHRASES, &delimited),
    ] {
        for pattern in patterns {
            let text = paw(pattern, names);
            assert_eq!(shape(pipe(&text, "")), PAW, "{text}");
        }
    }
}

#[test]
fn a_header_says_where_the_ends_are() {
    for (header, pattern) in [
        (",source,target", "N,A,B"),
        (",weight,target,source", "N,5,B,A"),
        (",u,v", "N,A,B"),
        (",0,1", "N,A,B"),
        (" source target", "N A B"),
        ("   source  target  weight", "N  A  B  5"),
        ("Unnamed: 0,u,v,weight", "N,A,B,0.5"),
        ("| from | to |\n|---|---|", "| A | B |"),
    ] {
        for names in [NUMBERS, WORDS] {
            let text = format!("{header}\n{}", paw(pattern, names));
            assert_eq!(shape(pipe(&text, "")), PAW, "{text}");
        }
    }
    // These headings are nodes.
    let text = paw("A B", ["go", "stop", "start", "end"]);
    assert_eq!(shape(pipe(&text, "")), PAW);
}

#[test]
fn adjacency_lists_and_sparse_matrices_are_read_where_they_say_what_they_are() {
    for text in [
        "a: b c\nb: c\nc: d\nd:\n",
        "1: [2, 3]\n2: [1, 3]\n3: [1, 2, 4]\n4: [3]\n",
        "1:2,3\n2:3\n3:4\n",
        "red ash: elm, noble fir\nelm: noble fir\nnoble fir: cork oak\n",
        "%%MatrixMarket matrix coordinate real symmetric\n%\n4 4 4\n2 1 .5\n3 1 2\n3 2 1\n4 3 1\n",
    ] {
        assert_eq!(shape(pipe(text, "")), PAW, "{text}");
    }
    let with_a_lone_node = "%%MatrixMarket matrix coordinate pattern general\n4 4 1\n1 2\n";
    assert_eq!(shape(pipe(with_a_lone_node, "")), [4, 1, 0, 1]);
    let sandbox = Sandbox::new();
    sandbox.write("paw.adjlist", "1 2 3\n2 3\n3 4\n4\n");
    let line = "sim --process graph --json --edges paw.adjlist";
    assert_eq!(shape(sandbox.run(line)), PAW);
}

#[test]
fn an_ambiguous_file_is_refused_with_advice_that_works() {
    let adjacency = "--format adjacency";
    for (text, advice, expected) in [
        ("1 2 3\n2 3\n3 4\n", adjacency, PAW),
        ("1 2 9\n2 3\n3 1\n4 3\n", "--format edges", PAW),
        ("a,b,c\nb,c\nc,d\nd\n", adjacency, PAW),
        ("1\t2,3\n2\t3\n3\t4\n", adjacency, PAW),
        ("a -> b, c\nb -> c\nc -> d\n", adjacency, PAW),
        ("1 2 4\n2 1 3\n3 2 4\n4 1 3\n", adjacency, [4, 4, 2, 2]),
        ("0 1 2 3\n1 2 3\n2 3\n3\n", adjacency, [4, 6, 3, 3]),
        ("0 1 2 3\n1\n2\n3\n", adjacency, [4, 3, 1, 3]),
        ("hub a b c\n", adjacency, [4, 3, 1, 3]),
        (&paw("N,A,B", NUMBERS), "--columns 2,3", PAW),
        (&paw("N A B", WORDS), "--columns 2,3", PAW),
        (&paw("A likes B", WORDS), "--columns 1,3", PAW),
        (&paw("0.N,A,B", NUMBERS), "--columns 2,3", PAW),
        (
            "from to\n0 5 6\n1 5 7\n2 6 7\n3 7 8\n",
            "--columns 2,3",
            PAW,
        ),
        ("1 5 6\n2 5 7\n3 6 7\n4 7 8\n", "--columns 2,3", PAW),
        ("id,u,v\n1,2,3\n2,3,4\n3,4,2\n4,2,1\n", "--columns 2,3", PAW),
        ("1 2 4\n2 1 3\n3 4 2\n4 3 1\n", adjacency, [4, 4, 2, 2]),
        ("4 4\n0 1\n0 2\n1 2\n2 3\n", "--header 1", PAW),
        ("hub 3\n1 2\n2 3\n3 1\n", "--header 0", PAW),
    ] {
        pipe(text, "").fails(&[advice]);
        assert_eq!(shape(pipe(text, advice)), expected, "{text}");
    }
}

#[test]
fn what_was_assumed_is_said() {
    for (text, phrase) in [
        ("1 2 3\n2 3 1\n3 4 1\n3 1 2\n", "--format adjacency"),
        ("Roads of Kent\n1 2\n2 3\n", "\"Roads of Kent\""),
        ("0,1\n5,6\n6,7\n", "--header 1"),
        ("0,1\n0,2\n1,2\n", "--header 1"),
        ("Zoë a\nZoe\u{308} a\n", "different nodes"),
        ("a b,c\na\u{a0}ｂ,c\n", "different nodes"),
    ] {
        let notes = pipe(text, "").reports();
        assert!(notes.contains(phrase), "{notes}");
    }
    assert_eq!(pipe(&paw("A B {}", WORDS), "").reports(), "");
}

#[test]
fn other_formats_are_named() {
    for (text, name) in [
        ("0 1 1\n1 0 1\n1 1 0\n", "matrix"),
        ("0,2.5,0,1\n0,0,3,0\n4,0,0,2\n0,7,0,0\n", "matrix"),
        (",a,b\na,0,1\nb,1,0\n", "matrix"),
        ("a b c\n0 2 3\n2 0 0\n3 0 0\n", "matrix"),
        ("a 0 2 3\nb 2 0 0\nc 3 0 0\n", "matrix"),
        ("#x\n1 2\n2 {}\n3 {}\n2 0\n3 0\n", "multiline adjacency"),
        ("a 1\nb\nb 0\n", "multiline adjacency"),
        ("a: b 4, c 2\nb: c 1\n", "weighted adjacency"),
        ("#N/A,b\nb,c\n", "spreadsheet's error"),
        ("1E+1,20\n2E+1,30\n", "not a whole number"),
        ("a -> b -> c\n", "several arrows"),
        (&paw("A B {}", PHRASES), "names have spaces"),
        ("from to\nred ash elm\nelm oak\n", "names have spaces"),
        ("/* x */\nstrict graph \"g\"\n{\na -- b\n}\n", "DOT"),
        ("digraph{a->b}", "DOT"),
        (">>graph6<<IheA@GUAo\n", "graph6"),
        ("<?xml version='1.0'?>\n<graphml>\n", "GraphML"),
        ("<?xml version='1.0'?>\n<gexf version=\"1.2\">\n", "GEXF"),
        ("Creator \"x\"\ngraph\n[\nnode [ id 0 ]\n]\n", "GML"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "Pajek"),
        ("{\"links\": [[1, 2]]}", "JSON"),
        ("[1, 2]\n[2, 3]\n", "JSON"),
        ("c x\np edge 2 1\ne 1 2\n", "DIMACS"),
        ("1 a\n2 b\n#\n1 2\n", "TGF"),
        ("% bip unweighted\n1 1\n1 2\n", "KONECT"),
        (
            "%%MatrixMarket matrix array real general\n1 1\n0\n",
            "dense",
        ),
        ("%%MatrixMarket matrix coordinate\n2 3 1\n1 2\n", "square"),
        (
            "%%MatrixMarket matrix coordinate\n3 3 2\n1 2\n",
            "but has 1",
        ),
    ] {
        pipe(text, "").fails(&["standard input", name]);
    }
}

#[test]
fn edges_that_resemble_another_format_are_read() {
    for (text, expected) in [
        ("1 2 3\n2 3 4\n3 4 5\n", [4, 3, 1, 2]),
        ("0 1 1\n1 2 1\n2 0 1\n", [3, 3, 2, 2]),
        ("1 2 3\n2 3 1\n3 1 2\n", [3, 3, 2, 2]),
        ("u,v,w\n0,1,2\n1,2,3\n2,3,1\n", [4, 3, 1, 2]),
        ("id,parent id,size\n1,0,7\n2,1,9\n3,1,8\n", [4, 3, 1, 3]),
        ("graph tree {}\ngraph path {'n': 1}\n", [3, 2, 1, 2]),
        ("go:1 go:2\ngo:2 go:3\n", [3, 2, 1, 2]),
        ("Up: 2,Ann\nUp: 2,Bob\nCars: 3,Ann\n", [4, 3, 1, 2]),
        ("a - 1,b - 2\nb - 2,c--3\n", [3, 2, 1, 2]),
    ] {
        assert_eq!(shape(pipe(text, "")), expected, "{text}");
    }
}

#[test]
fn text_that_could_go_on_for_ever_is_cut_short() {
    let long = "x".repeat(1 << 20);
    pipe(&format!("1 2\n2 3 {long}\n"), "").fails(&["line 2", "limit"]);
    pipe(&long.repeat(2), "").fails(&["line 1", "limit"]);
    let comments = format!("#{}\n", &long[1..]).repeat(17);
    pipe(&comments, "").fails(&["without an edge", "16 MiB"]);
}
