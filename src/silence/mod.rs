//! Findings that a team has chosen to live with: by a comment at one place, or in a baseline.

pub mod baseline;
pub mod comments;
pub mod scope;

use std::collections::BTreeSet;

use self::scope::Scope;
use crate::diagnostic::Outcome;
use crate::project::Workspace;
use crate::source::Sources;

/// Applies the comments, the severities and the baseline of a project, and says how many findings the
/// first and the last have taken out. With no `scope`, the baseline is not used.
pub fn apply(
    outcome: &mut Outcome,
    workspace: &Workspace,
    sources: &Sources,
    scope: Option<&Scope>,
) -> Result<usize, String> {
    let diagnostics = &mut outcome.diagnostics;
    let own: BTreeSet<_> = workspace.own_sources().map(|input| &input.path).collect();
    let with_findings: BTreeSet<_> = diagnostics.iter().map(|diagnostic| diagnostic.span.file).collect();
    let mut silenced = 0;
    for file in
        sources.all().iter().filter(|file| own.contains(&file.path) || with_findings.contains(&file.id))
    {
        silenced += comments::apply(file, diagnostics, own.contains(&file.path));
    }
    for diagnostic in diagnostics.iter_mut().filter(|diagnostic| diagnostic.function.is_empty()) {
        diagnostic.function =
            workspace.rooted(&sources.get(diagnostic.span.file).path).to_string_lossy().into();
    }
    if let Some(scope) = scope {
        silenced += baseline::apply(baseline::load(&workspace.baseline, sources)?, diagnostics, scope);
    }
    diagnostics
        .retain_mut(|it| workspace.config.severity(it.code).map(|severity| it.severity = severity).is_some());
    outcome.settle(sources);
    Ok(silenced)
}
