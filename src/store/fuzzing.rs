//! Ways in for the fuzzers in `fuzz/`, to the code that reads untrusted bytes.

use super::Definition;
use super::format::block::{
    Compression, CsrRules, NodeBlock, decode_csr, encode_csr, ids_checksum,
};
use super::format::encoding::decode_values;
use super::source::value_id;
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
        nodes,
        slots,
        edges: usize::MAX,
    };
    if let Ok(csr) = decode_csr(&row, &rules) {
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
            decode_csr(&again, &CsrRules { compression: Compression::None, ..rules }).as_ref(),
            Ok(&csr)
        );
    }

    let ids: IdList = decode_values(rest).unwrap_or_default().iter().filter_map(value_id).collect();
    row.insert(6, ids_checksum(&ids));
    if let Ok(block) = NodeBlock::decode(ids, &row, shape, compression) {
        assert_eq!(block.tallies.len(), block.ids.len());
        assert_eq!(block.weights.len(), if shape.weights { block.ids.len() } else { 0 });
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
