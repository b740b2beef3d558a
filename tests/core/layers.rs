//! The source keeps to the layers that docs/architecture.md lists.

use std::fs;
use std::path::{Path, PathBuf};

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths = entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

#[test]
fn imports_point_down_and_models_read_no_clock() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let table = include_str!("../../docs/architecture.md").lines();
    let layers: Vec<&str> =
        table.filter_map(|row| row.strip_prefix("| `src/")?.split('/').next()).collect();
    let folders = fs::read_dir(root.join("src"))
        .unwrap()
        .filter(|entry| entry.as_ref().unwrap().path().is_dir());
    assert_eq!(folders.count(), layers.len());
    let first_model = layers.iter().position(|&layer| layer == "network").unwrap();
    for (depth, layer) in layers.iter().enumerate() {
        let mut forbidden: Vec<String> =
            layers[..depth].iter().map(|above| format!("crate::{above}")).collect();
        if depth >= first_model {
            forbidden.extend(
                ["Instant::now", "SystemTime", "RefCell", "Mutex", "std::fs", "tokio"]
                    .map(String::from),
            );
        }
        for path in sources(&root.join("src").join(layer)) {
            let text = fs::read_to_string(&path).unwrap();
            let product = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            let code: String =
                product.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
            let is_used = |word: &&String| {
                code.split(word.as_str())
                    .skip(1)
                    .any(|rest| !rest.starts_with(char::is_alphanumeric))
            };
            let is_test = path.to_string_lossy().contains("tests");
            assert_eq!(
                forbidden.iter().find(is_used).filter(|_| !is_test),
                None,
                "{}",
                path.display()
            );
        }
    }
}
