//! Turns on the forwarding that NAT needs, and off again when the process ends in any way.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use crate::Error;
use crate::open::nftables::Table;

/// Every shell's TAP starts with this, so that one shell's rules let another's traffic pass.
pub const INTERFACE_PREFIX: &str = "tapsim";

const SETTINGS: &str = "/proc/sys/net/ipv4/conf";

/// Whether the host is a router already, so that a new interface forwards too.
pub(super) fn is_on_everywhere() -> bool {
    let is_on = |name| {
        let value = std::fs::read_to_string(Path::new(SETTINGS).join(name).join("forwarding"));
        value.is_ok_and(|value| value.trim() != "0")
    };
    ["all", "default"].into_iter().all(is_on)
}

/// A shell script that undoes the sysctls, which would outlive our process. It waits for the end of
/// its input, which even `kill -9` causes, and then clears each file named in that input.
const RESTORER: &str = r#"trap '' HUP INT QUIT TERM
while IFS= read -r file; do set -- "$@" "$file"; done
for file; do echo 0 > "$file"; done"#;

pub(super) struct Forwarding {
    tap: String,
    table: Table,
    restorer: Child,
    /// The interfaces that did not forward before.
    opened: BTreeSet<String>,
}

impl Forwarding {
    pub(super) fn new(tap: &str, table: Table) -> Result<Self, Error> {
        let mut restorer = Command::new("/bin/sh");
        restorer.args(["-c", RESTORER]).env_clear().process_group(0);
        let restorer =
            restorer.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        let restorer = restorer.map_err(|error| Error::io("start /bin/sh", error))?;
        Ok(Self { tap: tap.to_owned(), table, restorer, opened: BTreeSet::new() })
    }

    /// Makes every interface forward to the shell. Called again and again, since interfaces come
    /// and go, and another shell that ends turns off what it turned on.
    pub(super) fn hold(&mut self) -> Result<(), Error> {
        let interfaces =
            std::fs::read_dir(SETTINGS).map_err(|error| Error::io("list the interfaces", error))?;
        for name in interfaces.filter_map(|entry| entry.ok()?.file_name().into_string().ok()) {
            let file = Path::new(SETTINGS).join(&name).join("forwarding");
            let is_off = std::fs::read_to_string(&file).is_ok_and(|value| value.trim() == "0");
            let is_another_shell = name.starts_with(INTERFACE_PREFIX) && name != self.tap;
            if !is_off || is_another_shell || ["all", "default", "lo"].contains(&name.as_str()) {
                continue;
            }
            match self.open(name, &file) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(Error::io(format!("turn on {}", file.display()), error));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn open(&mut self, interface: String, file: &Path) -> io::Result<()> {
        if interface != self.tap && !self.opened.contains(&interface) {
            // The host must not become a router between its other networks.
            self.table.forward_only(&interface, INTERFACE_PREFIX)?;
            let mut list = self.restorer.stdin.as_ref().ok_or(io::ErrorKind::BrokenPipe)?;
            list.write_all(format!("{}\n", file.display()).as_bytes())?;
            self.opened.insert(interface);
        }
        std::fs::write(file, "1")
    }
}

impl Drop for Forwarding {
    fn drop(&mut self) {
        // `wait` closes the child's input. The table outlives the forwarding that it guards.
        let _ = self.restorer.wait();
    }
}
