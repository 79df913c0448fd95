//! `zunion generate`: the manual page and shell completions, made from the command line's own
//! definition so that they stay up to date.

use std::io::{self, Write};

use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::Roff;

use super::Outcome;

const CLOSING_SECTIONS: &str = include_str!("manual.roff");

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Print the manual page, as roff
    Man,
    /// Print a shell's completions
    Completions {
        /// The shell that will read them
        shell: Shell,
    },
}

pub(super) fn run(command: Command, mut program: clap::Command) -> Outcome {
    // Written to memory first, because clap_complete panics on a write error such as a closed pipe.
    let mut text = Vec::new();
    match command {
        Command::Man => write_manual(program, &mut text)?,
        Command::Completions { shell } => clap_complete::generate(shell, &mut program, "zunion", &mut text),
    }
    io::stdout().write_all(&text)?;
    Ok(())
}

/// Writes one page for all the commands. clap_mangen alone would write a page for each command.
fn write_manual(program: clap::Command, page: &mut Vec<u8>) -> io::Result<()> {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    let version = env!("CARGO_PKG_VERSION");
    writeln!(page, r#".TH ZUNION 1 "" "zunion {version}" "User Commands""#)?;
    let man = Man::new(program.clone());
    man.render_name_section(page)?;
    man.render_synopsis_section(page)?;
    man.render_options_section(page)?;
    writeln!(page, ".SH COMMANDS")?;
    write_commands(&program, page)?;
    page.write_all(CLOSING_SECTIONS.as_bytes())
}

fn write_commands(command: &clap::Command, page: &mut Vec<u8>) -> io::Result<()> {
    if command.has_subcommands() {
        let mut shown = command.get_subcommands().filter(|command| !command.is_hide_set());
        return shown.try_for_each(|command| write_commands(command, page));
    }
    let usage = command.clone().render_usage().to_string();
    let usage = usage.lines().next().map(|line| line.trim_start_matches("Usage: "));
    Roff::new().control("SS", usage).to_writer(page)?;
    let man = Man::new(command.clone());
    for render in [Man::render_description_section, Man::render_options_section] {
        let mut section = Vec::new();
        render(&man, &mut section)?;
        // Drops each section's heading, so that its text becomes a paragraph under the command's heading.
        for line in String::from_utf8_lossy(&section).lines() {
            writeln!(page, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
        }
    }
    Ok(())
}
