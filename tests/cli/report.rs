//! `report`, end to end.

use serde_json::Value;

use crate::sandbox::Sandbox;

#[test]
fn the_page_stands_alone_and_has_every_plot() {
    let sandbox = Sandbox::new();
    let folder = if cfg!(windows) { "a&b" } else { "a&b<i>" };
    std::fs::create_dir(sandbox.path(folder)).unwrap();
    let args = [
        "report",
        "--quick",
        "--json",
        "--out",
        "page.html",
        "--dir",
        folder,
    ];
    let json: Value = serde_json::from_slice(&sandbox.run_args(&args).succeeds()).unwrap();
    let page = String::from_utf8(sandbox.read("page.html")).unwrap();

    // The plot of measured latency needs a real disk.
    let plots = json["plots"].as_array().unwrap();
    assert_eq!(
        plots.len(),
        9 - page.matches("Latency was not measured").count()
    );
    assert_eq!(page.matches("<svg").count(), plots.len());
    for plot in plots {
        for text in ["title", "x", "y"] {
            let text = plot[text].as_str().unwrap();
            assert!(page.contains(&text.replace('\'', "&#39;")), "{text}");
        }
    }
    let one_choice = &plots[0]["series"][0];
    let occupied = one_choice["points"][0][1].as_f64().unwrap();
    assert!((occupied - 0.632).abs() < 0.01, "{one_choice}");

    // The order that the caption gives for 0.7 balls in a bin.
    let crowded = [0, 1, 2, 3].map(|line| plots[1]["series"][line]["points"][3][1].as_f64());
    assert!(crowded.is_sorted_by(|a, b| a > b), "{crowded:?}");

    assert!(page.contains("a&amp;b"));
    for absent in [
        "a&b", "<i>", "<script", "<link", "<img", "src=", "href=", "NaN",
    ] {
        assert!(!page.contains(absent), "{absent}");
    }
    assert_eq!(sandbox.files(), [folder, "page.html"]);
    assert_eq!(std::fs::read_dir(sandbox.path(folder)).unwrap().count(), 0);
}

#[test]
fn a_bad_path_is_named_and_harms_no_page() {
    let sandbox = Sandbox::new();
    sandbox
        .run("report --out missing/page.html")
        .fails(&["missing/page.html"]);
    sandbox.write("old.html", "old");
    for page in ["old.html", "new.html"] {
        sandbox
            .run(&format!("report --out {page} --dir nowhere"))
            .fails(&["nowhere"]);
    }
    assert_eq!(sandbox.files(), ["old.html"]);
    assert_eq!(sandbox.read("old.html"), b"old");
}
