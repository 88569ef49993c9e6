//! What names mean at one place of a module. A copy is cheap, so each clause keeps its own.

use std::sync::Arc;

use super::term::{Head, Term};
use crate::actor::{ELIXIR, Name};

#[derive(Debug)]
pub struct Import {
    pub module: Name,
    pub only: Option<Vec<(Name, usize)>>,
    pub except: Vec<(Name, usize)>,
}

#[derive(Debug)]
enum Entry {
    Alias(Name, Name),
    Import(Import),
    Require(Name),
    Attribute(Name, Term),
    /// A variable of the code that runs when the module is compiled.
    Binding(Head, Term),
    /// The start of a module, which does not see the attributes of the one around it.
    Module,
}

#[derive(Debug)]
struct Link(Entry, Option<Arc<Link>>);

/// A chain is as long as a module, so it is not dropped by recursion.
impl Drop for Link {
    fn drop(&mut self) {
        while let Some(mut next) = self.1.take().and_then(Arc::into_inner) {
            self.1 = next.1.take();
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Env {
    pub module: Name,
    latest: Option<Arc<Link>>,
}

fn signatures(list: Option<&Term>) -> Option<Vec<(Name, usize)>> {
    let signature = |(name, arity): (&Name, &Term)| match arity.head {
        Head::Integer(arity) => Some((name.clone(), usize::try_from(arity).ok()?)),
        _ => None,
    };
    list?.items()?.iter().map(|item| signature(item.entry()?)).collect()
}

impl Env {
    fn push(&mut self, entry: Entry) {
        self.latest = Some(Arc::new(Link(entry, self.latest.take())));
    }

    fn entries(&self) -> impl Iterator<Item = &Entry> {
        std::iter::successors(self.latest.as_deref(), |link| link.1.as_deref()).map(|link| &link.0)
    }

    pub fn inside(&self, module: Name) -> Env {
        let mut inner = Env { module, latest: self.latest.clone() };
        inner.push(Entry::Module);
        inner
    }

    pub fn add_alias(&mut self, short: &str, module: Name) {
        self.push(Entry::Alias(short.into(), module));
    }

    /// The module that a dotted name stands for, if it starts with an alias that is defined.
    pub fn aliased(&self, name: &str) -> Option<Name> {
        let (first, rest) = name.split_at(name.find('.').unwrap_or(name.len()));
        self.entries().find_map(|entry| match entry {
            Entry::Alias(short, module) if **short == *first => Some(format!("{module}{rest}").into()),
            _ => None,
        })
    }

    /// The atom that a term is, or the module that it names.
    pub fn module_of(&self, term: &Term) -> Option<Name> {
        match (&term.head, &term.args[..]) {
            (Head::Atom(name), _) => Some(name.clone()),
            (Head::Alias(name), _) if name.starts_with(ELIXIR) => Some(name.clone()),
            (Head::Alias(name), _) => self.aliased(name).or_else(|| Some(format!("{ELIXIR}{name}").into())),
            _ if term.is_var("__MODULE__") => Some(self.module.clone()),
            (Head::Call(dot), [left, Term { head: Head::Alias(right), .. }]) if &**dot == "." => {
                Some(format!("{}.{right}", self.module_of(left)?).into())
            }
            (Head::Call(at), [name]) if &**at == "@" => self.attribute(name.local()?.0)?.atom().cloned(),
            _ => None,
        }
    }

    /// The modules that `A` or `A.{B, C}` names.
    pub fn modules_of(&self, term: &Term) -> Vec<Name> {
        match term.operands(".") {
            Some([left, group]) if group.head == Head::Tuple => {
                let dotted = |last: &Term| Term::call(".", vec![left.clone(), last.clone()], term.span);
                group.args.iter().filter_map(|last| self.module_of(&dotted(last))).collect()
            }
            _ => self.module_of(term).into_iter().collect(),
        }
    }

    /// Takes in an `alias`, `import` or `require`, and says whether the term is one.
    pub fn directive(&mut self, term: &Term) -> bool {
        let Some((word @ ("alias" | "import" | "require"), [target, options @ ..])) = term.local() else {
            return false;
        };
        let option = |key| options.first()?.get(key);
        for module in self.modules_of(target) {
            match option("as").map(|short| &short.head) {
                Some(Head::Alias(short)) => self.add_alias(short, module.clone()),
                _ if word == "alias" => {
                    self.add_alias(module.rsplit('.').next().unwrap_or(&module), module.clone())
                }
                _ => {}
            }
            if word == "import" {
                let (only, except) =
                    (signatures(option("only")), signatures(option("except")).unwrap_or_default());
                self.push(Entry::Import(Import { module: module.clone(), only, except }));
            }
            if word != "alias" {
                self.push(Entry::Require(module));
            }
        }
        true
    }

    /// The imports that do not rule out a function, from the latest on.
    pub fn imports<'e>(&'e self, name: &'e str, arity: usize) -> impl Iterator<Item = &'e Import> {
        let lists = move |list: &[(Name, usize)]| list.iter().any(|it| *it.0 == *name && it.1 == arity);
        let imports =
            self.entries().filter_map(|entry| if let Entry::Import(it) = entry { Some(it) } else { None });
        imports.filter(move |import| import.only.as_deref().is_none_or(lists) && !lists(&import.except))
    }

    pub fn requires(&self, module: &str) -> bool {
        self.entries().any(|entry| matches!(entry, Entry::Require(name) if **name == *module))
    }

    pub fn set_attribute(&mut self, name: &str, value: Term) {
        self.push(Entry::Attribute(name.into(), value));
    }

    pub fn attribute(&self, name: &str) -> Option<&Term> {
        self.entries().take_while(|entry| !matches!(entry, Entry::Module)).find_map(|entry| match entry {
            Entry::Attribute(own, value) if **own == *name => Some(value),
            _ => None,
        })
    }

    pub fn bind(&mut self, var: &Head, value: Term) {
        self.push(Entry::Binding(var.clone(), value));
    }

    pub fn binding(&self, var: &Head) -> Option<&Term> {
        self.entries().find_map(|entry| match entry {
            Entry::Binding(own, value) if own == var => Some(value),
            _ => None,
        })
    }
}
