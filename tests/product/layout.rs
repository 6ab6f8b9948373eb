//! Holds the source to `docs/architecture.md`: the order of its folders, and no circle of imports.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::support::project_file;

/// From the crate's root, such as `["planner", "stages"]`.
type ModulePath = Vec<String>;
/// Each module's code, without its comments and tests.
type Sources = BTreeMap<ModulePath, String>;

fn read_sources(folder: &Path, parent: &[String], sources: &mut Sources) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        if name.ends_with("tests") || name == "testing" {
            continue;
        }
        let mut module = parent.to_vec();
        module.extend((name != "mod").then_some(name));
        if path.is_dir() {
            read_sources(&path, &module, sources);
        } else {
            let text = fs::read_to_string(&path).unwrap();
            let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            let code: Vec<&str> = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
            sources.insert(module, code.join("\n"));
        }
    }
}

fn sources() -> Sources {
    let mut sources = Sources::new();
    read_sources(&project_file("src"), &[], &mut sources);
    sources
}

/// Adds each path of the tree at the start of `text`, such as `a::{b, c::d}`, and gives the text after it.
fn read_tree<'a>(text: &'a str, mut path: ModulePath, paths: &mut Vec<ModulePath>) -> &'a str {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        loop {
            rest = read_tree(rest, path.clone(), paths);
            let (before, after) = rest.split_at(rest.find([',', '}']).unwrap() + 1);
            if before.ends_with('}') {
                return after;
            }
            rest = after;
        }
    }
    let (name, rest) = text.split_at(text.find(|letter: char| !letter.is_alphanumeric() && letter != '_').unwrap());
    match name {
        "crate" => path.clear(),
        "super" => drop(path.pop()),
        "self" | "" => {}
        _ => path.push(name.into()),
    }
    match rest.strip_prefix("::") {
        Some(rest) => read_tree(rest, path, paths),
        None => {
            paths.push(path);
            rest
        }
    }
}

/// Every path within the crate that a module names.
fn imports(module: &ModulePath, mut code: &str) -> Vec<ModulePath> {
    let mut paths = Vec::new();
    while let Some(start) = ["crate::", "super::", "self::"].iter().filter_map(|root| code.find(root)).min() {
        code = read_tree(&code[start..], module.clone(), &mut paths);
    }
    paths
}

/// Where a name really lives, if the module that it is taken from only imports it.
fn home(path: ModulePath, imports_of: &BTreeMap<&ModulePath, Vec<ModulePath>>) -> ModulePath {
    let imported = (1..path.len()).find_map(|length| {
        let imports = imports_of.get(&path[..length].to_vec())?;
        let is_module = imports_of.contains_key(&path[..=length].to_vec());
        imports.iter().find(|import| !is_module && import.last() == Some(&path[length]))
    });
    imported.cloned().unwrap_or(path)
}

/// The modules that lie on a circle among siblings. A folder imports whatever any file within it imports. A module and
/// its own parent are one unit, and may use each other.
fn circles(sources: &Sources) -> BTreeSet<String> {
    let mut siblings_used: BTreeMap<&[String], BTreeSet<ModulePath>> = BTreeMap::new();
    let imports_of: BTreeMap<_, _> = sources.iter().map(|(module, code)| (module, imports(module, code))).collect();
    for (&module, targets) in &imports_of {
        for target in targets.iter().map(|target| home(target.clone(), &imports_of)) {
            let shared = module.iter().zip(&target).take_while(|(own, other)| own == other).count();
            if shared < module.len() && shared < target.len() {
                siblings_used.entry(&module[..=shared]).or_default().insert(target[..=shared].to_vec());
            }
        }
    }
    let leads_back = |start: &[String]| {
        let mut reached = BTreeSet::new();
        let mut pending = vec![start];
        while let Some(module) = pending.pop() {
            let used = siblings_used.get(module).into_iter().flatten().map(Vec::as_slice);
            pending.extend(used.filter(|&next| reached.insert(next)));
        }
        reached.contains(start)
    };
    siblings_used.keys().filter(|module| leads_back(module)).map(|module| module.join("::")).collect()
}

#[test]
fn no_modules_import_each_other_in_a_circle() {
    assert_eq!(circles(&sources()), BTreeSet::new());
}

#[test]
fn a_circle_is_found_however_it_is_written() {
    let found = |last: &str| {
        let files = [
            ("top", "use self::a::Lent;"),
            ("top::a", "use super::{b::{self, B}, Parent};"),
            ("top::b::inner", "fn f() { super::super::c::g(); }"),
            ("top::c", last),
            ("top::d", "use super::a::A;"),
        ];
        circles(&files.map(|(name, code)| (name.split("::").map(String::from).collect(), code.into())).into())
    };
    assert_eq!(found("use super::Parent;"), BTreeSet::new());
    for import in [
        "use super::Lent;",
        "use crate::top::a::A;",
        "use super::{\n    x as y,\n    a,\n};",
        "use crate::{x, top::{a::*}};",
    ] {
        assert_eq!(found(import), ["top::a", "top::b", "top::c"].map(String::from).into(), "{import}");
    }
}

#[test]
fn a_folder_imports_only_from_those_above_it() {
    let manual = fs::read_to_string(project_file("docs/architecture.md")).unwrap();
    let rows = manual.lines().filter_map(|line| line.strip_prefix("| `")?.split_once("/` |"));
    let order: Vec<&str> = rows.map(|(folder, _)| folder).filter(|&folder| folder != "src").collect();
    let folders = fs::read_dir(project_file("src")).unwrap().filter(|entry| entry.as_ref().unwrap().path().is_dir());
    assert_eq!(folders.count(), order.len(), "{order:?}");
    let place_of = |folder: &str| order.iter().position(|&listed| listed == folder);
    for (module, code) in sources() {
        let Some(place) = place_of(&module[0]) else { continue };
        for target in imports(&module, &code).iter().filter_map(|path| path.first()) {
            // The crate's own `plan` and `evaluate` are the planner's.
            let folder = if ["plan", "evaluate"].contains(&target.as_str()) { "planner" } else { target };
            assert!(place_of(folder).is_none_or(|other| other <= place), "{module:?} imports {folder}");
        }
        for library in ["good_lp", "highs_sys", "clarabel"] {
            assert!(module[0] == "solver" || !code.contains(&format!("{library}::")), "{module:?} uses {library}");
        }
    }
}
