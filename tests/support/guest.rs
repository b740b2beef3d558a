//! A small Linux guest for QEMU, made by `guest.sh`.

use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use super::gate::{locate, skip};
use super::{installed, output};

const QEMU: &str = "qemu-system-x86_64";

fn builder(verb: &str) -> Command {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/guest.sh"));
    command.arg(verb);
    command
}

#[must_use]
pub struct Guest {
    kernel: PathBuf,
    options: Vec<OsString>,
    dir: TempDir,
}

impl Guest {
    /// `None`, after saying so, if QEMU or the guest's kernel is missing.
    pub fn new() -> Option<Self> {
        let kernel = output(builder("kernel"));
        let fetched = kernel.code == Some(0) || skip("the guest kernel that ./setup.sh fetches");
        let dir = TempDir::new().unwrap();
        let guest = Self { kernel: kernel.stdout.trim().into(), options: Vec::new(), dir };
        (fetched && installed(QEMU)).then(|| guest.script(""))
    }

    fn option(mut self, name: &str, value: impl Into<OsString>) -> Self {
        self.options.extend([name.into(), value.into()]);
        self
    }

    /// Loads a kernel module, and those it needs, at boot.
    pub fn module(self, name: &str) -> Self {
        self.option("--module", name)
    }

    /// Copies a program of this machine, with its libraries, into the guest's `/opt`. Busybox's
    /// shell prefers its own `ip` and `tc`, so call those by their full paths.
    pub fn program(self, name: &str) -> Self {
        self.program_at(locate(name).unwrap_or_else(|| panic!("{name} is not installed")))
    }

    pub fn program_at(self, path: PathBuf) -> Self {
        self.option("--program", path)
    }

    pub fn file(self, path: &str, content: impl AsRef<[u8]>) -> Self {
        let tree = self.dir.path().join("tree");
        let file = tree.join(path.trim_start_matches('/'));
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, content).unwrap();
        self.option("--tree", tree)
    }

    /// What the guest runs before it powers off.
    pub fn script(self, text: impl AsRef<str>) -> Self {
        fs::write(self.dir.path().join("script"), text.as_ref()).unwrap();
        self
    }

    pub fn build(self) -> Image {
        let initramfs = self.dir.path().join("initramfs");
        let mut command = builder("build");
        command.arg(&initramfs).arg(self.dir.path().join("script")).args(self.options);
        output(command).success();
        Image { kernel: self.kernel, initramfs, _dir: self.dir }
    }
}

pub struct Image {
    pub kernel: PathBuf,
    pub initramfs: PathBuf,
    _dir: TempDir,
}

impl Image {
    /// The command line that boots it, with an interface on each of `taps` and the console on
    /// stdout.
    pub fn qemu(&self, taps: &[&str]) -> Vec<String> {
        let (kernel, initramfs) = (self.kernel.display(), self.initramfs.display());
        let mut line = format!(
            "{QEMU} -accel tcg -m 256 -nodefaults -display none -serial stdio -no-reboot \
             -kernel {kernel} -initrd {initramfs} -append console=ttyS0\tquiet\tpanic=-1"
        );
        for (index, tap) in taps.iter().enumerate() {
            line += &format!(
                " -netdev tap,id=n{index},ifname={tap},script=no,downscript=no \
                 -device virtio-net-pci,netdev=n{index},romfile="
            );
        }
        line.split(' ').map(|word| word.replace('\t', " ")).collect()
    }
}
