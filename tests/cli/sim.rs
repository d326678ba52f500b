//! `sim`, end to end.

use serde_json::Value;

use crate::sandbox::Sandbox;

fn sim_in(sandbox: &Sandbox, flags: &str) -> Value {
    let line = format!("sim --json --process {flags}");
    serde_json::from_slice(&sandbox.run(&line).succeeds()).unwrap()
}

fn sim(flags: &str) -> Value {
    sim_in(&Sandbox::new(), flags)
}

fn numbers(array: &Value) -> Vec<f64> {
    let items = array.as_array().unwrap().iter();
    items.map(|item| item.as_f64().unwrap()).collect()
}

/// The fraction of 60,000 bins that hold `load` balls or more.
fn tail(flags: &str, load: usize) -> f64 {
    let result = sim(&format!("{flags} --bins 60000 --trials 2"));
    numbers(&result["load_fractions"]).iter().skip(load).sum()
}

/// Each process must have a tail at least `factor` times that of the next.
#[track_caller]
fn assert_tails_fall(load: usize, factor: f64, processes: &[&str]) {
    let tails: Vec<f64> = processes.iter().map(|flags| tail(flags, load)).collect();
    let falls = tails.windows(2).all(|pair| pair[0] > factor * pair[1]);
    assert!(falls, "{processes:?}: {tails:?}");
}

#[test]
fn load_fractions_match_the_fluid_limits() {
    let two = [0.238406, 0.532090, 0.220609, 0.008889];
    let left = [0.228325, 0.547825, 0.219375, 0.004475];
    let cases: [(&str, [f64; 4]); 9] = [
        ("one-choice", [0.367879, 0.367879, 0.183940, 0.061313]),
        ("d-choice", two),
        (
            "d-choice --choices 3",
            [0.176959, 0.646589, 0.175944, 0.000508],
        ),
        ("d-left", left),
        ("ring --delta 5000", two),
        ("cliques --delta 5000", two),
        ("groups --choices 2", left),
        ("groups-unaligned --choices 2", two),
        ("bipartite --delta 50000", left),
    ];
    for (flags, expected) in cases {
        let result = sim(&format!("{flags} --bins 100000 --trials 4"));
        let measured = numbers(&result["load_fractions"]);
        for (load, expected) in expected.into_iter().enumerate() {
            let standard_error = (expected * (1.0 - expected) / 400_000.0).sqrt();
            let error = (measured[load] - expected).abs();
            assert!(error < 4.0 * standard_error, "{flags}: {measured:?}");
        }
    }
}

#[test]
fn a_higher_degree_shortens_the_tail() {
    assert_tails_fall(
        3,
        1.2,
        &[
            "one-choice",
            "ring --delta 1",
            "ring --delta 4",
            "ring --delta 64",
        ],
    );
    assert_tails_fall(
        3,
        1.2,
        &[
            "regular --delta 1",
            "regular --delta 3",
            "regular --delta 16",
        ],
    );
}

#[test]
fn an_irregular_graph_is_worse_than_a_regular_one_of_its_least_degree() {
    assert_tails_fall(4, 10.0, &["bipartite --delta 64", "ring --delta 32"]);
}

#[test]
fn cliques_drift_apart_under_a_heavy_load() {
    let gap = |flags| {
        let result = sim(&format!("{flags} --bins 256 --balls 512000 --trials 1"));
        result["max_load"].as_u64().unwrap() - 2000
    };
    assert!(gap("d-choice") <= 4);
    assert!(gap("cliques --delta 4") >= 25);
}

#[test]
fn moves_shorten_the_tail_on_every_graph() {
    for graph in [
        "ring",
        "regular --delta 4",
        "bipartite --delta 9000",
        "cliques",
    ] {
        assert_tails_fall(3, 2.0, &[graph, &format!("{graph} --moves 2")]);
    }
}

#[test]
fn aligned_groups_chosen_by_total_do_best() {
    assert_tails_fall(2, 1.05, &["groups-least-bin", "groups"]);
    assert_tails_fall(
        2,
        1.05,
        &["groups-unaligned", "groups", "groups --groups 4"],
    );
}

#[test]
fn the_tie_rule_is_reported_and_stating_the_default_changes_nothing() {
    for (process, own, other) in [
        ("d-choice", "random", "left"),
        ("d-left", "left", "random"),
        ("ring --moves 1", "random", "left"),
        ("bipartite --delta 200", "left", "random"),
        ("groups", "left", "random"),
        ("groups-unaligned", "random", "left"),
        ("groups-least-bin", "random", "left"),
    ] {
        let run = |ties: &str| sim(&format!("{process} --bins 400 {ties}"));
        let (unstated, changed) = (run(""), run(&format!("--ties {other}")));
        assert_eq!([&unstated["ties"], &changed["ties"]], [own, other]);
        assert_eq!(unstated, run(&format!("--ties {own}")));
        assert_ne!(unstated["load_fractions"], changed["load_fractions"]);
    }
    assert!(sim("one-choice --bins 9").get("ties").is_none());
}

#[test]
fn ties_to_the_left_help_only_with_choices_from_parts() {
    // The fluid limits of two choices, and of Vöcking's rule.
    for (flags, expected) in [
        ("d-choice --ties left", 0.00889),
        ("d-left --ties random", 0.00889),
        ("bipartite --delta 30000 --ties random", 0.00889),
        ("groups-least-bin --choices 2 --ties left", 0.00448),
    ] {
        let measured = tail(flags, 3);
        assert!((measured - expected).abs() < 0.001, "{flags}: {measured}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_cap_on_memory_refuses_only_what_does_not_fit() {
    let sandbox = Sandbox::new();
    for cap in ["-v 80000", "-d 24000"] {
        let run = |input: &str, flags: &str| {
            let script = format!("ulimit {cap}; {input} exec \"$0\" sim --process {flags}");
            let mut shell = sandbox.program("sh");
            shell.args(["-c", &script, env!("CARGO_BIN_EXE_twochoice")]);
            crate::sandbox::finish(&mut shell, "")
        };
        run("", "ring --bins 1000000 --balls 9").succeeds();
        run("", "ring --bins 100000000").fails(&["--bins 100000000", "memory"]);
        run("", "ring --bins 3000000 --moves 1").fails(&["--moves 1", "memory"]);
        let endless = "seq -f '%0999.0f 1' inf |";
        run(endless, "graph --edges -").fails(&["too large", "memory"]);
    }
}

#[test]
fn no_ball_is_lost_under_a_heavy_load() {
    for flags in [
        "one-choice",
        "d-left --choices 3",
        "ring --moves 2",
        "groups-unaligned",
    ] {
        let result = sim(&format!("{flags} --bins 16 --balls 16000 --trials 2"));
        let fractions = numbers(&result["load_fractions"]);
        let by_load = fractions.iter().enumerate();
        let mean: f64 = by_load.map(|(load, share)| load as f64 * share).sum();
        assert!((mean - 1000.0).abs() < 1e-6, "{flags}: {mean}");
        assert_eq!(result["max_load"], fractions.len() - 1);
    }
    assert_eq!(
        sim("ring --bins 2 --balls 140000 --trials 1")["max_load"],
        70_000
    );
}

#[test]
fn the_seed_decides_the_output() {
    let run = |seed| {
        let line = format!("sim --json --process regular --bins 2000 --moves 1 --seed {seed}");
        Sandbox::new().run(&line).succeeds()
    };
    assert_eq!(run(1), run(1));
    let fractions = |seed| sim(&format!("ring --bins 2000 --seed {seed}"))["load_fractions"].take();
    assert_ne!(fractions(1), fractions(2));
}

#[test]
fn the_spread_and_the_bound_are_reported() {
    let result = sim("one-choice --bins 1000 --trials 200");
    // The number of empty bins has variance n (1/e - 2/e²).
    let std_dev = numbers(&result["load_fractions_std_dev"])[0];
    assert!((std_dev / 0.00986 - 1.0).abs() < 0.2, "{std_dev}");
    assert_eq!(numbers(&result["max_loads"]).len(), 200);

    let bound = sim("d-left --bins 1000")["bound"].take();
    assert_eq!(bound["kind"], "asymptotic");
    assert!((bound["leading_terms"].as_f64().unwrap() - 2.008).abs() < 0.001);
    assert_eq!(sim("ring --bins 1000")["bound"]["source"], "Theorem 2.1");
    assert!(sim("ring --bins 1000 --moves 1")["bound"]["leading_terms"].is_null());

    let table = Sandbox::new()
        .run("sim --process ring --bins 1000")
        .succeeds();
    let table = String::from_utf8(table).unwrap();
    for phrase in [
        "delta 16",
        "ties random",
        "max load",
        "asymptotic",
        "balls a second",
    ] {
        assert!(table.contains(phrase), "{table}");
    }
}

#[test]
fn meaningless_and_oversized_parameters_are_refused() {
    for (flags, cause) in [
        ("ring", "needs --bins"),
        ("graph", "needs --edges"),
        ("graph --edges absent", "absent"),
        ("ring --bins 0", "bins must be"),
        ("ring --bins 1", "at least 2 bins"),
        ("ring --bins 99999999999999", "bins must be"),
        ("ring --bins 10 --balls 0", "balls must be"),
        (
            "ring --bins 10 --balls 18446744073709551615",
            "balls must be",
        ),
        ("ring --bins 10 --balls 9000000000 --json", "--json"),
        ("ring --bins 10 --trials 0", "trials must be"),
        ("ring --bins 10 --delta 0", "delta must be"),
        ("ring --bins 10 --delta 6", "half of the bins"),
        ("ring --bins 10 --choices 2", "--choices does not apply"),
        ("d-left --bins 10 --moves 1", "--moves does not apply"),
        ("one-choice --bins 9 --ties left", "--ties does not apply"),
        ("d-left --bins 9 --choices 1 --ties left", "has a choice"),
        ("d-choice --bins 10 --choices 0", "choices must be"),
        ("regular --bins 11 --delta 3", "even"),
        ("regular --bins 2000000000 --delta 4000", "memory"),
        ("regular --bins 100000 --moves 40", "moves must be"),
        ("cliques --bins 10 --delta 3", "try 9"),
        ("groups --bins 100 --choices 5", "multiple of groups"),
        ("groups --bins 100 --groups 0", "groups must be"),
        ("groups --bins 101", "try 100"),
        ("groups-unaligned --bins 10", "half of the bins"),
    ] {
        let line = format!("sim --process {flags}");
        Sandbox::new().run(&line).fails(&[cause]);
    }
}

#[test]
fn one_graph_gives_one_result_however_it_is_saved() {
    let sandbox = Sandbox::new();
    let result = |bytes: &[u8]| {
        sandbox.write("e", bytes);
        sim_in(&sandbox, "graph --edges e --moves 1")
    };
    let expected = result(b"1 2\n2 3\n1 3\n3 4\n");
    assert_eq!([&expected["bins"], &expected["edges"]], [4, 4]);
    for text in [
        "# FromNodeId\tToNodeId\n0\t7\n7\t0\n7\t7\n7 90\n0\t90\n90\t99999999999999999999999\n",
        "\u{feff}Links, 2024\r\n\r\nleft;right;w\r\n3;4;0,5\r\n1;2;1,5\r\n;;\r\n2;3;1\r\n3;1;2\r\n",
        "Id,Source,Target\n0,1,2\n1,2,3\n2,1,3\n3,3.0,4\n",
        "Roads\nfrom,to\n\"A, a\",\"B, b\"\n\"B, b\",C cc\n\"A, a\",C cc\nC cc,\"D \"\"d\"\"\"\n",
        "Weight,p,q\n9,1,2\n9,2,3\n9,1,3\n9,3,4\n",
        "a  b\nb  c\na  c\nc  d",
    ] {
        assert_eq!(result(text.as_bytes()), expected, "{text}");
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(result(&utf16), expected, "{text}");
    }
}

#[test]
fn a_faulty_edge_list_is_refused_by_line() {
    let sandbox = Sandbox::new();
    let line = "sim --process graph --edges e";
    for (text, phrases) in [
        ("# c\n1 2\n3\n2 3\n", ["line 3", "two nodes"]),
        ("1,2\n2,3\n3,1.2E+11\n", ["line 3", "1.2E+11"]),
        ("a,b\n\"b,c\nc,d\n", ["line 2", "quote"]),
        ("5 5\n", ["e: ", "no edge"]),
        ("", ["e: ", "no edge"]),
        ("caller,callee\nx,y\ny,z\n", ["line 1", "--header"]),
    ] {
        sandbox.write("e", text);
        sandbox.run(line).fails(&phrases);
    }
    assert_eq!(sim_in(&sandbox, "graph --edges e --header 1")["nodes"], 3);
    assert_eq!(sim_in(&sandbox, "graph --edges e --header 0")["nodes"], 5);
    let too_few = format!("{line} --header 1 --bins 2");
    sandbox.run(&too_few).fails(&["3 nodes"]);
}

#[test]
fn doubtful_readings_of_an_edge_list_are_reported() {
    let sandbox = Sandbox::new();
    for (text, phrase) in [
        ("1 2\n2 1\n2 2\n", "1 self-loop and 1 repeated edge"),
        ("from,to\nAnn,Bob\nann,Cy\n", "\"Ann\" and \"ann\""),
        ("from,to\na,b\n#rust,b\n", "line 3: skipped"),
        ("p,q,r\n1,2,3\n2,3,4\n", "first two columns"),
    ] {
        sandbox.write("e", text);
        let notes = sandbox.run("sim --process graph --edges e").reports();
        assert!(notes.contains(phrase), "{notes}");
    }
}
