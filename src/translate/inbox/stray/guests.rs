//! The other modules that a world needs, since its strays may go to their processes.

use super::{Destination, Stray};
use crate::actor::{Envelope, Name};
use crate::translate::machine::Machine;
use crate::translate::registry;

const MAX_FUNCTIONS_OF_SESSION: usize = 16;

impl Machine<'_> {
    /// The modules that may run the processes to which the strays of these modules go.
    pub fn wanted_modules(&self, is_home: impl Fn(&Name) -> bool) -> Vec<Name> {
        let index = &self.flow.index;
        let only = |mut modules: Vec<&Name>| {
            modules.sort();
            modules.dedup();
            modules.pop().filter(|_| modules.is_empty()).cloned()
        };
        // Several requests to a small server with states follow a protocol, which only that server shows.
        let is_session = |stray: &Stray| {
            let functions = self.flow.program.module(&stray.module).map_or(&[][..], |it| &it.functions);
            let is_other = |it: &Stray| it.module == stray.module && it.message.tag() != stray.message.tag();
            stray.awaits_answer()
                && functions.len() <= MAX_FUNCTIONS_OF_SESSION
                && functions.iter().flat_map(|it| it.receives()).count() > 2
                && self.inboxes.strays.iter().any(is_other)
        };
        let wanted = self
            .open_strays()
            .filter(|(_, stray)| {
                is_home(&stray.module)
                    || stray.is_relayed
                    || is_session(stray)
                    || !stray.by_caller && stray.message.envelope() == Some(Envelope::Call)
            })
            .collect::<Vec<_>>();
        let registrars = |stray: &Stray| match &stray.to {
            Destination::Name(name) => index.registrars.get(registry::written(name)),
            _ => None,
        };
        let events = wanted.iter().filter(|it| it.1.message.envelope() == Some(Envelope::Event));
        let managers: Vec<Name> = events.filter_map(|it| registrars(it.1)).flatten().cloned().collect();
        let is_group =
            |stray: &Stray| matches!(&stray.to, Destination::Name(name) if registry::is_group(name));
        let groups = wanted.iter().filter(|it| is_group(it.1)).filter_map(|it| registrars(it.1));
        let members: Vec<Name> = groups.flatten().flat_map(|module| self.flow.users_of(module)).collect();
        let wanted = wanted.into_iter().filter_map(|(_, stray)| {
            if let Destination::Name(_) = &stray.to {
                return only(registrars(stray)?.iter().collect());
            }
            let tag = stray.message.tag().filter(|_| stray.by_caller || stray.awaits_answer())?;
            only(index.takers.get(tag)?.iter().map(|taker| &taker.0).collect())
        });
        wanted.chain(managers).chain(members).collect()
    }
}
