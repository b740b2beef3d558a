//! The main job from end to end: the command line, the scenario file, both loops, and real hosts.

#[path = "../support/mod.rs"]
mod support;

mod changes;
mod commands;
mod compatibility;
mod idle_settings;
mod manual;
mod merging;
mod oversize;
mod real_hosts;
mod scenario_file;
mod spellings;
mod virtual_time;
mod wall_clock;
