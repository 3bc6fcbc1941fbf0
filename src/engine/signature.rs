//! The columns of a function, and every parameter that it takes.

use super::param::{AnyParam, COMMON, LEADING, Spec};

/// The shape of one function in SQL.
///
/// A function's table has the visible outputs, then the parameters, and then the hidden outputs.
/// Positional arguments go to the hidden columns in order, so nothing may come before a parameter.
pub struct Signature {
    pub name: &'static str,
    /// The parameters that the algorithm declares.
    pub own: &'static [&'static dyn AnyParam],
    /// Those and the common ones, in the order of their positions.
    pub parameters: Vec<&'static dyn AnyParam>,
    /// What every call asks of them: each one's name; the defaults, by name; and the positions of
    /// those that a call may have to give.
    pub(super) names: Vec<&'static str>,
    pub(super) defaults: Vec<(&'static str, &'static str)>,
    pub(super) demanded: Vec<usize>,
    /// Each output's name and SQL type: the visible ones, the hidden ones that the body gives too,
    /// and the derived ones.
    pub outputs: Vec<&'static str>,
    /// How many outputs are visible.
    pub visible: usize,
    /// How many the body gives.
    pub stored: usize,
    /// Whether weights are the lengths of paths, so that `weight_as` applies.
    pub measures_paths: bool,
    /// The columns that each derived output reads.
    pub(super) reads: Vec<&'static [&'static str]>,
}

/// A hidden output's name and SQL type, and the columns that it reads if it is derived.
pub type HiddenOutput = (&'static str, Option<&'static [&'static str]>);

impl Signature {
    /// A common parameter gives way to a column, or to one of `own`, that has its name.
    pub fn new(
        name: &'static str,
        own: &'static [&'static dyn AnyParam],
        columns: &'static [&'static str],
        hidden: impl Iterator<Item = HiddenOutput>,
    ) -> Self {
        let (derived, stored): (Vec<_>, Vec<_>) = hidden.partition(|(_, reads)| reads.is_some());
        let hidden = stored.iter().chain(&derived).map(|(column, _)| column);
        let mut signature = Self {
            name,
            own,
            parameters: Vec::new(),
            names: Vec::new(),
            defaults: Vec::new(),
            demanded: Vec::new(),
            outputs: columns.iter().chain(hidden).copied().collect(),
            visible: columns.len(),
            stored: columns.len() + stored.len(),
            measures_paths: false,
            reads: derived.iter().filter_map(|(_, reads)| *reads).collect(),
        };
        signature.add(&LEADING);
        signature.add(own);
        for common in COMMON {
            if signature.column(common.name()).or(signature.position(common.name())).is_none() {
                signature.add(&[common]);
            }
        }
        signature
    }

    /// Gives these parameters the next positions.
    pub fn add(&mut self, parameters: &[&'static dyn AnyParam]) {
        for &parameter in parameters {
            let &Spec { name, default, is_required, stands_in_for, .. } = parameter.spec();
            self.demanded
                .extend((is_required || stands_in_for.is_some()).then_some(self.names.len()));
            self.defaults.extend(default.map(|default| (name, default)));
            self.names.push(name);
            self.parameters.push(parameter);
        }
    }

    /// The position of a parameter.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|&other| other == name)
    }

    /// The position of an output.
    pub fn column(&self, name: &str) -> Option<usize> {
        let is_named = |rest: &str| rest.is_empty() || rest.starts_with(' ');
        self.outputs.iter().position(|column| column.strip_prefix(name).is_some_and(is_named))
    }

    /// The bit for an output, among the columns that a query uses. SQLite has one bit for all the
    /// columns from the 64th on.
    pub fn bit(&self, output: usize) -> u64 {
        let gap = if output < self.visible { 0 } else { self.parameters.len() };
        1 << (output + gap).min(63)
    }

    /// Those of `columns_used` that are derived.
    pub fn derived_among(&self, columns_used: u64) -> impl Iterator<Item = usize> {
        (self.stored..self.outputs.len()).filter(move |&it| columns_used & self.bit(it) != 0)
    }

    /// `columns_used`, and the columns that those are derived from.
    pub fn with_what_they_read(&self, columns_used: u64) -> u64 {
        let names = self.derived_among(columns_used).flat_map(|it| self.reads[it - self.stored]);
        names.filter_map(|name| self.column(name)).fold(columns_used, |all, it| all | self.bit(it))
    }
}
