//! `graph_suggest`: the index that a schema's foreign keys imply.

mod plan;
mod schema;

use std::rc::Rc;

use self::plan::Plan;
use self::schema::Schema;
use crate::engine::Session;
use crate::engine::session::INDEX_MODULE;
use crate::error::{Result, invalid};
use crate::sqlite::{Db, Safety, Value, literal, quote};

/// Registers the function.
pub fn register(session: &Rc<Session>) -> Result<()> {
    let shared = Rc::clone(session);
    session.db.create_function("graph_suggest", 1..=1, Safety::Reads, move |arguments| {
        let name = arguments[0].as_str().filter(|name| !name.is_empty() && !name.contains('\0'));
        let name = name.ok_or_else(|| {
            invalid!("its argument is {}, but it must be a name for the index", arguments[0])
        })?;
        suggest(&shared, name).map(Value::from)
    })
}

fn suggest(session: &Session, name: &str) -> Result<String> {
    let db = &session.db;
    let _reading = db.hold_read()?;
    let (place, name) = split_name(db, name)?;
    let schema_name = place.as_deref().unwrap_or("main");
    let schema = Schema::read(session, schema_name)?;
    let plan = Plan::of(db, &schema)?;
    if plan.nodes.is_empty() {
        let cause = match &plan.notes[..] {
            [] => format!("the schema \"{schema_name}\" has no foreign keys"),
            notes => format!("no foreign key can be an edge ({})", notes.join(" ")),
        };
        return Err(invalid!(
            "{cause}; name the table and columns yourself, as in CREATE VIRTUAL TABLE {} USING \
             {INDEX_MODULE}(edge_table='edges', src_col='src', dst_col='dst')",
            spelled(db, name)
        ));
    }
    let name: Vec<_> =
        place.as_deref().into_iter().chain([name]).map(|it| spelled(db, it)).collect();
    Ok(statement(db, &name.join("."), &plan))
}

/// The schema in `aux.g`, if it is one of the connection's, and the rest.
fn split_name<'a>(db: &Db, name: &'a str) -> Result<(Option<String>, &'a str)> {
    let qualified = db.schemas()?.into_iter().chain(["temp".into()]).find_map(|schema| {
        let (prefix, rest) = name.split_at_checked(schema.len())?;
        let rest = rest.strip_prefix('.').filter(|_| prefix.eq_ignore_ascii_case(&schema))?;
        Some((Some(schema), rest))
    });
    Ok(qualified.unwrap_or((None, name)))
}

fn statement(db: &Db, name: &str, plan: &Plan) -> String {
    // One column is given as it is, and several as a list in SQL.
    let columns = |names: &[String]| match names {
        [only] => only.clone(),
        _ => names.iter().map(|name| spelled(db, name)).collect::<Vec<_>>().join(", "),
    };
    let clause = |word: &str, options: &[(&str, Option<&str>)]| {
        let given =
            options.iter().filter_map(|&(it, value)| Some(format!("{it}={}", literal(value?))));
        format!("  {word}({})", given.collect::<Vec<_>>().join(", "))
    };
    let nodes = plan.nodes.iter().map(|node| {
        let table = node.table.name.as_str();
        let key = (node.key != node.table.primary_key()).then(|| columns(&node.key));
        let label = Some(&*node.label).filter(|label| *label != table);
        clause("node", &[("table", Some(table)), ("label", label), ("key_col", key.as_deref())])
    });
    let edges = plan.edges.iter().map(|edge| {
        let table = edge.table.name.as_str();
        let [src, dst] = edge.ends.each_ref().map(|end| columns(&end.columns));
        let [from, to] = edge.ends.each_ref().map(|end| Some(&*plan.nodes[end.node].label));
        let options = [
            ("table", Some(table)),
            ("type", Some(&*edge.type_name).filter(|name| *name != table)),
            ("src_col", Some(&*src)),
            ("dst_col", Some(&*dst)),
            ("from", from),
            ("to", to),
        ];
        clause("edge", &options)
    });
    // A line break in a name would end its comment.
    let comment = |note: &String| format!("  -- {}\n", note.replace(char::is_control, " "));
    format!(
        "CREATE VIRTUAL TABLE {name} USING {INDEX_MODULE}(\n{}{}\n);",
        plan.notes.iter().map(comment).collect::<String>(),
        nodes.chain(edges).collect::<Vec<_>>().join(",\n")
    )
}

/// `name` as SQL, in quotes only if it needs them.
fn spelled(db: &Db, name: &str) -> String {
    let is_word = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if is_word && !db.is_keyword(name) { name.to_owned() } else { quote(name) }
}
