//! The stages' order, and that no files import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Each module may use only those before it.
const ORDER: &str = "error limits chart raster runtime stepping expr linalg mesh formats progress projection \
                     findings problem plan assemble fom basis reduce validate accuracy scene emit install \
                     options pipeline study cli";

/// A module's path from the crate's root.
type Module = Vec<String>;

/// Adds the text of each module in a folder to `found`, except for tests and for the files that are
/// copied into crates.
fn modules(folder: &Path, parent: &[String], found: &mut BTreeMap<Module, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().display().to_string();
        let child = [parent, std::slice::from_ref(&name)].concat();
        match name.as_str() {
            "tests" | "support" | "lib" | "main" => {}
            _ if path.is_dir() => modules(&path, &child, found),
            _ if path.extension().unwrap() == "rs" => {
                let module = if name == "mod" { parent.to_vec() } else { child };
                found.insert(module, std::fs::read_to_string(path).unwrap());
            }
            _ => {}
        }
    }
}

/// What a module's paths that start with `crate::` or `super::` lead to. Its indented `use` lines
/// are those of generated code.
fn references(module: &Module, text: &str) -> Vec<Module> {
    let lines = text.lines().filter(|line| line.starts_with("use ") || !line.contains("use "));
    let code = lines.filter(|line| !line.trim_start().starts_with("//"));
    let mut found = Vec::new();
    for line in code {
        // A path may end in a list, as in `crate::{a, b}`.
        let line = line.replace(", ", ",");
        for path in line.split(|c: char| !c.is_alphanumeric() && !"_:{,".contains(c)) {
            let (stem, list) = path.split_once('{').unwrap_or((path, ""));
            let mut parts = stem.split("::").filter(|part| !part.is_empty()).peekable();
            let mut target = match parts.next_if_eq(&"crate") {
                Some(_) => Vec::new(),
                None if parts.peek() == Some(&"super") => module.clone(),
                None => continue,
            };
            for part in parts {
                if part == "super" {
                    target.pop();
                } else {
                    target.push(part.into());
                }
            }
            found.extend(list.split(',').map(|item| [&target[..], &[item.to_owned()]].concat()));
        }
    }
    found
}

/// The other modules that each module uses. A child may use what its parents define.
fn imports(package: &str) -> BTreeMap<Module, BTreeSet<Module>> {
    let mut texts = BTreeMap::new();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(package).join("src");
    modules(&folder, &[], &mut texts);
    let imports = texts.iter().map(|(module, text)| {
        let targets = references(module, text).into_iter().filter_map(|path| {
            let prefixes = (1..=path.len()).rev().map(|len| path[..len].to_vec());
            prefixes.into_iter().find(|prefix| texts.contains_key(prefix))
        });
        (module.clone(), targets.filter(|target| !module.starts_with(target)).collect())
    });
    imports.collect()
}

#[test]
fn each_stage_uses_only_those_before_it() {
    let rank = |module: &Module| {
        let rank = ORDER.split_whitespace().position(|name| name == module[0]);
        rank.unwrap_or_else(|| panic!("`{}` has no place in the order", module[0]))
    };
    let imports = imports("compiler");
    assert!(imports[&vec!["pipeline".to_owned()]].len() > 5, "imports are not being found");
    for (module, targets) in &imports {
        for target in targets {
            assert!(rank(target) <= rank(module), "{module:?} uses the later {target:?}");
        }
    }
}

/// The modules that are left once all that cannot be part of a circle are taken away.
fn circles(package: &str) -> Vec<Module> {
    let mut imports = imports(package);
    assert!(imports.values().flatten().count() > 20, "imports are not being found");
    loop {
        let left: BTreeSet<Module> = imports.keys().cloned().collect();
        let used: BTreeSet<Module> = imports.values().flatten().cloned().collect();
        imports.retain(|module, targets| used.contains(module) && !targets.is_disjoint(&left));
        if imports.len() == left.len() {
            break;
        }
    }
    imports.into_keys().collect()
}

#[test]
fn no_files_use_each_other_in_a_circle() {
    for package in ["compiler", "runtime"] {
        let circles = circles(package);
        assert!(circles.is_empty(), "{package}: {circles:?}");
    }
}
