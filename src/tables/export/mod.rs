//! `graph_export`: gathering a graph and its properties for a writer.

mod gather;
mod options;
mod selection;

use std::rc::Rc;

use self::gather::Gatherer;
use self::options::Options;
use self::selection::Selection;
use super::param;
use super::session::Session;
use crate::error::{Result, invalid};
use crate::export::{self, Format};
use crate::sqlite::{Safety, Value};

/// Registers the function.
pub fn register(session: &Rc<Session>) -> Result<()> {
    let shared = Rc::clone(session);
    session.db.create_function("graph_export", 2..=3, Safety::Reads, move |arguments| {
        let name = arguments[0].as_str().ok_or_else(|| {
            invalid!("its first argument is {}, but it must name an index", arguments[0])
        })?;
        let format = format(&arguments[1])?;
        let options = Options::parse(arguments.get(2).unwrap_or(&Value::Null))?;
        shared.nested(|| export(&shared, name, format, &options))
    })
}

fn format(value: &Value) -> Result<Format> {
    param::choice(value, &Format::ALL).ok_or_else(|| {
        let names = Format::ALL.map(|(name, _)| name).join(", ");
        invalid!("there is no format {value}; use one of: {names}")
    })
}

fn export(
    session: &Session,
    name: &str,
    format: Format,
    options: &Options,
) -> Result<Value<'static>> {
    let (db, resources) = (&session.db, session.resources());
    let _reading = db.hold_read()?;
    let selection = Selection::new(session, name, options)?;
    let gatherer = Gatherer::new(session, &selection, options);
    let document = gatherer.document(format)?;

    // SQLite takes a copy of the text.
    let room = resources.budget.limit.map(|limit| limit.saturating_sub(gatherer.bytes()) / 2);
    let (limit, dialect) = (db.length_limit().min(room.unwrap_or(usize::MAX)), &options.dialect);
    let text = resources
        .run(|| db.poll(), |stop| export::write(&document, format, dialect, limit, stop))?;
    Ok(Value::Text(text.into()))
}
