//! Lowers `-type`, `-record` and `-spec`. Whatever is not understood is widened to `any()`.

use rustc_hash::FxHashMap;

use super::declarations::Declarations;
use crate::actor::{Kind, Name, Spec, Type, TypeDef};
use crate::erlang::limits::{self, Budget};
use crate::erlang::syntax::Node;
use crate::erlang::token::TokenKind;
use crate::erlang::{Result, constant};

/// What a type variable stands for.
enum Variable<'a> {
    Parameter(usize),
    Constraint(Node<'a>),
}

pub struct Types<'a> {
    declared: &'a Declarations<'a>,
    budget: &'a mut Budget,
    variables: FxHashMap<Name, Variable<'a>>,
    depth: usize,
}

impl<'a> Types<'a> {
    pub fn new(declared: &'a Declarations<'a>, budget: &'a mut Budget) -> Self {
        Types { declared, budget, variables: FxHashMap::default(), depth: 0 }
    }

    pub fn definition(&mut self, node: Node<'a>) -> Result<TypeDef> {
        let head = node.get("name")?;
        let written = head.get("name")?;
        let name = written.atom().ok_or_else(|| written.fault("the name of a type must be an atom"))?;
        let parameters = head.items("args").enumerate();
        self.variables =
            parameters.filter_map(|(at, each)| Some((variable(each)?, Variable::Parameter(at)))).collect();
        let body = self.lower(node.get("ty")?)?;
        Ok(TypeDef { name, arity: head.items("args").count(), body, span: written.span() })
    }

    pub fn record(&mut self, node: Node<'a>) -> Result<Option<TypeDef>> {
        let written = node.get("name")?;
        let Some(name) = written.atom() else { return Ok(None) };
        let mut parts = vec![Type::Atom(name.clone())];
        for field in node.all("fields") {
            parts.push(field.items("ty").next().map_or(Ok(Type::Any), |declared| self.lower(declared))?);
        }
        Ok(Some(TypeDef {
            name: format!("#{name}").into(),
            arity: 0,
            body: Type::Tuple(parts),
            span: written.span(),
        }))
    }

    pub fn spec(&mut self, signature: Node<'a>) -> Result<Spec> {
        self.variables.clear();
        for constraint in signature.items("guard") {
            if let Some(name) = constraint.items("var").find_map(variable) {
                self.variables.entry(name).or_insert(Variable::Constraint(constraint.get("ty")?));
            }
        }
        Ok(Spec { params: self.each(signature.items("args"))?, result: self.lower(signature.get("ty")?)? })
    }

    fn each(&mut self, nodes: impl Iterator<Item = Node<'a>>) -> Result<Vec<Type>> {
        nodes.map(|node| self.lower(node)).collect()
    }

    fn lower(&mut self, node: Node<'a>) -> Result<Type> {
        if self.depth > limits::NESTING || !self.budget.spend(1) {
            return Ok(Type::Any);
        }
        self.depth += 1;
        let lowered = self.by_kind(node.without_parentheses());
        self.depth -= 1;
        lowered
    }

    fn by_kind(&mut self, node: Node<'a>) -> Result<Type> {
        Ok(match node.kind() {
            "atom" => node.atom().map_or(Type::Any, Type::Atom),
            "var" => variable(node).map_or(Ok(Type::Any), |name| self.substitute(name))?,
            "ann_type" => self.lower(node.get("ty")?)?,
            "integer" | "unary_op_expr" | "binary_op_expr" => {
                constant::integer(node).map_or(Type::Kind(Kind::Integer), |value| Type::Range(value, value))
            }
            "range_type" => Type::Range(
                constant::integer(node.get("lhs")?).unwrap_or(i64::MIN),
                constant::integer(node.get("rhs")?).unwrap_or(i64::MAX),
            ),
            "pipe" => self.union(node)?,
            "tuple" => Type::Tuple(self.each(node.children())?),
            "list" => match node.children().next() {
                Some(item) => Type::List(Box::new(self.lower(item)?)),
                None => Type::Nil,
            },
            "binary" => Type::Kind(Kind::Binary),
            "map_expr" => Type::Kind(Kind::Map),
            "fun_type" => Type::Kind(Kind::Fun),
            "record_expr" => match node.items("name").find_map(Node::atom) {
                Some(name) if self.declared.records.contains_key(&name) => Type::Named {
                    module: self.declared.module.clone(),
                    name: format!("#{name}").into(),
                    args: Vec::new(),
                    span: node.span(),
                },
                _ => Type::Kind(Kind::Tuple),
            },
            "call" => self.named(None, node, node)?,
            "remote" => match node.items("module").find_map(Node::atom) {
                Some(module) => self.named(Some(module), node.get("fun")?, node)?,
                None => Type::Any,
            },
            _ => Type::Any,
        })
    }

    /// A constraint is out of force within itself, so a recursive one ends in `any()`.
    fn substitute(&mut self, name: Name) -> Result<Type> {
        let Some(meaning) = self.variables.remove(&name) else { return Ok(Type::Any) };
        let lowered = match meaning {
            Variable::Parameter(position) => Ok(Type::Parameter(position)),
            Variable::Constraint(node) => self.lower(node),
        };
        self.variables.insert(name, meaning);
        lowered
    }

    fn union(&mut self, node: Node<'a>) -> Result<Type> {
        let (mut members, mut unread) = (Vec::new(), vec![node]);
        while let Some(next) = unread.pop() {
            if next.kind() == "pipe" {
                unread.extend([next.get("rhs")?, next.get("lhs")?]);
            } else {
                match self.lower(next)? {
                    Type::Union(inner) => members.extend(inner),
                    member => members.push(member),
                }
            }
        }
        Ok(Type::Union(members))
    }

    fn named(&mut self, module: Option<Name>, call: Node<'a>, whole: Node) -> Result<Type> {
        let name = call.optional("expr").and_then(Node::atom).filter(|_| call.kind() == "call");
        let Some(name) = name else { return Ok(Type::Any) };
        let args = self.each(call.items("args"))?;
        let may_be_built_in = match &module {
            Some(module) => *module == self.declared.erlang,
            None => !self.declared.types.contains(&(name.clone(), args.len())),
        };
        if may_be_built_in && let Some(built_in) = Type::built_in(&name, &args) {
            return Ok(built_in);
        }
        let module = module.unwrap_or_else(|| self.declared.module.clone());
        Ok(Type::Named { module, name, args, span: whole.span() })
    }
}

fn variable(node: Node) -> Option<Name> {
    match node.leaf()? {
        TokenKind::Var(name) if &**name != "_" => Some(name.clone()),
        _ => None,
    }
}
