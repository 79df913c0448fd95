//! No source files import each other in a circle.
//!
//! A file imports the file that defines an item it names. Re-exports are followed, so a `mod.rs` that
//! only re-exports counts as importing nothing. Test code is left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

/// A module's or an item's path, such as `["front", "sru"]`.
type ItemPath = Vec<String>;
type Modules = BTreeMap<ItemPath, Module>;
/// The (module, path) pairs already tried by `definer`, since a glob import can lead back to its own module.
type Visited = BTreeSet<(ItemPath, ItemPath)>;

#[derive(Default)]
struct Module {
    /// The full path of each name that a `use` brings in.
    aliases: BTreeMap<String, ItemPath>,
    globs: Vec<ItemPath>,
    defined: BTreeSet<String>,
    /// Every path in the code outside `use`.
    named: BTreeSet<ItemPath>,
}

impl Module {
    /// Collects the code's imports, definitions and paths. `is_top` is false inside any brackets.
    fn read(&mut self, code: TokenStream, is_top: bool) {
        const ITEM_KEYWORDS: [&str; 7] = ["struct", "enum", "trait", "type", "fn", "const", "static"];
        let mut tokens = code.into_iter().peekable();
        let (mut path, mut previous) = (ItemPath::new(), String::new());
        while let Some(token) = tokens.next() {
            let text = if let TokenTree::Group(_) = token { String::new() } else { token.to_string() };
            // `use` is not an import in `impl Trait + use<'a>`.
            let precedes_generics = tokens.peek().is_some_and(|next| is_punct(next, '<'));
            match token {
                TokenTree::Ident(_) if text == "use" && !precedes_generics => {
                    self.read_use(tokens.by_ref().take_while(|token| !is_punct(token, ';')).collect(), &[]);
                }
                TokenTree::Ident(_) if previous == "mod" && text == "tests" => drop(tokens.next()),
                TokenTree::Ident(_) if ITEM_KEYWORDS.contains(&previous.as_str()) && is_top => {
                    self.defined.insert(text.clone());
                }
                TokenTree::Ident(_) if previous != "." => path.push(text.clone()),
                // The path goes on after `::`.
                TokenTree::Punct(colon) if text == ":" && colon.spacing() == Spacing::Joint => {
                    drop(tokens.next())
                }
                other => {
                    self.named.insert(std::mem::take(&mut path));
                    if let TokenTree::Group(group) = other {
                        self.read(group.stream(), false);
                    }
                }
            }
            if !path.is_empty() && text != ":" && !tokens.peek().is_some_and(|next| is_punct(next, ':')) {
                self.named.insert(std::mem::take(&mut path));
            }
            previous = text;
        }
    }

    fn read_use(&mut self, tree: Vec<TokenTree>, prefix: &[String]) {
        for branch in tree.split(|token| is_punct(token, ',')).filter(|branch| !branch.is_empty()) {
            let words = branch.iter().filter(|token| matches!(token, TokenTree::Ident(_)));
            let words: Vec<String> = prefix.iter().cloned().chain(words.map(ToString::to_string)).collect();
            let mut path: ItemPath = words.iter().take_while(|word| *word != "as").cloned().collect();
            match branch.last().unwrap() {
                TokenTree::Group(list) if list.delimiter() == Delimiter::Brace => {
                    self.read_use(list.stream().into_iter().collect(), &path);
                }
                star if is_punct(star, '*') => self.globs.push(path),
                _ => {
                    path.pop_if(|word| word == "self");
                    // The name after `as`, or else the path's last segment.
                    let name = words.iter().rfind(|word| *word != "self").unwrap().clone();
                    self.aliases.insert(name, path);
                }
            }
        }
    }
}

fn is_punct(token: &TokenTree, character: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == character)
}

/// Reads every source file below `directory`, which is the directory of the module `parent`.
fn read_directory(modules: &mut Modules, directory: &Path, parent: &[String]) {
    for path in directory.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let module = match name {
            "tests" => continue,
            "mod" | "lib" => parent.to_vec(),
            _ => [parent, &[name.to_owned()]].concat(),
        };
        if path.is_dir() {
            read_directory(modules, &path, &module);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let code = std::fs::read_to_string(&path).unwrap().parse().unwrap();
            modules.entry(module).or_default().read(code, true);
        }
    }
}

/// The module that defines the item that `path` names in `module`.
fn definer(modules: &Modules, module: &[String], path: &[String], seen: &mut Visited) -> Option<ItemPath> {
    if !seen.insert((module.to_vec(), path.to_vec())) {
        return None;
    }
    let (first, rest) = path.split_first()?;
    let here = modules.get(module)?;
    let child = [module, std::slice::from_ref(first)].concat();
    let follow = |import: &[String], rest: &[String], seen: &mut Visited| {
        let is_in_crate = ["crate", "super", "self"].contains(&import[0].as_str())
            || import.len() + rest.len() > 1 && modules.contains_key(&[module, &import[..1]].concat());
        if is_in_crate { definer(modules, module, &[import, rest].concat(), seen) } else { None }
    };
    match first.as_str() {
        "crate" => definer(modules, &[], rest, seen),
        "super" => definer(modules, module.split_last()?.1, rest, seen),
        "self" => definer(modules, module, rest, seen),
        _ if !rest.is_empty() && modules.contains_key(&child) => definer(modules, &child, rest, seen),
        _ if here.defined.contains(first) => Some(module.to_vec()),
        _ => match here.aliases.get(first) {
            Some(full) => follow(full, rest, seen),
            None => here.globs.iter().find_map(|glob| follow(glob, path, seen)),
        },
    }
}

/// Each import in a crate's sources that is part of a circle.
fn circular_imports(directory: &Path) -> Vec<String> {
    let mut modules = Modules::new();
    read_directory(&mut modules, directory, &[]);
    let mut graph: BTreeMap<&ItemPath, BTreeSet<ItemPath>> = BTreeMap::new();
    for (module, Module { named, .. }) in &modules {
        let definers = named.iter().filter_map(|path| definer(&modules, module, path, &mut Visited::new()));
        graph.insert(module, definers.filter(|definer| definer != module).collect());
    }
    let reaches = |from: &ItemPath, to: &ItemPath| {
        let (mut seen, mut next) = (BTreeSet::new(), vec![from]);
        while let Some(module) = next.pop() {
            next.extend(graph[module].iter().filter(|import| seen.insert(*import)));
        }
        seen.contains(to)
    };
    let edges = graph.iter().flat_map(|(from, imports)| imports.iter().map(move |to| (*from, to)));
    let circular = edges.filter(|(from, to)| reaches(to, from));
    circular.map(|(from, to)| format!("{} imports {}", from.join("::"), to.join("::"))).collect()
}

#[test]
fn a_circle_through_a_re_export_is_found() {
    let directory = crate::support::temp_dir();
    for (name, code) in [
        ("lib.rs", "mod a; mod b; mod c; pub use a::*; pub use b::{B as Renamed};"),
        ("a.rs", "use super::Renamed; pub struct A(Renamed);"),
        ("b.rs", "pub struct B { a: Box<crate::A> }"),
        ("c.rs", "use crate::a::{self}; fn c(_: a::A) {}"),
    ] {
        std::fs::write(directory.path().join(name), code).unwrap();
    }
    assert_eq!(circular_imports(directory.path()), ["a imports b", "b imports a"]);
}

#[test]
fn no_source_files_import_each_other_in_a_circle() {
    for directory in ["broker", "schema/src"] {
        let circular = circular_imports(&Path::new(env!("CARGO_MANIFEST_DIR")).join(directory));
        assert!(circular.is_empty(), "move what these share to a file of its own:\n{}", circular.join("\n"));
    }
}
