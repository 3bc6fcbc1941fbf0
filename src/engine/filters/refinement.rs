//! All that one call asks of its graph beyond a [`Filter`](crate::graph::Filter).

use super::conditions::Conditions;
use crate::engine::arguments::Arguments;
use crate::engine::input::Input;
use crate::engine::param::{self, WeightAs};
use crate::engine::session::Session;
use crate::error::Result;
use crate::graph::IdBuf;

/// Which rows and nodes a call keeps, and what it makes of the weights.
pub struct Refinement {
    pub conditions: Conditions,
    pub included: Option<Vec<IdBuf>>,
    pub weight_as: WeightAs,
}

impl Refinement {
    /// What `arguments` ask for, unless they leave the graph as it is.
    pub fn of(session: &Session, input: &Input, arguments: &Arguments) -> Result<Option<Self>> {
        if !arguments.has_any_of(&param::REFINEMENTS) {
            return Ok(None);
        }
        let conditions = Conditions::bind(session, input.source(), arguments)?;
        let included = arguments.optional(&param::INCLUDE_NODES)?;
        let weight_as = arguments.weight_as(input.attributes().shape)?;
        let is_idle = !(conditions.tests_edges() || conditions.tests_nodes())
            && (included.is_none() && weight_as == WeightAs::Length);
        Ok((!is_idle).then_some(Self { conditions, included, weight_as }))
    }
}
