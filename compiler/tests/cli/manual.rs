//! The manual's examples run.

use super::*;

/// The fenced blocks of a page that are in a language.
fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = fs::read_to_string(root().join(page)).unwrap().replace("\r\n", "\n");
    let blocks = text
        .split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(&format!("{language}\n")));
    blocks.map(String::from).collect()
}

/// With every file that the manual's problems read.
fn desk_with_example(problem: &str) -> Desk {
    let desk = Desk::new();
    for (name, bytes) in contents(&root().join("examples/finite-elements")) {
        desk.write(name.to_str().unwrap(), bytes);
    }
    desk.write("steel.csv", &blocks("docs/functions.md", "csv")[0]);
    desk.write("ocv.csv", &blocks("docs/recipes.md", "csv")[0]);
    desk.write("example.ron", problem);
    desk
}

#[test]
fn every_problem_in_the_reference_compiles() {
    let problems = blocks("docs/problem-files.md", "ron");
    assert!(problems.len() >= 4);
    for text in problems {
        let report = desk_with_example(&text).report("example.ron --lift");
        assert!(errors(&report).iter().all(|error| *error < 1e-2), "{text}\n{report}");
    }
}

#[test]
fn every_recipe_and_every_problem_in_the_guides_gives_a_good_model() {
    let pages =
        ["docs/recipes.md", "docs/conservation-form.md", "docs/functions.md", "docs/domains.md"];
    let problems = pages.map(|page| blocks(page, "ron")).concat();
    assert!(problems.len() >= 10);
    for text in problems {
        let desk = desk_with_example(&text);
        assert_has(&desk.expect(0, "example.ron"), &["verdict good"]);
    }
}

#[test]
fn the_readme_shows_the_examples_own_file() {
    let file = fs::read_to_string(root().join("examples/mesh/module.ron")).unwrap();
    let code = file.lines().filter(|line| !line.trim_start().starts_with("//"));
    assert_eq!(blocks("README.md", "ron")[0].lines().collect::<Vec<_>>(), code.collect::<Vec<_>>());
}

#[test]
fn every_link_between_pages_leads_to_a_heading() {
    let docs = root().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let is_page = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "md");
    for page in docs.filter(is_page).chain([root().join("README.md")]) {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_anchor = || {
                let text = fs::read_to_string(&target).unwrap().to_lowercase().replace(' ', "-");
                let plain = text.replace(|c: char| !c.is_alphanumeric() && !"#-\n".contains(c), "");
                plain.contains(&format!("#-{anchor}\n"))
            };
            assert!(target.exists() && (anchor.is_empty() || has_anchor()), "{page:?}: {link}");
        }
    }
}

#[test]
fn the_tutorial_leads_to_a_running_program() {
    let desk = Desk::new();
    let page = "docs/tutorial.md";
    desk.write("wall.ron", &blocks(page, "ron")[0]);
    let command = blocks(page, "sh")
        .into_iter()
        .find_map(|block| Some(block.strip_prefix("romc wall")?.trim_end().to_owned()));
    let summary = desk.expect(0, &format!("wall{}", command.unwrap()));
    // The figures differ a little between CPUs, and the words do not.
    let words = |text: &str| text.replace(|c: char| !c.is_alphabetic() || c == 'e', "");
    assert_has(&words(&summary), &[&words(&blocks(page, "text")[0])]);
    assert_has(&summary, &["n = 4 for 201"]);
    desk.write("Cargo.toml", &blocks(page, "toml")[0]);
    desk.write("src/main.rs", &blocks(page, "rust")[0]);
    assert_eq!(desk.cargo("", "run --quiet"), blocks(page, "text")[1]);
}
