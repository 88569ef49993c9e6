//! The interfaces of a translated program, and what it states about them.

use super::emit::{expr, ident, text, type_of};
use super::machine::Machine;
use super::names::{self, Names};
use super::payload::layout;
use crate::actor::{self, Kind};
use crate::contract::{Field, InterfaceId};
use crate::pat::syntax::{Base, ExprKind, Interface, Intrinsic, Name, Statement, Trait, Type};
use crate::source::Span;

impl Machine<'_> {
    /// For each interface, written ones first: its Pat name, and the stem for the names of its mailboxes.
    pub fn interface_names(&self, suffix: &str) -> Vec<(Name, Name)> {
        let written = self
            .flow
            .contracts
            .interfaces
            .iter()
            .map(|it| (it.name.to_string(), it.name.trim_end_matches("_mb")));
        let inferred =
            self.inboxes.all.iter().map(|inbox| (format!("{}_inbox{suffix}", inbox.name), &*inbox.name));
        let mut taken = Names::default();
        written
            .chain(inferred)
            .map(|(name, stem)| (taken.fresh(&name, true, &Names::default()), stem.into()))
            .collect()
    }

    pub fn interfaces(&self, names: &[(Name, Name)]) -> Vec<Interface> {
        let written = self.flow.contracts.ids().filter(|_| self.contracted).map(|id| {
            let declared = &self.flow.contracts[id];
            let messages = declared.messages.iter().enumerate().map(|(index, message)| {
                let payload = message.fields().iter().map(|field| match field {
                    Field::Data(actor::Type::Kind(Kind::Integer) | actor::Type::Range(..)) => {
                        Type::Base(Base::Int)
                    }
                    Field::Data(_) => Type::Base(Base::Any),
                    _ => type_of(names, &layout(field), message.span),
                });
                (ident(&names::tag(declared, index), message.span), payload.collect())
            });
            Interface { name: ident(&names[id.0].0, declared.span), messages: messages.collect() }
        });
        let inferred = self.inboxes.ids().map(|id| {
            let messages = self.inboxes[id].shapes.iter().map(|shape| {
                let payload =
                    shape.value.layout().into_iter().map(|slot| type_of(names, &[slot], shape.span));
                (ident(&shape.name, shape.span), payload.collect())
            });
            Interface { name: ident(&names[id.0].0, self.inboxes[id].span), messages: messages.collect() }
        });
        written.chain(inferred).collect()
    }

    /// The doubts about interfaces, and the traits of their tags.
    pub fn statements(&self, names: &[(Name, Name)]) -> Vec<Statement> {
        let state = |what, id: InterfaceId, words: &str, span: Span| {
            Statement::Run(expr(
                ExprKind::Intrinsic(what, Some(ident(&names[id.0].0, span)), vec![text(words, span)]),
                span,
            ))
        };
        let doubts = self.notes.unchecked.iter();
        let mut statements: Vec<_> = doubts
            .map(|(&id, (span, reason))| state(Intrinsic::Unchecked, id, &reason.words, *span))
            .collect();
        for &id in &self.notes.fed {
            let declared = &self.flow.contracts[id];
            let tags = (0..declared.messages.len()).map(|index| names::tag(declared, index));
            statements
                .extend(tags.map(|tag| state(Intrinsic::Trait(Trait::Outside), id, &tag, declared.span)));
        }
        for id in self.inboxes.ids() {
            for shape in &self.inboxes[id].shapes {
                statements.extend(
                    shape
                        .traits
                        .iter()
                        .map(|&what| state(Intrinsic::Trait(what), id, &shape.name, shape.span)),
                );
            }
        }
        statements
    }
}
