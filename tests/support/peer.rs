//! Builds the programs in `benches/peers/`.

use std::path::Path;
use std::process::Command;

const NS3_MODULES: [&str; 9] = [
    "core",
    "network",
    "internet",
    "applications",
    "point-to-point",
    "traffic-control",
    "fd-net-device",
    "lte",
    "mobility",
];

/// The path of the program made from `source`, which is compiled if it has changed.
pub fn peer(source: &str) -> String {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peers").join(source);
    let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join(source.file_stem().unwrap());
    let modified = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    if modified(&program) < modified(&source) {
        let is_ns3 = source.extension().is_some_and(|extension| extension == "cc");
        let mut compiler = Command::new(if is_ns3 { "g++" } else { "gcc" });
        compiler.arg("-O2").arg(&source).arg("-o").arg(&program);
        if is_ns3 {
            compiler.arg("-std=c++17").args(NS3_MODULES.map(|module| format!("-lns3-{module}")));
        }
        let is_built = compiler.status().is_ok_and(|status| status.success());
        assert!(is_built, "cannot build {}; run ./setup.sh --bench", source.display());
    }
    program.display().to_string()
}
