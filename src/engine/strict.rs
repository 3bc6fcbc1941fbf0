//! `strict_names`: a name that the graph does not have is an error, which offers names like it.

use super::filters::labels_in;
use super::input::Input;
use super::session::Session;
use crate::error::{Error, Result, invalid};
use crate::graph::{Id, IdBuf, IdRef, View};
use crate::sqlite::quote;
use crate::store::source::NodeRows;

const MOST_SUGGESTIONS: usize = 3;
/// Comparing two names takes the product of their lengths.
const LONGEST_COMPARED: usize = 256;

/// Fails unless the graph has this node, before any filter.
pub fn check_node(session: &Session, input: &Input, parameter: &str, id: IdRef) -> Result<()> {
    if input.view().find(id)?.is_some() {
        return Ok(());
    }
    let mut near = Near::to(id);
    match input.graph(session.resources(), 0) {
        Ok(graph) => {
            for (nth, other) in graph.ids().iter().enumerate() {
                let key = graph.attributes().naming.strip_label(other).map(|(_, key)| key);
                near.offer(other, key.unwrap_or(other));
                if (nth + 1) % (View::WORK_PER_POLL / 64) == 0 {
                    session.db.poll()?;
                }
            }
        }
        Err(error) if error.is_limit() => {}
        Err(other) => return Err(other),
    }
    Err(near.error(parameter, "node"))
}

/// Fails unless each of `names` is a type that a clause declares, or that a row has given.
pub fn check_types(input: &Input, parameter: &str, names: &[IdBuf]) -> Result<()> {
    let declared = input.source().edges.iter().filter_map(|it| it.type_name.as_ref());
    let known = declared.map(Id::as_ref).chain(input.attributes().types.ids().iter());
    check_among(&Vec::from_iter(known), parameter, "edge type", names)
}

/// Fails unless each of `names` is a clause's label, or is in a `label_col`.
pub fn check_labels(
    session: &Session,
    input: &Input,
    parameter: &str,
    names: &[IdBuf],
) -> Result<()> {
    let source = input.source();
    let own: Vec<_> = source.nodes.iter().map(|it| Id::from_text(it.label.as_bytes())).collect();
    if check_among(&own, parameter, "label", names).is_ok() {
        return Ok(());
    }
    let column = |at: usize| Vec::from_iter(source.nodes[at].label_column.as_deref().map(quote));
    let rows = NodeRows::new(&session.db, session.resources().budget, source, 0, column);
    let mut further = foldhash::HashSet::default();
    for clause in (0..source.nodes.len()).filter(|&at| source.nodes[at].label_column.is_some()) {
        rows.scan(clause, |_, values| {
            further.extend(labels_in(&values[0]));
            Ok(())
        })?;
    }
    let known: Vec<_> = own.into_iter().chain(further.iter().map(Id::as_ref)).collect();
    check_among(&known, parameter, "label", names)
}

fn check_among(known: &[IdRef], parameter: &str, kind: &str, names: &[IdBuf]) -> Result<()> {
    let is_known = |name: &IdRef| known.iter().any(|it| it.key() == name.key());
    names.iter().map(Id::as_ref).find(|name| !is_known(name)).map_or(Ok(()), |name| {
        let mut near = Near::to(name);
        known.iter().for_each(|&other| near.offer(other, other));
        Err(near.error(parameter, kind))
    })
}

/// The names that are most like one that was not found.
struct Near {
    wanted: IdBuf,
    folded: String,
    /// Each after the number of edits that lead to it, nearest first.
    best: Vec<(usize, IdBuf)>,
}

impl Near {
    fn to(wanted: IdRef) -> Self {
        Self { wanted: wanted.to_buf(), folded: fold(wanted), best: Vec::new() }
    }

    /// Considers `name`, which a user may also have meant by its `short` form, without its label.
    fn offer(&mut self, name: IdRef, short: IdRef) {
        let most = self.folded.chars().count().div_ceil(4).clamp(1, 3);
        let edits = |other: String| {
            let is_comparable = other.len() <= LONGEST_COMPARED
                && other.chars().count().abs_diff(self.folded.chars().count()) <= most;
            is_comparable.then(|| strsim::osa_distance(&self.folded, &other))
        };
        let forms = [Some(name), (short != name).then_some(short)].into_iter().flatten();
        let least = forms.filter_map(|form| edits(fold(form))).min();
        if let Some(entry) = least.filter(|&it| it <= most).map(|it| (it, name.to_buf()))
            && let Err(at) = self.best.binary_search(&entry)
        {
            self.best.insert(at, entry);
            self.best.truncate(MOST_SUGGESTIONS);
        }
    }

    fn error(&self, parameter: &str, kind: &str) -> Error {
        let names: Vec<_> = self.best.iter().map(|(_, name)| name.to_string()).collect();
        let cure = match &names[..] {
            [] => "check the name, or turn strict_names off".to_owned(),
            _ => format!("did you mean {}?", names.join(" or ")),
        };
        invalid!("{parameter} has {}, but the graph has no such {kind}; {cure}", self.wanted)
    }
}

/// A name as text, in lower case.
fn fold(name: IdRef) -> String {
    match name {
        Id::Text(text) => String::from_utf8_lossy(text).to_lowercase(),
        other => other.key().to_string(),
    }
}
