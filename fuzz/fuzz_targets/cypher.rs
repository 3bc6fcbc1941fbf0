#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| sqlite_adjacency::query::cypher::fuzzing::query(input));
