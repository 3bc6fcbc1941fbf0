//! Ways in for the fuzzers in `fuzz/`, to the code that reads untrusted bytes.

use super::Definition;
use super::format::block::{Compression, CsrRules, decode_csr, encode_csr};
use super::format::degrees::Degrees;
use super::format::{ids, patch};
use super::{Declared, Options};
use crate::graph::{Attributes, Clock, IdList, Shape};
use crate::sqlite::{Value, tokenize};

/// Decodes the bytes as each kind of block, past its checksum. What is accepted must be safe to walk.
pub fn block(data: &[u8]) {
    let [flags, nodes, rest @ ..] = data else { return };
    let flag = |bit: u8| flags >> bit & 1 == 1;
    let shape =
        Shape { weights: flag(0), types: flag(1), times: flag(2), ends: flag(3), rowids: flag(5) };
    let clock = Clock::PLAIN[usize::from(flags >> 6)].clone();
    let attributes = Attributes { shape, clock, ..Attributes::default() };
    let compression = if flag(4) { Compression::Delta } else { Compression::None };

    // One byte of length for each column, with the highest standing for NULL, is easy to mutate.
    let Some((lengths, mut rest)) = rest.split_at_checked(7) else { return };
    let mut column = |&len: &u8| {
        rest.split_off(..usize::from(len))
            .filter(|_| len < u8::MAX)
            .map_or(Value::Null, Value::blob)
    };
    let mut row: Vec<Value> = lengths.iter().map(&mut column).collect();

    let (nodes, slots) = (usize::from(*nodes), 1000);
    let rules = CsrRules {
        attributes: &attributes,
        format: super::FORMAT_VERSION,
        compression,
        slots,
        edges: usize::MAX,
    };
    if let Ok(csr) = decode_csr(&row, nodes, &rules) {
        for edge in (0..csr.node_count() as u32).flat_map(|node| csr.edges(node).iter()) {
            assert!((edge.target as usize) < slots && edge.weight.is_finite());
            attributes.type_name(edge.type_code);
            edge.finite_end()
                .into_iter()
                .chain(edge.finite_time())
                .for_each(|tick| _ = attributes.clock.time(tick));
        }
        let again = encode_csr(&csr.offsets, csr.edges.all(), Compression::None);
        assert_eq!(
            decode_csr(&again, nodes, &CsrRules { compression: Compression::None, ..rules })
                .as_ref(),
            Ok(&csr)
        );
        if let Some(changes) = patch::decode(&Value::blob(rest), 0..nodes as u32, &rules) {
            let patched = patch::apply(csr, 0..nodes as u32, &changes);
            assert!(
                patched.is_none_or(|it| it.edges.targets.iter().all(|&to| (to as usize) < slots))
            );
        }
    }

    row.extend([Value::blob(rest), Value::Null].map(|it| if flag(0) { it } else { Value::Null }));
    if let Ok(degrees) = Degrees::decode(&row, 0..nodes as u32, &rules) {
        assert_eq!(degrees.weights[0].len(), if shape.weights { nodes } else { 0 });
        assert!(degrees.patches[0].iter().all(|it| (it.owner as usize) < nodes));
    }

    let (mut keys, mut again) = (IdList::default(), IdList::default());
    if ids::take_ids(rest, &mut keys).is_some() {
        ids::take_ids(&ids::encode(0, keys.iter())[size_of::<i64>()..], &mut again);
        assert!(keys.iter().eq(again.iter()));
    }
}

/// Reads the text as the arguments of an index.
pub fn options(text: &str) {
    for token in tokenize(text) {
        assert_eq!(&text[token.start..][..token.text.len()], token.text);
        token.unquoted();
    }
    let sql = format!("CREATE VIRTUAL TABLE g USING graph_adjacency({text})");
    let split = Declared::parse(&sql).expect("the statement starts rightly").arguments;
    for arguments in [split, vec![text.to_owned()]] {
        if let Ok(definition) = Definition::parse(&arguments) {
            assert!(definition.block_size > 0 && Options::parse(&arguments).is_ok());
        }
    }
}
