//! Writes a server as a Pat program.

use rustc_hash::FxHashMap;

use super::{Answer, Callback, Debt, Loop, Message, Server, Taking};
use crate::actor::{Name, Program as Code};
use crate::pat::syntax::{self, *};
use crate::pattern::Pattern;
use crate::source::Span;
use crate::summary::tables::Tables;
use crate::translate::emit::{block, call, expr, ident, intrinsic, text};
use crate::translate::names::{self, Names};

#[derive(Default)]
pub struct Program {
    pub pat: syntax::Program,
    /// The callback that each interface belongs to, and the message if it is for a reply.
    pub owners: FxHashMap<Name, (usize, Option<usize>)>,
    pub meanings: FxHashMap<Name, Meaning>,
}

/// What a tag stands for, by its position in its callback or its message.
#[derive(Clone, Copy)]
pub enum Meaning {
    Message(usize),
    BadReturn(usize),
    Reply,
    BadReply(usize),
}

struct Emitter<'e> {
    tables: &'e Tables<'e>,
    program: Program,
    statements: Vec<Statement>,
    /// Sets the names of this server apart from those of others.
    suffix: String,
    names: Names,
}

const MAILBOX: &str = "mailbox";
const FROM: &str = "from'";

fn var(name: &str, span: Span) -> Expr {
    expr(ExprKind::Var(name.into()), span)
}

fn on(what: Intrinsic, name: &str, span: Span) -> Statement {
    Statement::Run(intrinsic(what, vec![var(name, span)], span))
}

fn send(to: &str, tag: &Name, args: Vec<Expr>, span: Span) -> Statement {
    Statement::Run(expr(ExprKind::Send(Box::new(var(to, span)), ident(tag, span), args), span))
}

fn bind(name: &str, kind: ExprKind, span: Span) -> Statement {
    Statement::Let(ident(&name.into(), span), None, expr(kind, span))
}

fn spawn(statements: Vec<Statement>, span: Span) -> Statement {
    Statement::Run(expr(ExprKind::Spawn(Box::new(block(statements, span))), span))
}

fn mailbox(interface: &Name, capability: Capability, span: Span) -> Type {
    Type::Mailbox { interface: ident(interface, span), capability, pattern: None, usage: None }
}

fn guard(name: &str, wait: syntax::Wait, mut clauses: Vec<Clause>, span: Span) -> Expr {
    let waits = block(vec![on(Intrinsic::Abandon, name, span)], span);
    clauses.push(Clause { head: Head::Empty(ident(&name.into(), span)), span, body: waits });
    let guard = Guard {
        keyword: span,
        subject: var(name, span),
        pattern: Pattern::Zero,
        wait: Some(wait),
        pattern_span: span,
        clauses,
    };
    expr(ExprKind::Guard(Box::new(guard)), span)
}

fn receive(manner: Manner, tag: &Name, params: &[&str], (name, body): (&str, Expr), span: Span) -> Clause {
    let params = params.iter().map(|&param| ident(&param.into(), span)).collect();
    Clause {
        head: Head::Receive { manner, tag: ident(tag, span), params, rest: ident(&name.into(), span) },
        span,
        body,
    }
}

/// Any one of these.
fn choice(mut options: Vec<Expr>, span: Span) -> Expr {
    let last = options.pop().unwrap_or_else(|| block(Vec::new(), span));
    let either = |rest, option: Expr| {
        let span = option.span;
        expr(ExprKind::If(Box::new([call(&"randBool".into(), Vec::new(), span), option, rest])), span)
    };
    options.into_iter().rev().fold(last, either)
}

impl Answer {
    fn code(&self, reply: &Name) -> Expr {
        let mut steps =
            Vec::from_iter(self.is_guess.then(|| on(Intrinsic::Mark(Mark::Guess), FROM, self.origin)));
        steps.extend(self.replies.into_iter().flatten().map(|span| send(FROM, reply, Vec::new(), span)));
        let mark = match self.debt {
            Debt::Deferred | Debt::Excused if self.replies[0].is_none() => Some(Mark::Release),
            Debt::Risked(_) => Some(Mark::Soft),
            _ => None,
        };
        steps.extend(mark.map(|mark| on(Intrinsic::Mark(mark), FROM, self.origin)));
        block(steps, self.origin)
    }
}

impl Emitter<'_> {
    fn name(&mut self, wish: &str, capital: bool) -> Name {
        self.names.fresh(&format!("{wish}{}", self.suffix), capital, &Names::default())
    }

    fn tag(&mut self, atom: &str, meaning: Meaning) -> Name {
        let tag = Name::from(format!("{}''{}", names::of_atom(atom), self.program.meanings.len()));
        self.program.meanings.insert(tag.clone(), meaning);
        tag
    }

    fn state(&mut self, what: Trait, interface: &Name, tag: &Name, span: Span) {
        let kind =
            ExprKind::Intrinsic(Intrinsic::Trait(what), Some(ident(interface, span)), vec![text(tag, span)]);
        self.statements.push(Statement::Run(expr(kind, span)));
    }

    /// The mailbox for the reply to a call: its interface, what the server does with it, and the caller's wait.
    fn exchange(
        &mut self,
        owner: (usize, Option<usize>),
        message: &Message,
        span: Span,
    ) -> (Name, Expr, Expr) {
        let (interface, reply) = (self.name("Caller", true), self.tag("reply", Meaning::Reply));
        let mut tags = vec![(ident(&reply, span), Vec::new())];
        let mut options: Vec<Expr> = message.answers.iter().map(|answer| answer.code(&reply)).collect();
        for (at, bad) in message.bad_replies.iter().enumerate() {
            let tag = self.tag("refused", Meaning::BadReply(at));
            self.state(Trait::Misspelt, &interface, &tag, bad.reply);
            options.push(block(vec![send(FROM, &tag, Vec::new(), bad.reply)], bad.reply));
            tags.push((ident(&tag, bad.reply), Vec::new()));
        }
        self.program.pat.interfaces.push(Interface { name: ident(&interface, span), messages: tags });
        self.program.owners.insert(interface.clone(), owner);
        let done = expr(ExprKind::Free(Box::new(var(FROM, span))), span);
        let wait = guard(
            FROM,
            syntax::Wait::Must,
            vec![receive(Manner::Plain, &reply, &[], (FROM, done), span)],
            span,
        );
        (interface, choice(options, span), wait)
    }

    fn callback(&mut self, at: usize, callback: &Callback, stem: &str, span: Span) {
        let (interface, def) = (self.name(stem, true), self.name(stem, false));
        self.program.owners.insert(interface.clone(), (at, None));
        let again = |first: Option<Expr>| {
            let call = call(&def, vec![var(MAILBOX, span)], span);
            (MAILBOX, block(first.into_iter().chain([call]).map(Statement::Run).collect(), span))
        };
        let outside = |span| {
            bind(
                MAILBOX,
                ExprKind::Intrinsic(Intrinsic::Outside, Some(ident(&interface, span)), Vec::new()),
                span,
            )
        };
        // Outside code may send whatever a clause asks for.
        let other = Name::from("Other''");
        self.state(Trait::Outside, &interface, &other, span);
        let mut tags = vec![(ident(&other, span), Vec::new())];
        let mut clauses = vec![receive(Manner::Plain, &other, &[], again(None), span)];
        for (index, message) in callback.messages.iter().enumerate() {
            let (sent, values) = (&message.sends[0], &self.tables.values);
            let tag =
                self.tag(values.tag(sent.message).map_or("message", |tag| tag), Meaning::Message(index));
            let has_caller = !message.answers.is_empty();
            let exchange = has_caller.then(|| self.exchange((at, Some(index)), message, sent.span));
            let is_fault = sent.is_evidence && !matches!(message.taking, Taking::Ignored(_));
            let manner = match message.taking {
                Taking::Taken(_) => Some(Manner::Plain),
                Taking::Partly(_) => Some(Manner::Partial),
                Taking::Discarded(_) if is_fault => Some(Manner::Discards),
                _ => None,
            };
            if !message.taking.is_taken() {
                self.state(
                    if is_fault { Trait::Misspelt } else { Trait::Guessed },
                    &interface,
                    &tag,
                    sent.span,
                );
            }
            let payload = exchange.iter().map(|exchange| mailbox(&exchange.0, Capability::Send, sent.span));
            tags.push((ident(&tag, sent.span), payload.collect()));
            let (mut client, mut body) = (vec![outside(sent.span)], None);
            if let Some((interface, answers, wait)) = exchange {
                client.push(bind(FROM, ExprKind::New(ident(&interface, sent.span)), sent.span));
                client.extend([
                    send(MAILBOX, &tag, vec![var(FROM, sent.span)], sent.span),
                    Statement::Run(wait),
                ]);
                body = Some(answers);
            } else {
                client.push(send(MAILBOX, &tag, Vec::new(), sent.span));
            }
            self.statements.push(spawn(client, sent.span));
            clauses.extend(
                manner.map(|manner| {
                    receive(manner, &tag, &[FROM][..usize::from(has_caller)], again(body), span)
                }),
            );
        }
        // A result is a message to the behaviour, which has no clause for these.
        for (index, bad) in callback.bad_returns.iter().enumerate() {
            let tag = self.tag("result", Meaning::BadReturn(index));
            self.state(Trait::Misspelt, &interface, &tag, bad.origin);
            self.statements.push(spawn(
                vec![outside(bad.origin), send(MAILBOX, &tag, Vec::new(), bad.origin)],
                bad.origin,
            ));
            tags.push((ident(&tag, bad.origin), Vec::new()));
        }
        let start =
            vec![bind(MAILBOX, ExprKind::New(ident(&interface, span)), span), Statement::Run(again(None).1)];
        self.statements.push(spawn(start, span));
        let params = vec![(ident(&MAILBOX.into(), span), mailbox(&interface, Capability::Receive, span))];
        let function =
            Function { params, result: Type::UNIT, body: guard(MAILBOX, syntax::Wait::Idle, clauses, span) };
        self.program.pat.defs.push(Def { name: ident(&def, span), function });
        self.program.pat.interfaces.push(Interface { name: ident(&interface, span), messages: tags });
    }
}

impl<'e> Emitter<'e> {
    fn new(tables: &'e Tables<'e>, suffix: String) -> Emitter<'e> {
        Emitter {
            tables,
            program: Program::default(),
            statements: Vec::new(),
            suffix,
            names: Names::default(),
        }
    }

    fn finish(mut self) -> Program {
        (self.program.pat.beam, self.program.pat.body) =
            (true, Some(block(self.statements, Span::default())));
        self.program
    }
}

impl Server<'_> {
    pub fn emit(&self, code: &Code, tables: &Tables) -> Program {
        let mut emitter = Emitter::new(tables, format!("_s{}_", self.process.0));
        let takes_messages =
            |id| self.module.server.iter().any(|server| server.callbacks.contains(&code.function(id).name));
        for (at, callback) in self.callbacks.iter().enumerate() {
            if callback.function.is_some_and(takes_messages)
                || !callback.messages.is_empty()
                || !callback.bad_returns.is_empty()
            {
                let function = callback.function.map(|id| code.function(id));
                let (stem, span) =
                    function.map_or(("missing", tables[self.process].span), |it| (&it.name.name, it.span));
                emitter.callback(at, callback, stem, span);
            }
        }
        emitter.finish()
    }
}

impl Loop {
    pub fn emit(&self, tables: &Tables) -> Program {
        let mut emitter = Emitter::new(tables, String::new());
        emitter.callback(0, &self.callback, "loop", self.keyword);
        emitter.finish()
    }
}
