//! `--help`, completions and the man page.

use crate::sandbox::{Sandbox, finish};

fn text(dir: &Sandbox, line: &str) -> String {
    String::from_utf8(dir.run(line).succeeds()).unwrap()
}

#[test]
fn each_command_has_an_example_and_a_section_and_gives_its_defaults() {
    let dir = Sandbox::new();
    let (overview, page) = (text(&dir, "--help"), text(&dir, "man"));
    let listed = overview
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1);
    let commands: Vec<_> = listed
        .map_while(|line| line.split_whitespace().next())
        .collect();
    assert!(commands.contains(&"load") && commands.contains(&"man"));
    for command in commands.into_iter().filter(|&command| command != "help") {
        let help = text(&dir, &format!("{command} --help"));
        let (flags, examples) = help.split_once("\nExamples:\n").expect(command);
        assert!(
            examples.contains(&format!("twochoice {command} ")),
            "{help}"
        );
        for flag in flags.split("\n      --").skip(1) {
            let takes_value = flag
                .split(' ')
                .nth(1)
                .is_some_and(|word| word.starts_with('<'));
            assert!(
                !takes_value || flag.contains("[default: ") || flag.contains("; required"),
                "{command} --{flag}"
            );
        }
        assert!(page.contains(&format!(".SH \"TWOCHOICE {}\"", command.to_uppercase())));
    }
    assert!(page.contains(".TH twochoice 1") && page.contains("\\-\\-no\\-header"));
}

#[test]
fn the_help_gives_the_settings_that_a_new_table_gets() {
    let dir = Sandbox::new();
    dir.run("load t").succeeds();
    let stat: serde_json::Value = text(&dir, "stat t --json").parse().unwrap();
    let help = text(&dir, "load --help");
    for setting in ["placement", "delta", "moves", "choice"] {
        let (_, flag) = help.split_once(&format!("  --{setting} <")).unwrap();
        let (_, default) = flag.split_once("[default: ").unwrap();
        let actual = stat[setting].to_string().replace('"', "");
        assert_eq!(default.split_once(']').unwrap().0, actual);
    }
}

#[test]
fn completions_offer_the_flags() {
    let dir = Sandbox::new();
    for shell in ["zsh", "fish", "powershell", "elvish"] {
        assert!(text(&dir, &format!("completions {shell}")).contains("no-header"));
    }
    if cfg!(target_os = "linux") {
        let script = text(&dir, "completions bash")
            + "COMP_WORDS=(twochoice load --no-h) COMP_CWORD=2\n\
               _twochoice twochoice --no-h load; echo $COMPREPLY";
        assert_eq!(
            finish(&mut dir.program("bash"), script).succeeds(),
            b"--no-header\n"
        );
    }
}
