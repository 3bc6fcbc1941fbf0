//! One value.
//!
//! A list or a map knows its depth and its size, counting a part that it shares as often as it
//! appears. Both have limits, so comparing, printing or dropping any value takes bounded stack and
//! time, however it was built.

use std::cell::{Cell, OnceCell};
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::rc::Rc;

use hashbrown::HashTable;

use super::kinds::Kinds;
use crate::error::{Bytes, Error, Result, invalid};
use crate::graph::{Id, IdBuf, IdRef, Node, Side, TypeCode, exact_integer};

/// The most that one value may take.
const MAX_BYTES: usize = 2_000_000_000;
const MAX_DEPTH: u8 = 64;

/// A value. Clones are cheap.
#[derive(Clone, Debug, Default)]
pub enum Value {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Node(Node),
    Rel(Rel),
    Text(Rc<str>),
    Bytes(Rc<[u8]>),
    List(Rc<List>),
    Map(Rc<Map>),
    Path(Rc<Path>),
}

/// A relationship: one edge of the graph.
#[derive(Clone, Copy, Debug)]
pub struct Rel {
    pub src: Node,
    pub dst: Node,
    /// Its position among all the edges from `src` to `dst`. These three identify it.
    pub nth: u32,
    pub type_code: TypeCode,
    /// Twice its position in the list that it was found in, plus one if that is of [`Side::In`].
    found: u32,
}

impl Rel {
    /// The edge at `place` in the list on one side of `near`.
    #[inline]
    pub fn new(ends: [Node; 2], side: Side, place: u32, nth: u32, type_code: TypeCode) -> Self {
        let [src, dst] = side.ends(ends);
        Self { src, dst, nth, type_code, found: place << 1 | side as u32 }
    }

    /// The node and the side whose list it was found in, and its position there.
    #[inline]
    pub fn found(self) -> (Node, Side, usize) {
        let place = (self.found >> 1) as usize;
        if self.found & 1 == 0 { (self.src, Side::Out, place) } else { (self.dst, Side::In, place) }
    }

    /// The end that is not `node`, unless both are.
    #[inline]
    pub fn other_end(self, node: Node) -> Node {
        self.src ^ self.dst ^ node
    }

    /// What tells it from every other.
    #[inline]
    pub fn identity(self) -> (Node, Node, u32) {
        (self.src, self.dst, self.nth)
    }
}

impl PartialEq for Rel {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Rel {}

impl Hash for Rel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

/// A node, and the relationships that lead on from it, each either way.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Path {
    pub start: Node,
    pub rels: Vec<Rel>,
}

impl Path {
    /// Its nodes, in order.
    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        let step = |node: &mut Node, rel: &Rel| {
            *node = rel.other_end(*node);
            Some(*node)
        };
        [self.start].into_iter().chain(self.rels.iter().scan(self.start, step))
    }
}

#[derive(Clone, Copy, Debug)]
struct Extent {
    depth: u8,
    bytes: usize,
}

impl Extent {
    fn of<'a>(parts: impl Iterator<Item = &'a Value>, more_bytes: usize) -> Result<Self> {
        let (mut depth, mut bytes) = (0, more_bytes);
        for part in parts {
            bytes += size_of::<Value>() + part.bytes();
            depth = depth.max(match part {
                Value::List(list) => list.extent.depth,
                Value::Map(map) => map.extent.depth,
                _ => 0,
            });
        }
        if depth == MAX_DEPTH {
            return Err(Error::Limit(format!(
                "lists and maps are nested more than the limit of {MAX_DEPTH} deep; flatten them"
            )));
        }
        check_size(bytes).map(|()| Self { depth: depth + 1, bytes })
    }
}

/// Fails if one value of this size would be past the limit.
pub fn check_size(bytes: usize) -> Result<()> {
    if bytes <= MAX_BYTES {
        return Ok(());
    }
    Err(Error::Limit(format!(
        "one value would take more than the limit of {}; return its parts as rows",
        Bytes(MAX_BYTES)
    )))
}

/// The items of a list.
#[derive(Debug)]
pub struct List {
    items: Vec<Value>,
    extent: Extent,
    /// How often `IN` has searched it, and what makes that quick once it pays.
    pub(super) searches: Cell<u8>,
    pub(super) index: OnceCell<Option<HashTable<u32>>>,
}

impl Deref for List {
    type Target = [Value];

    #[inline]
    fn deref(&self) -> &[Value] {
        &self.items
    }
}

/// The entries of a map, in the order that they were given.
#[derive(Debug)]
pub struct Map {
    entries: Vec<(Rc<str>, Value)>,
    /// Their positions, sorted by key.
    by_key: Vec<u32>,
    extent: Extent,
}

impl Map {
    /// The value of `key`, if it has one.
    pub fn get(&self, key: &str) -> Option<&Value> {
        let entry = |at: u32| &self.entries[at as usize];
        let at = self.by_key.binary_search_by(|&at| (*entry(at).0).cmp(key)).ok()?;
        Some(&entry(self.by_key[at]).1)
    }

    /// Its entries, sorted by key.
    pub fn sorted(&self) -> impl Iterator<Item = &(Rc<str>, Value)> {
        self.by_key.iter().map(|&at| &self.entries[at as usize])
    }
}

impl Deref for Map {
    type Target = [(Rc<str>, Value)];

    fn deref(&self) -> &Self::Target {
        &self.entries
    }
}

impl Value {
    /// A list, unless it is too deep or too large.
    pub fn list(items: impl IntoIterator<Item = Value>) -> Result<Self> {
        let items = Vec::from_iter(items);
        let extent = Extent::of(items.iter(), size_of::<List>())?;
        Ok(Value::List(Rc::new(List {
            items,
            extent,
            searches: Cell::new(0),
            index: OnceCell::new(),
        })))
    }

    /// A map, likewise. Of entries with one key, the last stands.
    pub fn map(entries: impl IntoIterator<Item = (Rc<str>, Value)>) -> Result<Self> {
        let mut entries = Vec::from_iter(entries);
        let mut by_key = Vec::from_iter(0..entries.len() as u32);
        let key = |at: u32| &entries[at as usize].0;
        by_key.sort_by_key(|&at| key(at));
        let mut replaced = Vec::from_iter(
            by_key.windows(2).filter(|pair| key(pair[0]) == key(pair[1])).map(|pair| pair[0]),
        );
        if !replaced.is_empty() {
            replaced.sort_unstable();
            let mut positions = 0..;
            entries.retain(|_| replaced.binary_search(&positions.next().unwrap_or(0)).is_err());
            return Self::map(entries);
        }
        let keys = entries.iter().map(|(key, _)| key.len() + 2 * size_of::<Rc<str>>());
        let bytes = size_of::<Map>() + keys.sum::<usize>();
        let extent = Extent::of(entries.iter().map(|(_, value)| value), bytes)?;
        Ok(Value::Map(Rc::new(Map { entries, by_key, extent })))
    }

    /// A node's ID, or an edge's type, as it is stored.
    pub fn of_id(id: IdRef) -> Self {
        match id {
            Id::Int(n) => Value::Int(n),
            Id::Digits(n) => n.to_string().into(),
            Id::Text(text) => Value::Text(String::from_utf8_lossy(text).into()),
            Id::Blob(bytes) => Value::Bytes(bytes.into()),
        }
    }

    /// The ID that this stands for, if any.
    pub fn as_id(&self) -> Option<IdRef<'_>> {
        match self {
            Value::Int(n) => Some(Id::Int(*n)),
            Value::Float(float) => exact_integer(*float).map(Id::Int),
            Value::Text(text) => Some(Id::from_text(text.as_bytes())),
            Value::Bytes(bytes) => Some(Id::Blob(bytes)),
            _ => None,
        }
    }

    /// The name of a label or a type, which is text however it is stored.
    pub fn of_name(name: &IdBuf) -> Self {
        match name.as_ref() {
            Id::Int(n) | Id::Digits(n) => n.to_string().into(),
            Id::Blob(_) => name.to_string().into(),
            text => Self::of_id(text),
        }
    }

    /// Whether this is null.
    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self, Value::Null)
    }

    /// Whether it is the same as `other`, where that is seen at a glance.
    #[inline]
    pub fn is_surely(&self, other: &Self) -> bool {
        match (self, other) {
            (Value::Int(a), Value::Int(b)) => a == b,
            (Value::Node(a), Value::Node(b)) => a == b,
            (Value::Text(a), Value::Text(b)) => Rc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// Its kind.
    #[inline]
    pub fn kind(&self) -> Kinds {
        match self {
            Value::Null => Kinds::NULL,
            Value::Bool(_) => Kinds::BOOLEAN,
            Value::Int(_) => Kinds::INTEGER,
            Value::Float(_) => Kinds::FLOAT,
            Value::Node(_) => Kinds::NODE,
            Value::Rel(_) => Kinds::RELATIONSHIP,
            Value::Text(_) => Kinds::STRING,
            Value::Bytes(_) => Kinds::BYTES,
            Value::List(_) => Kinds::LIST,
            Value::Map(_) => Kinds::MAP,
            Value::Path(_) => Kinds::PATH,
        }
    }

    /// The error for giving this to `what`, which needs one of `wanted`.
    #[cold]
    pub fn mismatch(&self, what: &str, wanted: Kinds) -> Error {
        invalid!("{}", self.kind().mismatch(what, wanted))
    }

    /// The memory that it points to.
    #[inline]
    pub fn bytes(&self) -> usize {
        const COUNTS: usize = 16;
        match self {
            Value::Text(text) => COUNTS + text.len(),
            Value::Bytes(bytes) => COUNTS + bytes.len(),
            Value::List(list) => list.extent.bytes,
            Value::Map(map) => map.extent.bytes,
            Value::Path(path) => COUNTS + size_of::<Path>() + size_of_val(&path.rels[..]),
            _ => 0,
        }
    }

    /// The number, if it is one.
    #[inline]
    pub fn as_float(&self) -> Option<f64> {
        match *self {
            Value::Int(n) => Some(n as f64),
            Value::Float(float) => Some(float),
            _ => None,
        }
    }

    /// The integer, if it is one.
    #[inline]
    pub fn as_int(&self) -> Option<i64> {
        if let Value::Int(n) = *self { Some(n) } else { None }
    }

    /// The string, if it is one.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        if let Value::Text(text) = self { Some(text) } else { None }
    }

    /// The items of a list. Anything else has none.
    #[inline]
    pub fn items(&self) -> &[Value] {
        if let Value::List(list) = self { list } else { &[] }
    }

    /// A string, a number or a boolean as a string.
    pub fn to_text(&self) -> Option<Rc<str>> {
        match self {
            Value::Text(text) => Some(Rc::clone(text)),
            Value::Int(n) => Some(n.to_string().into()),
            Value::Float(float) => Some(format_float(*float).into()),
            Value::Bool(truth) => Some(truth.to_string().into()),
            _ => None,
        }
    }
}

/// A float as Cypher writes it, which no integer is mistaken for.
fn format_float(float: f64) -> String {
    format!("{float:?}").replace("inf", "Infinity")
}

impl From<bool> for Value {
    #[inline]
    fn from(truth: bool) -> Self {
        Value::Bool(truth)
    }
}

impl From<i64> for Value {
    fn from(n: i64) -> Self {
        Value::Int(n)
    }
}

impl From<usize> for Value {
    fn from(n: usize) -> Self {
        Value::Int(n as i64)
    }
}

impl From<f64> for Value {
    fn from(float: f64) -> Self {
        Value::Float(float)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Value::Text(text.into())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Value::Text(text.into())
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    #[inline]
    fn from(value: Option<T>) -> Self {
        value.map_or(Value::Null, Into::into)
    }
}
