//! How much memory a running program holds.

use super::Running;

impl Running {
    /// A figure of `/proc/PID/status`: `VmRSS` for now, `VmHWM` for the peak.
    pub fn memory_kb(&self, field: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        let line = status.lines().find(|line| line.starts_with(field)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse().unwrap()
    }
}
