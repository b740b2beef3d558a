//! What a scenario gives to the COMMAND that it is run with, and leaves to it.

use std::ffi::OsString;

use tapsim_core::engine::Seed;

use super::Scenario;

/// What marks the changes that this COMMAND made, in a resolved scenario.
pub(crate) fn command_hash(command: &[OsString]) -> String {
    let words = command.iter().map(|word| word.to_string_lossy());
    format!("{:016x}", words.fold(Seed::new(0), |seed, word| seed.child(&word)).salt())
}

/// `key` as a shell can spell it after `prefix`: `link.wan.rate` becomes `LINK_WAN_RATE`.
pub(crate) fn variable_name(prefix: &str, key: &str) -> String {
    let spell = |it: char| if it.is_ascii_alphanumeric() { it.to_ascii_uppercase() } else { '_' };
    prefix.chars().chain(key.chars().map(spell)).collect()
}

fn param_variable(name: &str) -> String {
    variable_name("TAPSIM_PARAM_", name)
}

impl Scenario {
    /// The scenario without the recorded changes that `command` will make again.
    pub(crate) fn for_command(mut self, command: &[OsString]) -> Self {
        if !command.is_empty() {
            self.document.has_command = true;
            let skipped = self.document.remove_issued_by(&command_hash(command));
            if skipped > 0 {
                tracing::info!(
                    "{skipped} recorded changes are left to the command, which made them"
                );
            }
        }
        self
    }

    /// The parameters, as the commands in real nodes get them.
    pub(crate) fn environment(&self) -> Vec<(OsString, OsString)> {
        let params = self.document.params();
        params.map(|(name, value)| (param_variable(name).into(), value.into())).collect()
    }

    /// A misspelt parameter would do nothing, unless a script that `command` runs reads it.
    pub(crate) fn unused_param_warnings(&self, command: &[OsString]) -> Vec<String> {
        let is_unnamed = |name: &str| {
            let variable = param_variable(name);
            !command.is_empty()
                && command.iter().all(|word| !word.to_string_lossy().contains(&variable))
        };
        let warning = |name| {
            let variable = param_variable(name);
            format!(
                "the scenario does not use the parameter `{name}`; the command has it as ${variable}"
            )
        };
        self.document.unused_params(is_unnamed).into_iter().map(warning).collect()
    }
}
