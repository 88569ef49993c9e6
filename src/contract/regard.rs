//! What a clause for any message does with one: whether it is a way to take it, or a last resort.

use super::library::{Conduct, Library};
use super::role::Role;
use crate::actor::{Clause, Expr, ExprKind, FunctionName, Literal, Pattern, Regard, Var};

/// The libraries that do nothing but write to a log.
const LOGGERS: [&str; 5] = ["logger", "error_logger", "lager", "syslog", "Elixir.Logger"];
/// The words of which any in the name of a function says that it writes to a log, and those that say so as the first.
const LOGGING: [&str; 9] =
    ["log", "logf", "warn", "warning", "debug", "dbg", "unexpected", "verbose", "fatal"];
const LOGGING_FIRST: [&str; 11] = [
    "error",
    "info",
    "notice",
    "critical",
    "alert",
    "emergency",
    "report",
    "format",
    "fwrite",
    "print",
    "trace",
];
/// Parts of the tags of refusals.
const REFUSING: [&str; 10] =
    ["error", "unknown", "unexpected", "bad", "ignore", "not_", "unsupported", "invalid", "undef", "nyi"];

fn is_refusal(expr: &Expr) -> bool {
    expr.tag().is_some_and(|tag| REFUSING.iter().any(|word| tag.contains(word)))
}

fn is_one_of(expr: &Expr, tags: &[&str]) -> bool {
    expr.tag().is_some_and(|tag| tags.contains(&&**tag))
}

/// Whether it is the result by which a callback ends its server for an error.
fn is_failure(expr: &Expr) -> bool {
    let is_abnormal = |reason: &Expr| reason.tag().is_some() && !is_one_of(reason, &["normal", "shutdown"]);
    is_one_of(expr, &["stop"])
        && matches!(&expr.kind, ExprKind::Tuple(parts) if parts.get(1).is_some_and(is_abnormal))
}

impl Library {
    /// Whether a receive switches an alias off when it times out, so that only an answer of that very instant can stay.
    pub fn shuts_out(&self, receive: &crate::actor::Receive) -> bool {
        receive.after.as_ref().is_some_and(|after| after.1.any(|it| self.role_of(it) == Some(&Role::Unalias)))
    }

    pub fn role_of(&self, expr: &Expr) -> Option<&Role> {
        if let ExprKind::Call(name, _) = &expr.kind { self.role(name) } else { None }
    }

    pub fn is_logger(&self, name: &FunctionName) -> bool {
        LOGGERS.contains(&&*name.module)
    }

    /// Whether a function only writes to a log, or looks at its arguments.
    pub fn logs(&self, name: &FunctionName) -> bool {
        let mut words = name.name.split('_');
        let first = words.next().unwrap_or_default();
        matches!(self.role(name), Some(Role::Inspect(_)))
            || self.is_logger(name)
            || LOGGING_FIRST.contains(&first)
            || first != "handle" && words.chain([first]).any(|word| LOGGING.contains(&word))
    }

    fn is_log(&self, expr: &Expr) -> bool {
        let ExprKind::Call(name, args) = &expr.kind else { return false };
        // The macros of `logger.hrl` go through `apply`.
        let applies_logger = || args.first().is_some_and(|module| is_one_of(module, &LOGGERS));
        self.logs(name) || self.role(name) == Some(&Role::Apply) && applies_logger()
    }

    /// Whether an expression has no effect, and is made of constants and of these variables.
    fn is_fixed(&self, expr: &Expr, allowed: &dyn Fn(Var) -> bool) -> bool {
        match &expr.kind {
            ExprKind::Var(var) => allowed(*var),
            ExprKind::Literal(Literal::Atom(name)) => &**name != "postpone",
            ExprKind::Literal(_) => true,
            ExprKind::Tuple(parts) | ExprKind::List(parts, None) | ExprKind::Opaque(Some(_), parts) => {
                parts.iter().all(|part| self.is_fixed(part, allowed))
            }
            _ => self.is_log(expr) || self.is_guarded_log(expr),
        }
    }

    /// What a clause does with a request that its pattern at a position takes, whatever that is. `aliases` are the
    /// variables that hold the request. A function that `is_wrapper` only puts its arguments into a result.
    pub fn regard(
        &self,
        clause: &Clause,
        at: usize,
        aliases: &[Var],
        is_wrapper: &dyn Fn(&FunctionName) -> bool,
    ) -> Regard {
        let Some((last, before)) = clause.body.statements().split_last() else { return Regard::Handles };
        let mut fixed: Vec<Var> = aliases.to_vec();
        clause.patterns[..=at].iter().for_each(|pattern| pattern.for_each_bound(&mut |var| fixed.push(var)));
        let mut request = aliases.to_vec();
        clause.patterns[at].for_each_bound(&mut |var| request.push(var));
        let is_idle = before.iter().all(|statement| match &statement.kind {
            ExprKind::Match(pattern, value) if self.is_fixed(value, &|var| fixed.contains(&var)) => {
                fixed.extend(pattern.variable());
                true
            }
            ExprKind::Call(_, args) if self.role_of(statement) == Some(&Role::Reply) => {
                self.is_fixed(&args[1], &|var| fixed.contains(&var))
            }
            _ => self.only_logs(statement) && !request.iter().any(|&var| self.hands_on(statement, var)),
        });
        let is_plain = |part: &Expr| self.is_fixed(part, &|var| !request.contains(&var)) || is_refusal(part);
        let gives_up = match (last.tag().map(|tag| &**tag), &last.kind) {
            _ if matches!(self.role_of(last), Some(Role::Raise(_))) || is_failure(last) => {
                Some(Regard::Crashes)
            }
            // The function that gives the result has the last word on the request.
            (_, ExprKind::Call(_, args))
                if args
                    .iter()
                    .any(|arg| matches!(arg.kind, ExprKind::Var(var) if request.contains(&var))) =>
            {
                return Regard::Handles;
            }
            (_, ExprKind::Call(name, args)) if is_wrapper(name) => {
                args.iter().all(is_plain).then_some(Regard::Discards)
            }
            (Some("stop" | "remove_handler"), _) => None,
            (Some("reply"), ExprKind::Tuple(parts)) | (Some("ok"), ExprKind::Tuple(parts))
                if parts.len() > 2 =>
            {
                let is_fixed = self.is_fixed(&parts[1], &|var| fixed.contains(&var));
                (is_fixed && parts[2..].iter().all(is_plain)).then_some(Regard::Discards)
            }
            (_, ExprKind::Tuple(parts)) if !is_refusal(last) => {
                parts.iter().all(is_plain).then_some(Regard::Discards)
            }
            _ => (last.tag().is_some() && is_plain(last) || self.is_log(last)).then_some(Regard::Discards),
        };
        match gives_up {
            Some(regard) if is_idle => regard,
            _ if request.iter().any(|&var| self.uses(&clause.body, var)) => Regard::Handles,
            Some(Regard::Crashes) => Regard::Crashes,
            _ => Regard::Ignores,
        }
    }

    fn only_logs(&self, statement: &Expr) -> bool {
        let (mut logs, mut sends) = (false, false);
        statement.walk(&mut |inner| {
            logs |= self.is_log(inner);
            sends |= matches!(inner.kind, ExprKind::Send(..))
                || self.role_of(inner).is_some_and(|role| *role == Role::Send || role.request(2).is_some());
        });
        let binds = matches!(&statement.kind, ExprKind::Match(pattern, _) if pattern.variable().is_some());
        !sends && !binds && (logs || matches!(statement.kind, ExprKind::Literal(_) | ExprKind::Var(_)))
    }

    /// Whether a variable goes to a function that may act on it, and not only into a test or a line of the log.
    fn hands_on(&self, expr: &Expr, var: Var) -> bool {
        let mut found = match &expr.kind {
            _ if self.is_log(expr) => return false,
            ExprKind::Call(..) | ExprKind::Apply(..) => !self.only_builds(expr) && self.uses(expr, var),
            _ => false,
        };
        expr.for_each_child(&mut |child| found |= self.hands_on(child, var));
        found
    }

    /// Whether an expression does nothing but build a term.
    pub fn only_builds(&self, expr: &Expr) -> bool {
        let mut acts = false;
        expr.walk(&mut |inner| {
            acts |= match &inner.kind {
                ExprKind::Call(name, _) => match self.role(name) {
                    Some(role) => role.is_about_processes() || *role == Role::Apply,
                    None => self.conduct(&name.module) != Some(Conduct::Pure) && &*name.module != "erlang",
                },
                ExprKind::Send(..) | ExprKind::Apply(..) | ExprKind::Receive(_) | ExprKind::Unknown(..) => {
                    true
                }
                _ => false,
            }
        });
        !acts
    }

    /// Whether a variable is read other than to log it or to complain of it.
    pub fn uses(&self, expr: &Expr, var: Var) -> bool {
        let mut used = matches!(expr.kind, ExprKind::Var(read) if read == var);
        let complains = is_refusal(expr) || matches!(self.role_of(expr), Some(Role::Raise(_)));
        let is_log =
            self.is_log(expr) || matches!(expr.kind, ExprKind::Case(..)) && self.is_guarded_log(expr);
        if !complains && !is_log {
            expr.for_each_child(&mut |child| used |= self.uses(child, var));
        }
        used
    }

    /// The `case` that a logging macro makes, which asks the logger for its level.
    fn is_guarded_log(&self, expr: &Expr) -> bool {
        matches!(&expr.kind, ExprKind::Case(subjects, _) if subjects.iter().any(|it| self.is_log(it)))
            && self.only_logs(expr)
    }

    /// `goes_on` says whether the last expression leaves the process as it was.
    fn regard_by(&self, clause: &Clause, message: &Pattern, goes_on: impl Fn(&Expr, bool) -> bool) -> Regard {
        let Some((last, before)) = clause.body.statements().split_last() else { return Regard::Handles };
        let mut tests = false;
        last.walk(&mut |inner| tests |= matches!(inner.kind, ExprKind::Match(..)));
        let crashes = matches!(self.role_of(last), Some(Role::Raise(_))) || is_failure(last);
        let ends = crashes || goes_on(last, !before.is_empty());
        if !message.takes_all() || !clause.guard.is_empty() || tests {
            Regard::Handles
        } else if ends
            && before
                .iter()
                .all(|it| self.only_logs(it) && !message.variable().is_some_and(|var| self.hands_on(it, var)))
        {
            if crashes { Regard::Crashes } else { Regard::Discards }
        } else if message.variable().is_some_and(|var| self.uses(&clause.body, var)) {
            Regard::Handles
        } else {
            Regard::Ignores
        }
    }

    /// Whether a clause for any term is only there to fail, to refuse it or to log it.
    pub fn is_last_resort(&self, clause: &Clause, pattern: &Pattern) -> bool {
        let mut complains = false;
        clause.body.walk(&mut |it| {
            complains |= is_refusal(it) && !is_one_of(it, &["undefined"])
                || self.is_log(it)
                || matches!(self.role_of(it), Some(Role::Raise(_)))
        });
        complains
            && pattern.takes_all()
            && clause.guard.is_empty()
            && !pattern.variable().is_some_and(|var| self.uses(&clause.body, var))
    }

    pub fn regard_of_receive(&self, clause: &Clause) -> Regard {
        let Some(message) = clause.patterns.first() else { return Regard::Handles };
        let is_state = |arg: &Expr| matches!(arg.kind, ExprKind::Var(var) if Some(var) != message.variable());
        self.regard_by(clause, message, |last, _| {
            let args = match &last.kind {
                ExprKind::Call(_, args) => &args[..],
                ExprKind::Apply(_, args) => args,
                _ => return false,
            };
            self.role_of(last).is_none() && args.iter().all(is_state)
        })
    }

    pub fn regard_of_callback(&self, clause: &Clause, request: &Pattern) -> Regard {
        let state = clause.patterns.last().and_then(Pattern::variable);
        let is_state = |expr: &Expr| matches!(expr.kind, ExprKind::Var(var) if Some(var) == state);
        self.regard_by(clause, request, |last, has_logged| {
            let ExprKind::Tuple(parts) = &last.kind else { return is_one_of(last, &["keep_state_and_data"]) };
            match (last.tag().map(|tag| &**tag), &parts[..]) {
                (Some("noreply"), [_, state, ..]) | (Some("keep_state" | "ok"), [_, state]) => {
                    is_state(state)
                }
                (Some("reply" | "ok"), [_, reply, state, ..]) => {
                    is_state(state) && (has_logged || is_refusal(reply))
                }

                _ => false,
            }
        })
    }
}
