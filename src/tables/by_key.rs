//! `WHERE node_label = x AND node_key = y`, as a look-up by `node`.

use super::join::Terms;
use crate::graph::{Id, IdRef};
use crate::sqlite::Value;
use crate::store::source::{Affinity, Source, id_value, value_id};

/// The ID of every node that may meet the `terms` on the outputs at `label` and `key`, unless those
/// do not narrow it down to a few.
pub fn nodes(
    source: &Source,
    terms: &Terms,
    [label, key]: [usize; 2],
) -> Option<Vec<Value<'static>>> {
    let (keys, labels, naming) = (terms.binary(key)?, terms.binary(label), &source.naming);
    let is_wanted = |&clause: &usize| {
        let own = Value::text(&source.nodes[clause].label);
        // A label such as '7' may equal a number.
        own.to_number().is_some() || labels.is_none_or(|labels| labels.contains(&own))
    };
    if !naming.is_labelled() {
        return Some(keys.iter().cloned().map(Value::into_owned).collect());
    }
    let (mut ids, mut buffer) = (Vec::new(), Vec::new());
    for clause in (0..source.nodes.len()).filter(is_wanted) {
        for key in keys.iter().filter(|key| !key.is_null()) {
            let number = key.to_number();
            let part: Option<IdRef> = match (source.key_affinity(clause), &number) {
                (_, None) => value_id(key),
                (Affinity::Text | Affinity::None, _) if matches!(key, Value::Text(_)) => {
                    value_id(key)
                }
                _ if source.nodes[clause].key.len() > 1 => None,
                // Beside a column of numbers, '007' equals 7 too.
                (Affinity::Text | Affinity::None, _) => return None,
                (_, Some(number)) => number.to_integer().map(Id::Int),
            };
            ids.extend(
                part.map(|it| id_value(naming.id_of(clause, &[it], &mut buffer)).into_owned()),
            );
        }
    }
    Some(ids)
}
