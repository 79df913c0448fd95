//! No source files import each other in a circle.
//!
//! A file imports the file that defines an item it names. Re-exports are followed, so a `mod.rs` that
//! only passes names on imports nothing. Test code is left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

/// A module's or an item's path, such as `["front", "sru"]`.
type ItemPath = Vec<String>;
/// The look-ups made so far, since a glob can lead back to the module that it is in.
type Visited = BTreeSet<(ItemPath, ItemPath)>;

#[derive(Default)]
struct Module {
    /// What each name that a `use` brings in stands for.
    aliases: BTreeMap<String, ItemPath>,
    globs: Vec<ItemPath>,
    defined: BTreeSet<String>,
    /// Every path in the code outside `use`.
    named: BTreeSet<ItemPath>,
}

impl Module {
    fn read(&mut self, code: TokenStream, is_top: bool) {
        const DEFINERS: [&str; 7] = ["struct", "enum", "trait", "type", "fn", "const", "static"];
        let (mut tokens, mut path, mut previous) = (code.into_iter().peekable(), Vec::new(), String::new());
        while let Some(token) = tokens.next() {
            let text = if let TokenTree::Group(_) = token { String::new() } else { token.to_string() };
            match token {
                TokenTree::Ident(_) if text == "use" && tokens.peek().is_some_and(|next| !is(next, '<')) => {
                    self.read_use(tokens.by_ref().take_while(|token| !is(token, ';')).collect(), &[]);
                }
                TokenTree::Ident(_) if previous == "mod" && text == "tests" => drop(tokens.next()),
                TokenTree::Ident(_) if DEFINERS.contains(&previous.as_str()) && is_top => {
                    self.defined.insert(text.clone());
                }
                TokenTree::Ident(_) if previous != "." => path.push(text.clone()),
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
            if !path.is_empty() && text != ":" && !tokens.peek().is_some_and(|next| is(next, ':')) {
                self.named.insert(std::mem::take(&mut path));
            }
            previous = text;
        }
    }

    fn read_use(&mut self, tree: Vec<TokenTree>, prefix: &[String]) {
        for branch in tree.split(|token| is(token, ',')).filter(|branch| !branch.is_empty()) {
            let words = branch.iter().filter(|token| matches!(token, TokenTree::Ident(_)));
            let words: Vec<String> = prefix.iter().cloned().chain(words.map(ToString::to_string)).collect();
            let mut path: ItemPath = words.iter().take_while(|word| *word != "as").cloned().collect();
            match branch.last().unwrap() {
                TokenTree::Group(list) if list.delimiter() == Delimiter::Brace => {
                    self.read_use(list.stream().into_iter().collect(), &path);
                }
                star if is(star, '*') => self.globs.push(path),
                last => {
                    path.pop_if(|word| word == "self");
                    let name = Some(last.to_string()).filter(|name| name != "self");
                    self.aliases.insert(name.unwrap_or_else(|| path.last().unwrap().clone()), path);
                }
            }
        }
    }
}

fn is(token: &TokenTree, character: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == character)
}

struct Crate(BTreeMap<ItemPath, Module>);

impl Crate {
    fn add(&mut self, path: &Path, parent: &[String]) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let mut module = parent.to_vec();
        module.extend((!["mod", "lib"].contains(&name)).then(|| name.to_owned()));
        if name == "tests" {
            return;
        }
        if path.is_dir() {
            path.read_dir().unwrap().for_each(|entry| self.add(&entry.unwrap().path(), &module));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let code = std::fs::read_to_string(path).unwrap().parse().unwrap();
            self.0.entry(module).or_default().read(code, true);
        }
    }

    /// The module that defines the item that `path` names in `module`.
    fn definer(&self, module: &[String], path: &[String], seen: &mut Visited) -> Option<ItemPath> {
        seen.insert((module.to_vec(), path.to_vec())).then_some(())?;
        let ((first, rest), here) = (path.split_first()?, self.0.get(module)?);
        let child = [module, std::slice::from_ref(first)].concat();
        let follow = |import: &[String], rest: &[String], seen: &mut Visited| {
            let is_in_crate = ["crate", "super", "self"].contains(&import[0].as_str())
                || import.len() + rest.len() > 1 && self.0.contains_key(&[module, &import[..1]].concat());
            is_in_crate.then(|| self.definer(module, &[import, rest].concat(), seen))?
        };
        match first.as_str() {
            "crate" => self.definer(&[], rest, seen),
            "super" => self.definer(module.split_last()?.1, rest, seen),
            "self" => self.definer(module, rest, seen),
            _ if !rest.is_empty() && self.0.contains_key(&child) => self.definer(&child, rest, seen),
            _ if here.defined.contains(first) => Some(module.to_vec()),
            _ => match here.aliases.get(first) {
                Some(full) => follow(full, rest, seen),
                None => here.globs.iter().find_map(|glob| follow(glob, path, seen)),
            },
        }
    }

    fn imports(&self, module: &[String]) -> BTreeSet<ItemPath> {
        let definers =
            self.0[module].named.iter().filter_map(|path| self.definer(module, path, &mut Visited::new()));
        definers.filter(|definer| definer != module).collect()
    }

    /// Each import that is part of a circle.
    fn circular_imports(&self) -> Vec<String> {
        let graph: BTreeMap<_, _> = self.0.keys().map(|module| (module, self.imports(module))).collect();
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
}

fn circular_imports(directory: &Path) -> Vec<String> {
    let mut source = Crate(BTreeMap::new());
    directory.read_dir().unwrap().for_each(|entry| source.add(&entry.unwrap().path(), &[]));
    source.circular_imports()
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
