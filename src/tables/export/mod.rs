//! `graph_export`: gathering a graph and its properties for a writer.

mod estimate;
mod gather;
mod options;
mod properties;
mod rows;
mod selection;
mod sheet;

use std::rc::Rc;

use self::gather::Gatherer;
use self::options::Options;
use self::selection::{Origin, Selection};
use crate::engine::{Session, json_lists, param};
use crate::error::{Error, Result, invalid};
use crate::export::{self, Format, Room};
use crate::sqlite::{Safety, Value};

/// Registers the function.
pub fn register(session: &Rc<Session>) -> Result<()> {
    let shared = Rc::clone(session);
    session.db.create_function("graph_export", 2..=3, Safety::Reads, move |arguments| {
        let name = arguments[0].as_str().ok_or_else(|| {
            invalid!("its first argument is {}, but it must name an index", arguments[0])
        })?;
        let format = format(&arguments[1])?;
        let options = arguments.get(2).unwrap_or(&Value::Null);
        // They are parsed into a tree, which is about three times as large as a list.
        let tree = 3 * json_lists::bytes(options);
        shared.resources().budget.check("reading these options", 0, tree)?;
        let options = Options::parse(options)?;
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
    let origin = Origin::find(session, name, options)?;
    // How much of the tables a selection takes is not known until they have been read.
    let is_whole = options.selector.is_none() && options.nodes.is_none();
    let whole = || {
        let size = if is_whole { origin.size()? } else { None };
        size.map(|size| estimate::whole(&origin, size, format, options)).transpose()
    };
    let gather = || {
        let selection = Selection::new(session, &origin, options)?;
        let gatherer = Gatherer::new(session, &selection, options);
        Ok((gatherer.document(format)?, gatherer.bytes()))
    };
    let (document, held) = gather().map_err(|error: Error| error.for_whole_job(whole))?;

    let room = Room { longest: db.length_limit(), budget: resources.budget, held };
    let write = |stop: &_| export::write(&document, format, &options.dialect, room, stop);
    let text = resources.run(|| db.poll(), write)?;
    Ok(Value::Text(text.into()))
}
