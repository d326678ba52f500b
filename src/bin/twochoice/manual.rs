//! Shell completions and the man page, both made from the definitions of the flags.

use std::io::{self, Write};

use clap::Subcommand;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::failure::{Failure, Outcome};
use crate::output;

#[derive(Subcommand)]
pub enum Command {
    /// Print a script that completes commands and flags in a shell
    #[command(after_help = "Examples:\n  twochoice completions bash > twochoice.bash")]
    Completions {
        /// The shell that will read the script
        shell: Shell,
    },
    /// Print the man page
    #[command(after_help = "Examples:\n  twochoice man > twochoice.1")]
    Man,
}

impl Command {
    pub fn run(self, mut cli: clap::Command) -> Outcome {
        // The generator of completions panics if a write fails, so it writes to memory.
        let mut text = Vec::new();
        match self {
            Self::Completions { shell } => {
                clap_complete::generate(shell, &mut cli, "twochoice", &mut text);
            }
            Self::Man => write_man_page(cli, &mut text).map_err(Failure::error)?,
        }
        output::print_line(text.trim_ascii_end())
    }
}

/// One page with a section for each command, so that there is one file to install.
fn write_man_page(cli: clap::Command, page: &mut Vec<u8>) -> io::Result<()> {
    let mut cli = cli.disable_help_subcommand(true);
    cli.build();
    let man = Man::new(cli.clone());
    man.render_title(page)?;
    man.render_name_section(page)?;
    man.render_synopsis_section(page)?;
    man.render_options_section(page)?;
    writeln!(page, ".SH DESCRIPTION")?;
    write_examples(&cli, page)?;
    for command in cli.get_subcommands() {
        let man = Man::new(command.clone());
        let mut section = Vec::new();
        man.render_description_section(&mut section)?;
        man.render_synopsis_section(&mut section)?;
        man.render_options_section(&mut section)?;
        writeln!(
            page,
            ".SH \"TWOCHOICE {}\"",
            command.get_name().to_uppercase()
        )?;
        for line in String::from_utf8_lossy(&section).lines() {
            match line.strip_prefix(".SH ") {
                Some("DESCRIPTION") => {}
                Some(heading) => writeln!(page, ".SS {heading}")?,
                None => writeln!(page, "{line}")?,
            }
        }
        write_examples(command, page)?;
    }
    Ok(())
}

/// The text that ends a command's help, with its lines as they are.
fn write_examples(command: &clap::Command, page: &mut Vec<u8>) -> io::Result<()> {
    let text = command
        .get_after_help()
        .map(ToString::to_string)
        .unwrap_or_default();
    let text = text.replace('\\', "\\e").replace('-', "\\-");
    writeln!(page, ".PP\n.nf\n{text}\n.fi")
}
