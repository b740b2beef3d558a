//! Shell completions and the manual page, both made from the definition of the command line.

use std::io;

use clap::CommandFactory;
use clap_mangen::Man;

use super::Cli;
use crate::Error;

pub(super) fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "tapsim", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

/// One page that covers every command.
pub(super) fn man_page() -> Result<String, Error> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    let mut page = Vec::new();
    let render = |page: &mut Vec<u8>| -> io::Result<()> {
        let man = Man::new(command.clone());
        man.render_title(page)?;
        man.render_name_section(page)?;
        man.render_synopsis_section(page)?;
        man.render_description_section(page)?;
        command.get_subcommands().try_for_each(|subcommand| render_command(subcommand, page))?;
        man.render_extra_section(page)
    };
    render(&mut page).map_err(Error::run)?;
    let exit_status = ".SH \"EXIT STATUS\"\n2 for a bad scenario or flag, 1 for a run that fails, \
                       and otherwise COMMAND's status, or 0 without one.\n";
    Ok(String::from_utf8_lossy(&page).replace(".SH EXTRA", ".SH EXAMPLE") + exit_status)
}

fn render_command(command: &clap::Command, page: &mut Vec<u8>) -> io::Result<()> {
    let (man, mut sections) = (Man::new(command.clone()), Vec::new());
    man.render_synopsis_section(&mut sections)?;
    man.render_description_section(&mut sections)?;
    man.render_options_section(&mut sections)?;
    let title = command.get_bin_name().unwrap_or(command.get_name()).to_uppercase();
    let sections =
        String::from_utf8_lossy(&sections).replace(".SH SYNOPSIS", &format!(".SH \"{title}\""));
    page.extend(sections.replace(".SH DESCRIPTION", ".PP").replace(".SH OPTIONS", ".PP").bytes());
    command.get_subcommands().try_for_each(|subcommand| render_command(subcommand, page))
}
