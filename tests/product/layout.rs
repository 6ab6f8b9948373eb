//! Holds the source to the order of folders in `docs/architecture.md`.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::project_file;

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| path.file_stem().unwrap() != "tests");
    paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

#[test]
fn a_folder_imports_only_from_those_above_it() {
    let manual = fs::read_to_string(project_file("docs/architecture.md")).unwrap();
    let rows = manual.lines().filter_map(|line| line.strip_prefix("| `")?.split_once("/` |"));
    let order: Vec<&str> = rows.map(|(folder, _)| folder).filter(|&folder| folder != "src").collect();
    let folders = fs::read_dir(project_file("src")).unwrap().filter(|it| it.as_ref().unwrap().path().is_dir());
    assert_eq!(folders.count(), order.len(), "{order:?}");
    for (place, folder) in order.iter().enumerate() {
        for path in sources(&project_file(&format!("src/{folder}"))) {
            let text = fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            // The crate's own `plan` and `evaluate` are the planner's.
            let code = code.replace("crate::plan(", "crate::planner::").replace("crate::evaluate(", "crate::planner::");
            for later in &order[place + 1..] {
                assert!(!code.contains(&format!("crate::{later}::")), "{} imports {later}", path.display());
            }
            for (library, home) in [("good_lp", "solver"), ("highs_sys", "solver"), ("clarabel", "solver")] {
                assert!(
                    *folder == home || !code.contains(&format!("{library}::")),
                    "{} uses {library}",
                    path.display()
                );
            }
        }
    }
}
